"""Chooses a spreadsheet's number format for a column, so that it shows each number in full."""

import math
from collections.abc import Iterable
from decimal import Decimal
from typing import Any, NamedTuple

#: A spreadsheet shows this many significant digits at most.
DIGITS = 15
#: Excel's format General turns to powers of ten for a whole number with more digits than this.
GENERAL_DIGITS = 11
#: Below this size, the zeros after the decimal point are too many to count.
SMALLEST_FIXED = 1e-7
#: Decimals that show only where they are typed. A spreadsheet saves CSV as it shows the cells, so
#: without them a measured 80.25 in a column of tenths would be told as 80.3.
SPARE = "######"


class NumberFormat(NamedTuple):
    code: str
    width: int  # of the longest number, in characters


def format_for(cells: Iterable[Any], digits: int = DIGITS) -> NumberFormat:
    """One format that aligns the numbers among `cells`, and shows up to `digits` digits of each."""
    finite = (cell for cell in cells if type(cell) is not bool and isinstance(cell, int | float))
    numbers = [
        Decimal(f"{cell:.{digits}g}").normalize()
        for cell in finite
        if (abs(cell) < 10**DIGITS if isinstance(cell, int) else math.isfinite(cell))
    ]
    if not numbers:
        return NumberFormat("General", 0)
    spare = SPARE if digits == DIGITS else ""
    sign = min(numbers) < 0
    whole = max(1, *(number.adjusted() + 1 for number in numbers))
    decimals = max(0, *(_length(number) - number.adjusted() - 1 for number in numbers))
    tiny = any(0 < abs(float(number)) < SMALLEST_FIXED for number in numbers)
    if tiny or whole > DIGITS or whole + decimals > DIGITS + 1:
        places = max(2, *map(_length, numbers)) - 1
        return NumberFormat(f"0.{'0' * places}{spare}E+00", sign + places + len("0.E+000"))
    if decimals:
        return NumberFormat(f"0.{'0' * decimals}{spare}", sign + whole + 1 + decimals)
    return NumberFormat("General" if spare and whole <= GENERAL_DIGITS else "0", sign + whole)


def _length(number: Decimal) -> int:
    """The number of significant digits."""
    return len(number.as_tuple().digits)
