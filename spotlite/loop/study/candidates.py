"""The user's table of candidates: the pool of its settings, and its other columns."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from spotlite._checks import is_missing
from spotlite.space import Point
from spotlite.space.pool import Pool


@dataclass(frozen=True)
class Candidates:
    pool: Pool
    columns: dict[
        str, Any
    ]  # an array for each column that is no variable, with a cell for each row

    def details(self, point: Point) -> dict[str, Any] | None:
        """The other cells of a point's row, as JSON data, or None if there are none."""
        row = self.pool.row_of(np.array(self.pool.space.encode(point)))
        cells = {} if row is None else {name: column[row] for name, column in self.columns.items()}
        return {
            name: _as_json(cell) for name, cell in cells.items() if not is_missing(cell)
        } or None


def _as_json(cell: Any) -> Any:
    cell = cell.item() if isinstance(cell, np.number | np.bool_) else cell
    if isinstance(cell, float):
        return float(cell) if math.isfinite(cell) else str(cell)
    return cell if isinstance(cell, int) else str(cell)
