"""`LaplaceKriging` as the search's model of an objective that is a count, or pass or fail."""

import copy
from typing import Any, Self

import numpy as np

from spotlite._types import Array
from spotlite.models import LaplaceKriging


class Counts:
    """The search negates results to maximise, and pools repeats. This restores the raw counts."""

    def __init__(self, template: LaplaceKriging) -> None:
        self._template = template

    def fit(self, X: Array, y: Array, weights: Array | None = None, negated: bool = True) -> Self:
        """Results that are all zero do not show their sign, so `negated` gives it.

        The search takes them as negated, and so explores where a count could be above zero.
        """
        self._sign = -1 if y.max() <= 0 and (negated or y.any()) else 1
        repeats = np.ones(len(y)) if weights is None else np.maximum(np.rint(weights), 1)
        totals = self._sign * y * repeats
        rows = np.arange(len(y)).repeat(repeats.astype(int))
        turns = np.arange(len(rows)) - np.searchsorted(rows, rows)
        whole = np.abs(totals - np.rint(totals)) < 1e-9  # the model refuses the others
        shares = (np.rint(totals)[rows] + turns) // repeats[rows]
        self.model_ = copy.copy(self._template).fit(X[rows], np.where(whole[rows], shares, y[rows]))
        return self

    def update(self, X: Array, y: Array, weights: Array | None = None) -> Self:
        """The imputed results of pending and failed trials are rounded to valid counts."""
        counts = np.clip(np.rint(self._sign * y), 0, 1 if self.model_.classes_ else np.inf)
        self.model_ = copy.copy(self.model_).update(X, counts)
        return self

    def predict(self, X: Array, return_std: bool = False) -> Any:
        mean, std = self.model_.predict(X, return_std=True)
        return (self._sign * mean, std) if return_std else self._sign * mean

    def sample(self, X: Array, seed: Any) -> Array:
        return self._sign * self.model_.sample(X, seed=seed)

    def __getattr__(self, name: str) -> Any:
        if name.endswith("_") and not name.startswith("_") and "model_" in vars(self):
            return getattr(self.model_, name)
        raise AttributeError(name)
