"""A cached model whose Cholesky factor is extended as trials arrive."""

from collections.abc import Callable
from typing import Any

import numpy as np

from spotlite.search.data.trials import OutputData

#: The parts of the data that a model depends on.
ARRAYS = ("X", "y", "weights", "gradients")


class IncrementalModel:
    """Caches a fit to the first rows, followed by one `update` for each later row.

    The result depends on its arguments alone, down to the last bit, so a restarted study rebuilds
    the very model that an undisturbed one holds.
    """

    def __init__(self) -> None:
        self._key: Any = None
        self._model: Any = None
        self._data = OutputData(np.zeros((0, 0)), np.zeros(0))

    def get(self, fit: Callable[..., Any], data: OutputData, start: int, key: Any = None) -> Any:
        """The model of all rows, unless `fit` gives None. `key` stands for its other inputs."""
        seen = len(self._data.y)
        known = data.take(slice(seen))
        unchanged = all(_equal(getattr(self._data, name), getattr(known, name)) for name in ARRAYS)
        current = unchanged and self._key == (start, key)
        self._key = None  # an interruption below leaves no half-updated model in the cache
        if not current:
            self._model, seen = data.take(slice(start)).into(fit), start
        for row in range(seen, len(data.y) if self._model else 0):
            data.take(slice(row, row + 1)).into(self._model.update)
        self._key, self._data = (start, key), data
        return self._model


def _equal(old: Any, new: Any) -> bool:
    if old is None or new is None:
        return old is new
    return np.array_equal(old, new) or np.array_equal(old, new, equal_nan=True)  # the first is fast
