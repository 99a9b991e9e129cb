"""A model that keeps up with a study: refitted now and then, and extended in between."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from spotlite.search.evidence import Data


class GrowingModel:
    """Caches a fit to the first rows, followed by one `update` for each later row.

    The result depends on its arguments alone, down to the last bit, so a restarted study rebuilds
    the very model that an undisturbed one holds.
    """

    def __init__(self) -> None:
        self._key: Any = None
        self._model: Any = None
        self._data = Data(np.zeros((0, 0)), np.zeros(0))

    def get(self, fit: Callable[..., Any], data: Data, start: int, key: Any = None) -> Any:
        """The model of all rows. `key` stands for whatever else `fit` depends on."""
        seen = len(self._data.y)
        pairs = zip(self._data.arrays, data.take(slice(seen)).arrays, strict=True)
        unchanged = all(old is new or np.array_equal(old, new) for old, new in pairs)
        current = unchanged and self._key == (start, key)
        self._key = None  # an interruption below leaves no half-updated model in the cache
        if not current:
            self._model, seen = fit(*data.take(slice(start)).arrays), start
        for row in range(seen, len(data.y)):
            self._model.update(*data.take(slice(row, row + 1)).arrays)
        self._key, self._data = (start, key), data
        return self._model
