"""Names a study's columns, and finds them in the header row of a user's table."""

import itertools
import re
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from spotlite._checks import did_you_mean, is_missing
from spotlite.errors import TableError
from spotlite.loop.study.objectives import OWN_COLUMNS, Objectives
from spotlite.sheets.cell_values import as_text, normalized
from spotlite.sheets.raw_rows import Row
from spotlite.space import Space

PREFIX, POOL_PREFIX = "param_", "pool_"
#: The columns that a study's tables have only if it uses them.
OTHER_COLUMNS = ("cost", "feasible", "info", "seconds", "seed", "steps", "variant")
#: What Optuna and scikit-learn put before a variable's name.
FOREIGN_PREFIXES = ("params_", "param_")
#: Optuna exports all constraints as a list in this column, or each in a column with ":NAME" added.
OPTUNA_CONSTRAINTS = "system_attrs_constraints"
#: The number of rows at the top of a table that are searched for the header.
HEADER_ROWS = 100


class MissingColumn(TableError):
    """A table lacks a column that is needed."""


@dataclass(frozen=True)
class Layout:
    """The columns of a study's tables."""

    space: Space
    objectives: Objectives
    results: bool = True  # whether a table that is read needs the columns of the results
    partial: bool = False  # whether it may lack variables, as that of a related study may
    some_results: bool = False  # whether one of several objectives is enough
    by_id: bool = False  # whether the column of ids can stand in for all those of the variables
    #: The codes that rows take for variables whose columns are missing.
    fallback: Mapping[str, float] = field(default_factory=dict)

    @property
    def variables(self) -> dict[str, str]:
        """Each variable's column: its name, with a prefix if a result or a fixed column has it."""
        own = {*OWN_COLUMNS, *self.objectives.names}
        taken, columns = own | set(self.space.variables), {}
        for name in self.space.variables:
            column = name
            while name in own and column in taken:
                column = PREFIX + column
            taken.add(column)
            columns[name] = column
        return columns

    def extra(self, name: str) -> str:
        """The column for another field of an outcome. Underscores keep its name unique."""
        while name in self.space.variables or name in self.objectives.names:
            name += "_"
        return name

    @property
    def variances(self) -> list[str]:
        """The column for the variance of each result."""
        return [self.extra(f"{name}_variance") for name in self.objectives.names]

    def carried(self, name: str, besides: Container[str]) -> str:
        """The column for one of a pool's, with a prefix if it looks like the study's own."""
        own = (*OWN_COLUMNS, *OTHER_COLUMNS, *self.objectives.names, *self.variances)
        taken = {*map(normalized, (*own, *self.space.variables, *self.variables.values()))}
        while normalized(name).rstrip("_") in taken or re.fullmatch(r"(?i)constraint_\d+", name):
            name = POOL_PREFIX + name
        return self.carried(POOL_PREFIX + name, besides) if name in besides else name

    def constraint(self, index: int) -> str:
        """The column of a measured constraint."""
        return self.extra(f"constraint_{index}")


def continuation(column: str, part: int) -> str:
    """The column for a later part of a text that is too long for one cell of a workbook."""
    return f"{column} (part {part})"


class Header:
    """Where a layout's columns are in one row, which may or may not be the header."""

    def __init__(self, row: Row, layout: Layout) -> None:
        self.names = ["" if is_missing(cell) else as_text(cell) for cell in row]
        self._loose = [normalized(name) for name in self.names]
        self._repeated: list[str] = []
        self._taken: set[int] = set()
        columns, objectives = layout.variables, layout.objectives
        self._known = {*columns.values(), *objectives.names}
        values = [self._find(name) for name in objectives.names if layout.results]
        variables = {name: self._find(column) for name, column in columns.items()}
        for prefix in (*FOREIGN_PREFIXES, ""):  # The table may come from another tool.
            variables |= {n: self._find(prefix + n) for n, k in variables.items() if k is None}
        self.values = [k for k in values if k is not None]
        self.variables = {name: k for name, k in variables.items() if k is not None}
        #: The objective of each column in `values`.
        self.objectives = [
            n for n, k in zip(objectives.names, values, strict=False) if k is not None
        ]
        lacking = [name for name in objectives.names[: len(values)] if name not in self.objectives]
        self.trial, self.state, self.error = map(self._find, OWN_COLUMNS)
        # A column with nearly the right name is a typo, and no sign of a partial result.
        spelled = not any(
            did_you_mean(name, self.unused) for name in lacking if layout.some_results
        )
        self.missing = [] if layout.some_results and self.values and spelled else lacking
        #: Whether each row has the settings of the trial with its id.
        self.by_id = layout.by_id and self.trial is not None and not self.variables
        #: The part of the layout's `fallback` that this table needs.
        self.filled: dict[str, float] = {}
        for name, variable in layout.space.variables.items():
            if name in self.variables or variable.size == 1 or layout.partial or self.by_id:
                continue
            if name in layout.fallback and self.variables:
                self.filled[name] = layout.fallback[name]
            elif not variable.when:
                self.missing.append(columns[name])
        pairs = zip(objectives.names, layout.variances, strict=True)
        self.variances = self._find_all(column for name, column in pairs if name not in lacking)
        self.constraints = self._find_all(map(layout.constraint, itertools.count()))
        self.optuna_constraints = [
            k
            for k, name in enumerate(self.names)
            if name.partition(":")[0] == OPTUNA_CONSTRAINTS and k not in self._taken
        ]
        #: Columns such as constraint_1 in a table without constraint_0.
        self.out_of_sequence = [
            name
            for k, name in enumerate(self.names)
            if k not in self._taken
            and (re.fullmatch(r"constraint_\d+", self._loose[k]) or name in layout.variances)
        ]
        self.info = self._find_once(layout.extra("info"))
        self.cost = self._find_once(layout.extra("cost"))

    def parts(self, column: int) -> list[int]:
        """The columns that hold the continuations of a column's long texts."""
        names = (continuation(self.names[column], part) for part in itertools.count(2))
        return self._find_all(names)

    @property
    def found(self) -> int:
        """How many of the needed columns the row has."""
        return len(self.values) + len(self.variables)

    @property
    def unused(self) -> dict[str, int]:
        """The named columns that are none of the layout's."""
        return {name: k for k, name in enumerate(self.names) if name and k not in self._taken}

    def check(self, source: str) -> None:
        """Raise ValueError unless each needed column is there, once."""
        if self._repeated:
            raise ValueError(f"it has repeated column names: {self._repeated[0]!r}")
        if self.missing:
            listed = f"; its columns are {[name for name in self.names if name][:40]}"
            hint = did_you_mean(self.missing[0], self.unused) or listed
            raise MissingColumn(f"{source}: it has no column {self.missing[0]!r}{hint}")

    def _find(self, column: str) -> int | None:
        """The column with exactly this name, or else one that differs in case and spaces alone."""
        free = [k for k in range(len(self.names)) if k not in self._taken]
        wanted = normalized(column)
        matches = [k for k in free if self.names[k] == column] or [
            k for k in free if self._loose[k] == wanted and self.names[k] not in self._known
        ]
        if len(matches) > 1:
            self._repeated.append(column)
        self._taken.update(matches)
        return matches[0] if matches else None

    def _find_once(self, column: str) -> int | None:
        """Find an optional column. If its name is repeated, it is ignored instead of refused."""
        unique = self._loose.count(normalized(column)) == 1 or self.names.count(column) == 1
        return self._find(column) if unique else None

    def _find_all(self, columns: Iterable[str]) -> list[int]:
        found: Any = itertools.takewhile(lambda k: k is not None, map(self._find, columns))
        return list(found)


def find_header(rows: Iterable[Row], layout: Layout) -> tuple[int, Header]:
    """The index of the first row with all needed columns, or else of the one with the most."""
    best = 0, Header([], layout)
    for index, row in enumerate(itertools.islice(rows, HEADER_ROWS)):
        header = Header(row, layout)
        if not header.missing:
            return index, header
        best = max(best, (index, header), key=lambda pair: header_score(pair[1]))
    return best


def header_score(header: Header) -> tuple[int, int]:
    """How much a row looks like the header. Error messages describe the row that scores highest."""
    return header.found, sum(bool(name.strip()) for name in header.names)
