"""Infers what ``1.250`` and ``20%`` mean in a column, from other cells and the variable's bounds.

Numbers that fit the bounds only because they are tiny beside them are no evidence for a reading:
if the bounds include 0, any number fits once it is divided by 100 or 1000.
"""

from numbers import Real
from statistics import median_high
from typing import Any

from spotlite.sheets import cell_values
from spotlite.sheets.cell_values import GROUPING
from spotlite.space import Variable
from spotlite.space.levels import Levels


def column_marks(
    columns: dict[int, list[Any]], variables: dict[int, Variable], delimiter: str | None
) -> dict[int, set[str]]:
    """For each column, the marks with which `read_number` reads it."""
    own = {k: cell_values.number_marks(column) for k, column in columns.items()}
    implied = {k: _implied_by_bounds(columns[k], variables[k]) for k in variables}
    numeric = [k for k in columns if not isinstance(variables.get(k), Levels)]
    seen = set().union(*(own[k] for k in numeric))
    shared = seen or set().union(*(implied.get(k, set()) & {".", ","} for k in numeric))
    marks = {}
    for k, column in columns.items():
        marks[k] = (own[k] or shared) | (seen & set(GROUPING.values()))
        if not own[k] or implied.get(k, set()) >= own[k]:
            marks[k] |= implied.get(k, set())
        if not marks[k] and _may_be_thousands(column, variables.get(k), delimiter):
            marks[k] = {".", ","}  # With both decimal marks, an ambiguous cell is refused.
    return marks


def percent_shift(percentages: list[float], variable: Variable) -> int | None:
    """0 if a setting of 20% means 20, -2 if it means 0.2, and None if that is unclear."""
    sizes = [abs(each) for each in percentages if each]
    if not sizes:
        return 0
    fits_as_fractions = _fits(variable, [each / 100 for each in percentages])
    if _fits(variable, percentages):
        return None if fits_as_fractions else 0
    # A row may lie beyond a bound, so only a typical cell far beyond it rules out the number as
    # it is shown. Bounds of at most 1 suggest fractions, and so need a smaller margin.
    scale = max(map(abs, _bounds(variable)))
    far_beyond = median_high(sizes) > (2 if scale <= 1 else 10) * scale
    return -2 if fits_as_fractions and far_beyond else None


def _implied_by_bounds(column: list[Any], variable: Variable) -> set[str]:
    """The marks under which cells such as 1.250 fit the bounds, if only one reading does."""
    for mark, other in (".,", ",."):
        decimals = cell_values.ambiguous_numbers(column, mark)
        if decimals and (bounds := _bounds(variable)):
            fitting = [each for each in decimals if _fits(variable, [each])]
            if not fitting and any(_fits(variable, [1000 * each]) for each in decimals):
                return {other, GROUPING[mark]}
            if fitting and 100 * min(map(abs, fitting)) >= max(map(abs, bounds)):
                return {mark}
    return set()


def _may_be_thousands(column: list[Any], variable: Variable | None, delimiter: str | None) -> bool:
    """Whether there is reason to think that 1.250 means 1250, in a table without other decimals.

    Spreadsheets separate cells by semicolons in the locales that group thousands by points.
    """
    decimals = cell_values.ambiguous_numbers(column, ".")
    if not decimals or delimiter == ",":
        return False
    texts = [str(cell).strip().lstrip("+-−") for cell in column]
    integers = [float(text) for text in texts if text.isdecimal()]
    # On a log scale, 980 is nearer to 1250 than to 1.25.
    if max(integers, default=0) > 1000**0.5 * min(map(abs, decimals)):
        return True
    # A format that pads 12.5 to 12.500 would also have padded 980 to 980.000.
    padded = any("." in text and text.endswith("0") for text in texts)
    fits = variable is not None and any(_fits(variable, [1000 * each]) for each in decimals)
    return delimiter == ";" and (fits or (padded and max(integers, default=0) >= 100))


def _bounds(variable: Variable) -> list[float]:
    """The lowest and the highest value, or nothing if no level is a number."""
    if isinstance(variable, Levels):
        numbers = [float(level) for level in variable.levels if isinstance(level, Real)]
        return [min(numbers), max(numbers)] if numbers else []
    return [variable.value(variable.decode(end)) for end in (0.0, 1.0)]


def _fits(variable: Variable, numbers: list[float]) -> bool:
    """Whether numbers lie within the bounds, or at most 5% beyond, as measured ones can."""
    low, high = _bounds(variable) or (0, 0)
    return all(low - 0.05 * abs(low) <= each <= high + 0.05 * abs(high) for each in numbers)
