"""What a run returns: the best trial, the table of all trials, and a model of them."""

from __future__ import annotations

import html
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from spotlite._checks import one_of
from spotlite._types import Array
from spotlite.loop import old_pickles, tables
from spotlite.loop.study.snapshot import Snapshot
from spotlite.loop.study.trial import Trial, as_array
from spotlite.space import Params

if TYPE_CHECKING:
    import pandas as pd

    from spotlite.loop.model import ResultModel


class Result:
    """A study at one moment, from `minimize` or `Optimizer.result`.

    Attributes
    ----------
    nfev : int
        The number of finished trials, failed and pruned ones and partial results included.
    reason : str or None
        Why the run stopped: ``"max_evals"``, ``"max_time"``, ``"max_steps"``, ``"max_cost"``,
        ``"target"``, ``"exhausted"``, ``"callback"``, ``"interrupted"`` or ``"stalled"``.
        None while it goes on.
    direction : str, Match or a list of them
        The direction that the study was given.
    """

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot
        self.nfev = snapshot.nfev
        self.reason = snapshot.reason
        self.direction = snapshot.objectives.direction

    @cached_property
    def params(self) -> Params | None:
        """The best params, or None while no feasible trial inside the space is complete.

        Under noise they are the model's choice among the trials. With several objectives they are
        the most balanced point of `pareto`.
        """
        best = self._snapshot.best
        return best and self._snapshot.space.params(best.point)

    @cached_property
    def value(self) -> Any:
        """The result at `params`, or NaN if there is none.

        With several objectives it is a tuple. Under noise it is the model's posterior mean.
        """
        return self._per_objective(self._snapshot.values)

    @property
    def std(self) -> Any:
        """The standard deviation of `value` under noise (NaN if unknown), and otherwise None."""
        stds = self._snapshot.stds
        return None if stds is None else self._per_objective(stds)

    @property
    def x(self) -> Array | None:
        """`params` as an array, for a space of numbers."""
        return None if self.params is None else as_array(self.params)

    @property
    def fun(self) -> Any:
        """`value`, under SciPy's name."""
        return self.value

    @property
    def feasible(self) -> bool:
        """Whether there is a best trial: one that is complete and meets all constraints."""
        return self._snapshot.best is not None

    @property
    def message(self) -> str:
        """A sentence that says how `params` was chosen, or why there is no best trial."""
        return self._snapshot.message

    @property
    def best_observed(self) -> Trial | None:
        """The feasible trial with the best single result, which under noise is partly luck.

        With several objectives there is none.
        """
        snapshot = self._snapshot
        observed = None if snapshot.multi_objective else snapshot.best_observed
        return observed and observed.trial(snapshot.space)

    @cached_property
    def trials(self) -> pd.DataFrame:
        """A row for each trial: ``trial``, ``state``, ``value``, each variable, and ``error``.

        If trials have told steps or costs, there are the columns ``steps`` (their number) and
        ``cost``. A study with a fidelity and no told cost has ``seconds``.
        """
        snapshot = self._snapshot
        return tables.as_frame(snapshot.records, snapshot.space, snapshot.objectives)

    @cached_property
    def pareto(self) -> pd.DataFrame:
        """The Pareto front: the feasible rows of `trials` that no other row dominates.

        Under noise they are chosen by the model, whose mean and deviation take the result's place.
        """
        snapshot = self._snapshot
        (rows, means, stds, losses), objectives = snapshot.front, snapshot.objectives
        table = self.trials.loc[snapshot.trial_data.ids[rows]].drop(columns=["state", "error"])
        for k, name in enumerate(objectives.names if snapshot.noisy else ()):
            table[name] = objectives.signs[k] * means[:, k]
            column = tables.Layout(snapshot.space, objectives).extra(f"{name}_std")
            table.insert(table.columns.get_loc(name) + 1, column, stds[:, k])
        return table.iloc[np.argsort(losses[:, 0], kind="stable")]

    @cached_property
    def model(self) -> ResultModel:
        """The surrogate, fitted to the complete trials on first use, in the user's units.

        Its ``predict(X, return_std=False)`` takes a DataFrame or a list of params.
        """
        from spotlite.loop.model import ResultModel  # the models are slow to import

        return ResultModel(self._snapshot)

    def objective(self, name: str) -> Result:
        """Return the result as if the objective of that name were the only one."""
        names = self._snapshot.objectives.names
        return Result(self._snapshot.only(names.index(one_of("name", name, names))))

    def __spotlite_snapshot__(self) -> Snapshot:
        return self._snapshot

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if isinstance(state["_snapshot"], old_pickles.OldState):
            self._snapshot = old_pickles.rebuild_snapshot(state["_snapshot"], self.reason)

    def _per_objective(self, numbers: Array) -> Any:
        return tuple(numbers.tolist()) if self._snapshot.multi_objective else numbers.item()

    def _repr_html_(self) -> str:
        entries = [*self._snapshot.figures().items()] if self.feasible else []
        if self._snapshot.noisy and (observed := self.best_observed):
            entries.append(("best observed", f"{observed.value:.6g}, in trial {observed.id}"))
        rows = "".join(
            f"<tr><th>{html.escape(name)}</th><td>{html.escape(_brief(value))}</td></tr>"
            for name, value in (*entries, *(self.params or {}).items())
        )
        caption = html.escape(self.message + (f", stopped by {self.reason}" if self.reason else ""))
        # The classes keep Jupyter from reading $ as the start of a formula.
        opening = '<table class="tex2jax_ignore mathjax_ignore">'
        return f"{opening}<caption>{caption}</caption>{rows}</table>"

    def __repr__(self) -> str:
        noisy, several = self._snapshot.noisy, self._snapshot.multi_objective
        fields = ["value", *["std"] * noisy, "params", "nfev", "reason"]
        if noisy and not several:
            fields.append("best_observed")
        if noisy or several or not self.feasible:
            fields.append("message")
        return f"Result({', '.join(f'{name}={getattr(self, name)!r}' for name in fields)})"


def _brief(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)
