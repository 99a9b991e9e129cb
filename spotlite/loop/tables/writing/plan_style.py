"""How a plan's workbook looks. The writer applies this, and the overwrite check recognizes it."""

import re
from typing import Any, NamedTuple

from spotlite.loop.tables.header import Layout
from spotlite.space.levels import Levels

#: The hidden sheet with the drop-downs' levels. They are all in its first column, so that no
#: reader takes it for a table.
LEVELS_SHEET = "levels"
NOT_A_LEVEL = "Choose one from the list. To use another, add it to the config first."


class Look(NamedTuple):
    """A cell's colours as RGB, and its emphasis. Each such cell has a thin line around it."""

    fill: str | None = None
    colour: str = "000000"
    bold: bool = False
    italic: bool = False


# No colour is in the palette of Excel or LibreOffice, so a user's own colour always differs.
LINE = "B9C2CC"
HEADING = Look("24476B", "FFFFFF", bold=True)
UNIT = Look("DFE8F2", "24476B")
GIVEN = Look()
TO_FILL_IN = Look("FFF6CF")
SECONDARY_HEADING = Look("E8EAED", "5C636B", italic=True)
SECONDARY = Look(None, "5C636B", italic=True)


def is_result(column: str, layout: Layout) -> bool:
    """Whether a column is for what the user measures: an objective, a constraint or the cost."""
    if numbered := re.fullmatch(r"constraint_(\d{1,9})_*", column):
        return column in (layout.constraint(int(numbered[1])), *layout.objectives.names)
    return column in (layout.extra("cost"), *layout.objectives.names)


def unit_label(unit: str) -> str:
    """A unit in brackets, with which none can be taken for a number or a formula."""
    return f"[{unit}]"


def choices(layout: Layout) -> dict[str, list[Any]]:
    """The cells of all levels, for the column of each factor and ordinal."""
    return {
        layout.variables[name]: [variable.cell(code) for code in range(variable.size)]
        for name, variable in layout.space.variables.items()
        if isinstance(variable, Levels)
    }
