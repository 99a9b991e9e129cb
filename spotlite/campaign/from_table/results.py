"""Chooses a table's result columns, guesses their directions, and tells which rows are trials."""

import re
from collections.abc import Sequence

from spotlite._checks import did_you_mean
from spotlite.campaign.from_table.columns import Column, Table, is_amount, words
from spotlite.campaign.from_table.left_out import STATES, is_export, reason_to_leave_out
from spotlite.loop.study.objectives import OWN_COLUMNS
from spotlite.loop.tables.header import FOREIGN_PREFIXES
from spotlite.loop.tables.reading.row_states import RUNNING
from spotlite.sheets.cell_values import is_number, normalized

_YIELD = ("yield", "ausbeute", "rendement", "rendimiento", "resa")
_MAXIMIZED = (
    *_YIELD,
    *("score", "accuracy", "acc", "auc", "f1", "r2", "reward", "profit", "fitness", "throughput"),
    *("conversion", "umsatz", "selectivity", "purity", "ee", "efficiency", "recovery", "titer"),
)
_MINIMIZED = ("loss", "rmse", "mse", "mae", "regret", "impurity", "impurities")
#: These name a result only as a whole heading, because "pH value" is a setting.
_GENERAL = ("value", "result", "objective", "response", "outcome", "ergebnis", "wert")
_NOT_FINAL = (*RUNNING, "pruned", "discarded")
_SUMMARIES = ("total", "sum", "mean", "average", "avg", "median", "summe", "mittelwert")


def choose(table: Table, wanted: Sequence[str]) -> list[Column]:
    """The `wanted` columns, or else a guess. Raises ValueError."""
    if wanted:
        return [_named(table, name) for name in wanted]
    if numbered := [c for c in table.columns if re.fullmatch(r"values_.+|value_\d+", c.name)]:
        return numbered  # the several objectives of an export
    if is_export(table):
        return [table.columns[table.names.index("state") + 1]]
    if named := [column for column in table.columns if looks_like_result(column)]:
        return [max(named, key=_rank)]
    numeric = [c for c in table.columns if c.is_numeric and not reason_to_leave_out(c, table)]
    if not numeric:
        raise ValueError(
            f"it has no column of numbers that could be the result; its columns are {table.names}"
        )
    if is_number(numeric[-1].name):
        raise ValueError("its first row has numbers: add a header that names the columns")
    return numeric[-1:]


def looks_like_result(column: Column) -> bool:
    """Whether the heading is that of a result. A column of names, such as of losses, is none."""
    name = _without_unit(column.name)
    if not name or column.name.startswith(FOREIGN_PREFIXES):
        return False
    is_general = " ".join(name) in _GENERAL
    named = is_general or name[-1] in (*_MAXIMIZED, *_MINIMIZED) or name[0] in _YIELD
    awaited = all(_keyword(column, n) in STATES for n in column.cells)
    return named and (column.amounts > 0 or awaited)


def direction(column: Column) -> str:
    """A guess from the heading, in which "yield loss" is a loss."""
    name = set(words(column.name))
    minimized = name & {*_MINIMIZED, "error"} or not name & set(_MAXIMIZED)
    return "minimize" if minimized else "maximize"


def rows_of(table: Table, results: list[Column]) -> tuple[list[int], list[int]]:
    """The rows of experiments, and those of them whose settings the study will need.

    The other experiments are planned, running or pruned. Units and footnotes are in neither list.
    """
    state = next((column for column in table.columns if normalized(column.name) == "state"), None)
    experiments, finished = [], []
    for number in table.rows:
        cells = [column.cells[number] for column in table.columns if number in column.cells]
        measured = any(is_amount(column.cells.get(number)) for column in results)
        if measured and " ".join(words(cells[0])) in _SUMMARIES:
            raise ValueError(f"row {number}: {cells[0]!r} is no experiment; move it off this table")
        status = _keyword(state, number)
        failed = any(_keyword(column, number) == "failed" for column in results)
        # Optuna's "fail" can come before all settings are chosen, so they are not needed.
        if failed or status == "failed" or (measured and status not in _NOT_FINAL):
            finished.append(number)
            experiments.append(number)
        elif len(cells) > 1 and any(map(is_amount, cells)):
            experiments.append(number)
    return experiments, finished


def _named(table: Table, name: str) -> Column:
    found = [column for column in table.columns if column.name == name] or [
        column for column in table.columns if normalized(column.name) == normalized(name)
    ]
    if not found:
        hint = did_you_mean(name, table.names) or f"; its columns are {table.names}"
        raise ValueError(f"--value: it has no column {name!r}{hint}")
    if found[0].name in OWN_COLUMNS:
        raise ValueError(f"--value: a study has its own column {name!r}, so rename the table's")
    return found[0]


def _rank(column: Column) -> tuple[bool, bool, int]:
    """Prefer a column with numbers, then the commonest names of a main result, then the last."""
    is_main = bool({*_YIELD, *_GENERAL} & set(words(column.name))) or "mean_test" in column.name
    return column.amounts > 0, is_main, column.position


def _without_unit(name: str) -> list[str]:
    bare = words(re.sub(r"\(.*?\)|\[.*?\]", " ", name))
    return [word for word in bare if word not in ("pct", "percent", "in")]


def _keyword(column: Column | None, number: int) -> str:
    return " ".join(words(column.cells.get(number, ""))) if column else ""
