"""What a run returns: the best trial, the table of all trials, and a model of them."""

from __future__ import annotations

import html
import math
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from spotlite._types import Array
from spotlite.errors import NotFittedError
from spotlite.loop import tables
from spotlite.loop.goal import Goal
from spotlite.loop.study import Study
from spotlite.loop.trial import Record, as_array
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
        self.value = best.values[0] if best else math.nan
        self.nfev = len(study.observations.finished)
        self.reason: str | None = None
        self.direction = study.goal.direction
        self._space, self._goal, self._surrogate = study.space, study.goal, surrogate
        self._best, self._evidence = best, study.observations.evidence()
        self._log, self._entries = study.log, len(study.log)  # a log only grows, so none is copied

    @cached_property
    def _records(self) -> list[Record]:
        """The latest record of each trial."""
        return list({record.id: record for record in self._log[: self._entries]}.values())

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
        return tables.as_frame(self._records, self._space, self._goal)

    @cached_property
    def model(self) -> ResultModel:
        """The surrogate, fitted to the complete trials, in the user's units."""
        return ResultModel(self._space, self._goal, self._evidence, self._surrogate)

    def _repr_html_(self) -> str:
        stopped = f", stopped by {self.reason}" if self.reason else ""
        best = {} if self.params is None else {self._goal.names[0]: self.value}
        rows = "".join(
            f"<tr><th>{html.escape(name)}</th><td>{html.escape(_brief(value))}</td></tr>"
            for name, value in (*best.items(), *(self.params or {}).items())
        )
        caption = f"{'The best' if best else 'No result'} of {self.nfev} trials{stopped}"
        # The classes keep Jupyter from reading $ as the start of a formula.
        opening = '<table class="tex2jax_ignore mathjax_ignore">'
        return f"{opening}<caption>{caption}</caption>{rows}</table>"

    def __repr__(self) -> str:
        fields = ("value", "params", "nfev", "reason")
        return f"Result({', '.join(f'{name}={getattr(self, name)!r}' for name in fields)})"


def _brief(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


class ResultModel:
    """A surrogate that predicts from params. Fitted attributes like `solver_` show through."""

    def __init__(self, space: Space, goal: Goal, evidence: Evidence, surrogate: Any) -> None:
        X, y = evidence.data
        if X.size == 0:
            raise NotFittedError(
                "there is no model yet: it needs a complete trial and a variable that varies"
            )
        self._space, self._goal = space, goal
        self._model: Any = as_surrogate(surrogate, space).fit(X, goal.signs[0] * y)

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """The mean, and with `return_std` the deviation, at each row of X.

        X is a DataFrame with a column for each variable, a list of params, or one dict of them.
        """
        space = self._space
        if is_frame(X):
            points = tables.read_points(X, space, self._goal)
        else:
            points = [space.point(params) for params in ([X] if isinstance(X, Mapping) else X)]
        rows = [space.encode(point) for point in points]
        return self._model.predict(np.reshape(rows, (len(rows), space.dimension)), return_std)

    def __getattr__(self, name: str) -> Any:
        if name.endswith("_") and not name.startswith("_"):
            return getattr(self._model, name)
        raise AttributeError(f"the result's model has no attribute {name!r}")
