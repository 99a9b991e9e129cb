"""Decides what each column of a table becomes in a config."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from spotlite.campaign.config import config_errors
from spotlite.campaign.from_table import results, units, variables
from spotlite.campaign.from_table.columns import Column, Table, find_tables
from spotlite.campaign.from_table.left_out import reason_to_leave_out
from spotlite.campaign.from_table.variables import Guess
from spotlite.errors import ConfigError
from spotlite.loop.tables.header import FOREIGN_PREFIXES
from spotlite.loop.tables.reading.notation import column_marks
from spotlite.sheets.cell_values import normalized


@dataclass(frozen=True)
class Draft:
    results: list[str]  # the columns' names
    directions: list[str]
    units: list[str]  # of the results, with "" for none
    variables: dict[str, Guess]
    left_out: list[tuple[str, str]]  # each column as it is shown to the user, and the reason
    sheet: str | None
    other_sheets: list[str]  # that have a table too


def draft_from(path: Path, wanted: Sequence[str], sheet: str | None) -> Draft:
    """Draft a config for a table with the `wanted` results, if any. Raises `ConfigError`."""
    try:
        with config_errors(path):
            tables = find_tables(path, sheet, wanted)
    except OSError as error:
        raise ConfigError(f"cannot read {path}: {error.strerror}") from None
    table = max(tables, key=lambda each: _sheet_score(each, wanted))
    others = [each.sheet for each in tables if each is not table and each.sheet and each.amounts]
    with config_errors(path, table.sheet and f"sheet {table.sheet!r}"):
        chosen = results.choose(table, wanted)
        guesses, left_out, units_row = _settings(table, chosen)
    names, directions = [column.name for column in chosen], list(map(results.direction, chosen))
    result_units = [units.unit_of(column, units_row) for column in chosen]
    return Draft(names, directions, result_units, guesses, left_out, table.sheet, others)


def _sheet_score(table: Table, wanted: Sequence[str]) -> tuple[int, bool, int]:
    """Prefer the sheet with the wanted columns, then one with a result, then the largest."""
    found = set(map(normalized, wanted)) & set(map(normalized, table.names))
    has_result = any(c.amounts and results.looks_like_result(c) for c in table.columns)
    return len(found), has_result, table.amounts


def _settings(
    table: Table, chosen: list[Column]
) -> tuple[dict[str, Guess], list[tuple[str, str]], int | None]:
    """The variables, the columns that are left out, and the number of the row with units."""
    rows, finished = results.rows_of(table, chosen)
    settings, left_out = [], []
    for whole in (column for column in table.columns if column not in chosen):
        column = replace(whole, cells={n: whole.cells[n] for n in rows if n in whole.cells})
        reason = reason_to_leave_out(column, table)
        if not reason and results.looks_like_result(column):
            reason = "it looks like another result; --value can name several"
        if reason:
            shown = repr(column.name) if column.name else f"column {column.position + 1}"
            left_out.append((shown, reason))
        else:
            settings.append(column)
    numeric = {c.position: list(c.cells.values()) for c in (*settings, *chosen) if c.is_numeric}
    marks = column_marks(numeric, {}, table.delimiter)
    guesses = {
        _variable_name(column, table): variables.infer(
            column, marks.get(column.position, set()), finished
        )
        for column in settings
    }
    guesses = {name: variables.allow_blanks(g, guesses, finished) for name, g in guesses.items()}
    if not any(_varies(guess) for guess in guesses.values()):
        reasons = [*((repr(name), guess.remark) for name, guess in guesses.items()), *left_out]
        listed = "".join(f"\n  {column}: {reason}" for column, reason in reasons)
        raise ValueError(f"it has no setting to vary for the result {chosen[0].name!r}{listed}")
    units_row = units.units_row(table, settings, chosen)
    with_all_rows = {column.position: column for column in table.columns}
    for column in settings:
        guess = guesses[_variable_name(column, table)]
        if unit := units.unit_of(with_all_rows[column.position], units_row, guess.values):
            guess.entry["unit"] = unit
    return guesses, left_out, units_row


def _varies(guess: Guess) -> bool:
    return guess.usable and len(guess.entry.get("levels") or set(guess.values.values())) > 1


def _variable_name(column: Column, table: Table) -> str:
    """The heading without another tool's prefix, unless that would name another column."""
    for prefix in FOREIGN_PREFIXES:
        if column.name.startswith(prefix) and (name := column.name.removeprefix(prefix)):
            return column.name if normalized(name) in map(normalized, table.names) else name
    return column.name
