"""The user's options that concern the search, and their checks."""

from dataclasses import dataclass
from typing import Any, Self

from spotlite._checks import one_of, whole_number
from spotlite.search.acquisition.formulas import THOMPSON, as_formula
from spotlite.search.surrogates.user_model import as_template
from spotlite.space import Space, designs
from spotlite.space.pool import Pool
from spotlite.space.roles import check_fidelity


@dataclass(frozen=True)
class Options:
    """The user's choices. `surrogate=` or `acquisition=` selects `PlainStrategy`."""

    n_init: int | None = None
    design: str | None = None
    template: Any = None  # the unfitted surrogate of the plain loop
    acquisition: Any = None
    fidelity: str | None = None
    pool: Pool | None = None
    shared: tuple[str, ...] = ()  # the variables that have one value in each batch

    @classmethod
    def check(
        cls, space: Space, n_init: Any, design: Any, surrogate: Any, acquisition: Any, fidelity: Any
    ) -> Self:
        design = design if design is None else one_of("design", design, designs.BY_NAME)
        n_init = n_init if n_init is None else whole_number("n_init", n_init, 1)
        if surrogate is None and acquisition is None:
            return cls(n_init, design, fidelity=check_fidelity(space, fidelity))
        if fidelity is not None:
            other = "acquisition" if surrogate is None else "surrogate"
            raise ValueError(f"fidelity needs the default search, so leave {other} out")
        template = as_template(surrogate, space)
        acquisition = "ei" if acquisition is None else acquisition
        if acquisition == THOMPSON and not hasattr(template, "sample"):
            raise ValueError("acquisition 'thompson' needs a Kriging or RBF model as the surrogate")
        as_formula(acquisition)  # refuses an unknown one
        return cls(n_init, design, template, acquisition)

    @property
    def plain(self) -> bool:
        return self.template is not None
