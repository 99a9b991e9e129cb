"""What a run returns: the best trial, the table of all trials, and a model of them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from spotlite._types import Array
from spotlite.errors import NotFittedError
from spotlite.loop import tables
from spotlite.loop.study import Study
from spotlite.loop.trial import as_array
from spotlite.models.inputs import is_frame
from spotlite.search import Evidence
from spotlite.search.surrogates import as_surrogate
from spotlite.space import Params, Space

if TYPE_CHECKING:
    import pandas as pd


class Result:
    """A study at one moment. The table and the model are made on first use.

    Attributes
    ----------
    params : dict or None
        The best params, or None while no trial inside the space is complete.
    value : float
        Their result, or NaN.
    nfev : int
        The number of finished trials, failed ones included.
    reason : str or None
        Why the run stopped: ``"max_evals"``, ``"max_time"``, ``"target"``, ``"exhausted"``,
        ``"callback"`` or ``"interrupted"``. None while it goes on.
    direction : {"minimize", "maximize"}
    """

    def __init__(self, study: Study, surrogate: Any) -> None:
        best = study.observations.best
        self.params: Params | None = study.space.params(best.point) if best else None
        self.value = math.nan if best is None or best.value is None else best.value
        self.nfev = len(study.observations.finished)
        self.reason: str | None = None
        self.direction = study.direction
        self._space, self._surrogate = study.space, surrogate
        self._records, self._evidence = tuple(study.trials), study.observations.evidence()

    @property
    def x(self) -> Array | None:
        """`params` as an array, for a space of numbers."""
        return None if self.params is None else as_array(self.params)

    @property
    def fun(self) -> float:
        """`value`, under SciPy's name."""
        return self.value

    @cached_property
    def trials(self) -> pd.DataFrame:
        """A row for each trial: ``trial``, ``state``, ``value``, each variable, and ``error``."""
        return tables.as_frame(self._records, self._space)

    @cached_property
    def model(self) -> ResultModel:
        """The surrogate, fitted to the complete trials, in the user's units."""
        return ResultModel(self._space, self._evidence, self._surrogate, self.direction)

    def __repr__(self) -> str:
        fields = ("value", "params", "nfev", "reason")
        return f"Result({', '.join(f'{name}={getattr(self, name)!r}' for name in fields)})"


class ResultModel:
    """A surrogate that predicts from params. Fitted attributes like `solver_` show through."""

    def __init__(self, space: Space, evidence: Evidence, surrogate: Any, direction: str) -> None:
        X, y = evidence.data
        if X.size == 0:
            raise NotFittedError(
                "there is no model yet: it needs a complete trial and a variable that varies"
            )
        self._space = space
        self._model: Any = as_surrogate(surrogate, space).fit(
            X, -y if direction == "maximize" else y
        )

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """The mean, and with `return_std` the deviation, at each row of X.

        X is a DataFrame with a column for each variable, a list of params, or one dict of them.
        """
        space = self._space
        if is_frame(X):
            columns = {n: c if c in X.columns else n for n, c in tables.column_names(space).items()}
            X = [tables.read_params(row, space, columns) for row in tables.frame_rows(X)]
        rows = [
            space.encode(space.point(params)) for params in ([X] if isinstance(X, Mapping) else X)
        ]
        return self._model.predict(np.reshape(rows, (len(rows), space.dimension)), return_std)

    def __getattr__(self, name: str) -> Any:
        if name.endswith("_") and not name.startswith("_"):
            return getattr(self._model, name)
        raise AttributeError(f"the result's model has no attribute {name!r}")
