"""A model that keeps up with a study: refitted now and then, and extended in between."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from spotlite._types import Array


class GrowingModel:
    """Caches ``fit(X[:start], y[:start])``, followed by one `update` for each later row.

    The result depends on its arguments alone, down to the last bit, so a restarted study rebuilds
    the very model that an undisturbed one holds.
    """

    def __init__(self) -> None:
        self._key: Any = None
        self._model: Any = None
        self._X, self._y = np.zeros((0, 0)), np.zeros(0)

    def get(
        self, fit: Callable[[Array, Array], Any], X: Array, y: Array, start: int, key: Any = None
    ) -> Any:
        """The model of all rows. `key` stands for whatever else `fit` depends on."""
        seen = len(self._y)
        unchanged = np.array_equal(self._y, y[:seen]) and np.array_equal(self._X, X[:seen])
        current = unchanged and self._key == (start, key)
        self._key = None  # an interruption below leaves no half-updated model in the cache
        if not current:
            self._model, seen = fit(X[:start], y[:start]), start
        for row in range(seen, len(y)):
            self._model.update(X[row : row + 1], y[row : row + 1])
        self._key, self._X, self._y = (start, key), X, y
        return self._model
