"""Reads the table of a related study, whose variables and levels may differ from this one's."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from spotlite.errors import TableError
from spotlite.loop.study.objectives import Objectives
from spotlite.loop.tables.header import Layout
from spotlite.loop.tables.reading.level_matching import read_level
from spotlite.loop.tables.reading.row_parser import RowParser
from spotlite.loop.tables.reading.row_states import is_awaited, row_state
from spotlite.loop.tables.reading.table_source import open_table
from spotlite.sheets.cell_values import as_text, is_blank, is_number, read_number
from spotlite.space import Space
from spotlite.space.levels import Levels


class RelatedTable(Sequence[dict[str, Any]]):
    """The settings of each finished row, in the form of `problem.dump_point`.

    They are parsed on demand, since only a sample of a large table is kept. Raises `TableError`.
    """

    def __init__(
        self, table: Any, space: Space, objectives: Objectives, name: str, sheet: str | None = None
    ) -> None:
        self._space = space
        self._parser, self.objectives = _open(table, space, objectives, name, sheet)
        states = {number: row_state(self._parser, number) for number in self._parser.rows}
        self._rows = [number for number, state in states.items() if state]
        #: The results of each row, or none if it has failed or was pruned.
        self.values = [self._results(n) if states[n] == "complete" else () for n in self._rows]

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, index: Any) -> Any:
        parser, number, settings = self._parser, self._rows[index], {}
        for name, column in parser.header.variables.items():
            if isinstance(variable := self._space.variables[name], Levels):
                settings[name] = parser.read(number, column, partial(self._level, variable))
            elif not is_blank(parser.cell(number, column)):
                setting = float(parser.number(number, column))
                settings[name] = setting if math.isfinite(setting) else None
        return settings

    def _results(self, number: int) -> Sequence[float]:
        """NaN stands for one that is still awaited."""
        parser, columns = self._parser, self._parser.header.values
        told = {
            k: parser.number(number, k) for k in columns if not is_awaited(parser.cell(number, k))
        }
        is_sound = all(map(math.isfinite, told.values()))
        return [float(told.get(k, math.nan)) for k in columns] if is_sound else ()

    def _level(self, variable: Levels, cell: Any, marks: set[str]) -> Any:
        """The level's key. An unknown level is kept too, in case it is added to the space."""
        try:
            return variable.keys[int(read_level(variable, self._parser.from_file, cell, marks))]
        except ValueError:
            if is_blank(cell):
                return None
            return float(read_number(cell, marks)) if is_number(cell) else repr(as_text(cell))


def _open(
    table: Any, space: Space, objectives: Objectives, name: str, sheet: str | None
) -> tuple[RowParser, Objectives]:
    """The results are in this study's columns, in those of an export, or in some of the former."""
    names, count = objectives.names, len(objectives.names)
    stem = "value" if count == 1 else "values"  # Optuna's, which a metric's name may follow
    usual = (
        [["value"]] if count == 1 else [[f"{s}_{k}" for k in range(count)] for s in ("value", stem)]
    )
    options = [names, [f"{stem}_{name}" for name in names], *usual]
    readings = [(objectives, tuple(columns)) for columns in options]
    if count > 1:
        pairs = zip(objectives.directions, names, strict=True)
        readings += [(Objectives((direction,), (each,)), (each,)) for direction, each in pairs]
    errors = []
    for reading, columns in readings:
        try:
            layout = Layout(space, replace(reading, names=columns), partial=True)
            return open_table(table, layout, sheet, name), reading
        except TableError as error:
            errors.append(error)
    raise errors[0]
