"""Tells whether a file holds only earlier predictions, which new ones may replace.

People type results and remarks into such a file. So its last columns must be those of predictions,
with nothing else in them, and what its other columns hold must be in the new table too.
"""

from collections import defaultdict
from pathlib import Path
from typing import Any

from spotlite.campaign.config import Campaign
from spotlite.loop.tables.reading.query_reader import Queries, read_queries
from spotlite.report.predictions import notes, prediction_names
from spotlite.sheets.cell_values import as_text, is_blank, is_number, normalized
from spotlite.sheets.file_formats import open_grids

NO_PREDICTIONS = "is not a table of this campaign's predictions"


def obstacle(campaign: Campaign, path: Path, new: Queries) -> str | None:
    """Why the file must not be replaced by the predictions for `new`, as the end of a sentence."""
    try:
        old = read_queries(path, campaign.space, campaign.objectives)
        if not _is_one_table(path, old):
            return NO_PREDICTIONS
    except ValueError:
        return NO_PREDICTIONS
    if not (own := _prediction_columns(campaign, list(old.columns))):
        return NO_PREDICTIONS
    for name, cells in old.columns.items():
        filled = [(row, cell) for row, cell in enumerate(cells) if cell is not None]
        if name == own[-1]:
            lost = [cell for _, cell in filled if not notes.is_own(str(cell))]
        elif name in own:
            lost = [cell for _, cell in filled if not is_number(cell)]
        elif name in old.settings or (name == "trial" and all(is_number(c) for _, c in filled)):
            continue
        else:
            kept: dict[Any, set[str]] = defaultdict(set)
            for point, cell in zip(new.points, new.columns.get(name, ()), strict=False):
                kept[point].add(str(cell))
            # A row's name or label may move to other settings. A result belongs to its own.
            anywhere = set() if _holds_results(campaign, name) else set().union(*kept.values())
            lost = [
                cell
                for row, cell in filled
                if str(cell) not in anywhere and str(cell) not in kept[old.points[row]]
            ]
        if lost:
            return f"has {lost[0]!r} in its column {name!r}, which would be lost"
    return None


def _is_one_table(path: Path, table: Queries) -> bool:
    """Whether the file has no other sheet, and no rows besides the header and the settings."""
    with open_grids(path, None) as grids:
        if grids[0].sheet is None:
            delimiter = "\t" if path.suffix.lower() in (".tsv", ".tab") else ","
            grids = [grid for grid in grids if grid.delimiter == delimiter]
        rows = [row for grid in grids for row in grid.rows() if not all(map(is_blank, row))]
    return len(rows) == len(table.points) + 1 and as_text(rows[0][-1]) == list(table.columns)[-1]


def _prediction_columns(campaign: Campaign, header: list[str]) -> list[str]:
    """The last columns of a header, if they are those that `predict` adds to the others."""
    space, objectives = campaign.space, campaign.objectives
    for constraints in (0, 1):
        count = len(prediction_names(space, objectives, constraints))
        if header[-count:] == prediction_names(space, objectives, constraints, header[:-count]):
            return header[-count:]
    return []


def _holds_results(campaign: Campaign, column: str) -> bool:
    name = normalized(column)
    return name.startswith("constraint_") or name in map(normalized, campaign.objectives.names)
