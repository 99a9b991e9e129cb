"""The user's table of candidates: the pool of its settings, and its other columns."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from spotlite.sheets.cell_values import PLAIN, as_text, is_blank
from spotlite.space import Point

if TYPE_CHECKING:
    from spotlite.space.pool import Pool


@dataclass(frozen=True)
class Candidates:
    pool: Pool
    columns: dict[
        str, Any
    ]  # an array for each column that is no variable, with a cell for each row
    from_file: bool  # whether numbers in those columns are still text

    def details(self, point: Point) -> dict[str, Any] | None:
        """The other cells of a point's row, as JSON data, or None if there are none."""
        if (row := self.pool.row_run(point)) is None:
            return None
        cells = {name: column[row] for name, column in self.columns.items()}
        read = _as_written if self.from_file else _as_json
        return {name: read(cell) for name, cell in cells.items() if not is_blank(cell)} or None


def _as_json(cell: Any) -> Any:
    cell = cell.item() if isinstance(cell, np.number | np.bool_) else cell
    if isinstance(cell, float):
        return float(cell) if math.isfinite(cell) else str(cell)
    return cell if isinstance(cell, int) else str(cell)


def _as_written(cell: Any) -> Any:
    """A file's text becomes a number only if that is written the same: 12.5 does, and 007 not."""
    if not isinstance(cell, str):
        return _as_json(cell) if isinstance(cell, int | float) else as_text(cell)
    if len(cell) < 16 and PLAIN.fullmatch(cell) and cell[-1].isdigit():
        number = int(cell) if cell.lstrip("+-").isdigit() else float(cell)
        return number if str(number) == cell else cell
    return as_text(cell)
