"""What a run returns: the best trial, the table of all trials, and a model of them."""

from __future__ import annotations

import html
import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from spotlite._checks import one_of
from spotlite._types import Array
from spotlite.loop import tables
from spotlite.loop.goal import Goal
from spotlite.loop.model import ResultModel
from spotlite.loop.study import Study
from spotlite.loop.trial import Record, Trial, as_array
from spotlite.search import fronts
from spotlite.search.recommendation import Estimates, recommend
from spotlite.space import Params

if TYPE_CHECKING:
    import pandas as pd


class Result:
    """A study at one moment. All that takes time is worked out on first use.

    Attributes
    ----------
    params : dict or None
        The best params, or None while no feasible trial inside the space is complete. Under noise
        they are the model's choice among the trials. With several objectives they are the most
        balanced point of `pareto`.
    value : float or tuple of float
        Their result, or NaN. Under noise it is the model's mean.
    nfev : int
        The number of finished trials, failed ones included.
    reason : str or None
        Why the run stopped: ``"max_evals"``, ``"max_time"``, ``"target"``, ``"exhausted"``,
        ``"callback"`` or ``"interrupted"``. None while it goes on.
    direction : str or list of str
    """

    def __init__(self, study: Study, surrogate: Any) -> None:
        self.nfev = len(study.observations.finished)
        self.reason: str | None = None
        self.direction = study.goal.direction
        self._space, self._goal, self._surrogate = study.space, study.goal, surrogate
        self._observed, self._evidence = study.observations.best, study.observations.evidence()
        self._log, self._entries = study.log, len(study.log)  # a log only grows, so none is copied
        self._several = len(study.goal.names) > 1

    @cached_property
    def params(self) -> Params | None:
        return self._best and self._space.params(self._best.point)

    @cached_property
    def value(self) -> Any:
        if self._best is None:
            return self._per_objective([math.nan] * len(self._goal.names))
        if self._evidence.noisy:
            return self._per_objective(self._front.means[self._chosen] * self._goal.signs)
        return self._per_objective(self._best.values)

    @property
    def std(self) -> Any:
        """Under noise, the deviation of `value`, or NaN while it cannot be told. Otherwise None."""
        if self._best is None or not self._evidence.noisy:
            return None
        return self._per_objective(self._front.stds[self._chosen])

    @property
    def best_observed(self) -> Trial | None:
        """The feasible trial with the best single result, which under noise is partly luck.

        With several objectives there is none.
        """
        return self._observed.trial(self._space) if self._observed and not self._several else None

    @property
    def feasible(self) -> bool:
        """Whether there is a best trial: one that is complete and meets all constraints."""
        return self._best is not None

    @property
    def x(self) -> Array | None:
        """`params` as an array, for a space of numbers."""
        return None if self.params is None else as_array(self.params)

    @property
    def fun(self) -> Any:
        """`value`, under SciPy's name."""
        return self.value

    @property
    def message(self) -> str:
        """What `params` is, or why there is none."""
        if self._best is None:
            complete = int((~np.isnan(self._evidence.Y[:, 0])).sum())
            if complete and (self._evidence.C.shape[1] or self._space.constraints):
                return f"No trial is feasible yet, of {complete} that have a result"
            return f"No trial {'inside the space ' * bool(complete)}has a result yet"
        judge = "The model's" if self._evidence.noisy else "The"
        if self._several:
            return f"{judge} most balanced of {len(self._front.rows)} trials on the Pareto front"
        return f"{judge} best of {self.nfev} trials"

    @cached_property
    def trials(self) -> pd.DataFrame:
        """A row for each trial: ``trial``, ``state``, ``value``, each variable, and ``error``."""
        return tables.as_frame(self._records, self._space, self._goal)

    @cached_property
    def pareto(self) -> pd.DataFrame:
        """The feasible rows of `trials` that no other beats in every objective.

        Under noise they are chosen by the model, whose mean and deviation take the result's place.
        """
        rows, means, stds = self._front
        table = self.trials.loc[self._evidence.ids[rows]].drop(columns=["state", "error"])
        for k, name in enumerate(self._goal.names if self._evidence.noisy else ()):
            table[name] = self._goal.signs[k] * means[:, k]
            column = tables.Layout(self._space, self._goal).extra(f"{name}_std")
            table.insert(table.columns.get_loc(name) + 1, column, stds[:, k])
        return table.iloc[np.argsort(means[:, 0], kind="stable")]

    @cached_property
    def model(self) -> ResultModel:
        """The surrogate, fitted to the complete trials, in the user's units."""
        return ResultModel(self._space, self._goal, self._evidence, self._surrogate)

    def objective(self, name: str) -> Result:
        """The result as if the objective of that name were the only one."""
        goal = self._goal
        k = goal.names.index(one_of("name", name, goal.names))
        study = Study(self._space, Goal((goal.directions[k],), (name,), goal.noisy), None)
        for record in self._records:
            study.write(record._replace(outcome=record.outcome and record.outcome._only(k)))
        result = Result(study, self._surrogate)
        result.reason = self.reason
        return result

    @cached_property
    def _records(self) -> list[Record]:
        """The latest record of each trial."""
        return list({record.id: record for record in self._log[: self._entries]}.values())

    @cached_property
    def _front(self) -> Estimates:
        evidence = self._evidence
        if evidence.noisy:
            return recommend(self._space, evidence, self._surrogate)
        counted = evidence.inside & ~np.isnan(evidence.Y[:, 0]) & (evidence.C <= 0).all(axis=1)
        rows = np.flatnonzero(counted)[fronts.undominated(evidence.Y[counted], ties=True)]
        return Estimates(rows, evidence.Y[rows], np.zeros((len(rows), evidence.objectives)))

    @cached_property
    def _chosen(self) -> int:
        """The place of the best trial in `_front`."""
        return fronts.compromise(self._front.means)

    @cached_property
    def _best(self) -> Record | None:
        if not (self._evidence.noisy or self._several):
            return self._observed
        if len(self._front.rows) == 0:
            return None
        return self._records[self._evidence.ids[self._front.rows[self._chosen]]]

    def _per_objective(self, numbers: Any) -> Any:
        return tuple(map(float, numbers)) if self._several else float(numbers[0])

    def _repr_html_(self) -> str:
        entries = [] if self._best is None else [*self._figures().items()]
        if self._evidence.noisy and (lucky := self.best_observed):
            entries.append(("best observed", f"{lucky.value:.6g}, in trial {lucky.id}"))
        rows = "".join(
            f"<tr><th>{html.escape(name)}</th><td>{html.escape(_brief(value))}</td></tr>"
            for name, value in (*entries, *(self.params or {}).items())
        )
        caption = html.escape(self.message + (f", stopped by {self.reason}" if self.reason else ""))
        # The classes keep Jupyter from reading $ as the start of a formula.
        opening = '<table class="tex2jax_ignore mathjax_ignore">'
        return f"{opening}<caption>{caption}</caption>{rows}</table>"

    def _figures(self, digits: int = 6) -> dict[str, str]:
        """Each objective's `value` as text, under noise with its deviation."""
        stds = np.broadcast_to(np.array(self.std, dtype=float), len(self._goal.names))
        return {
            name: f"{value:.{digits}g}" + f" ± {std:.2g}" * math.isfinite(std)
            for name, value, std in zip(self._goal.names, np.ravel(self.value), stds, strict=True)
        }

    def __repr__(self) -> str:
        fields = ["value", "params", "nfev", "reason"]
        if self._evidence.noisy:
            fields.insert(1, "std")
            fields += [] if self._several else ["best_observed"]
        if self._evidence.noisy or self._several or self._best is None:
            fields.append("message")
        return f"Result({', '.join(f'{name}={getattr(self, name)!r}' for name in fields)})"


def _brief(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)
