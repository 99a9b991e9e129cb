"""Rounds a proposed point to digits that people can weigh or dial in, and keeps it feasible."""

import math

import numpy as np

from spotlite.space.numbers import Float
from spotlite.space.space import Point, Space

#: A variable's range, or on a log scale its value, is resolved to this many digits if possible.
DIGITS = 4
#: To restore a constraint, one number is moved by these multiples of its last digit.
MOVES = (1, -1, 2, -2, 5, -5, 10, -10, 20, -20, 50, -50)


def round_point(space: Space, point: Point) -> Point:
    """The shortest rounding of a point's continuous variables that keeps it feasible."""
    floats = {
        k: variable
        for k, (name, variable) in enumerate(space.variables.items())
        if isinstance(variable, Float) and variable.size is None and point[k] is not None
        if name not in space.held_codes
    }
    for digits in range(DIGITS, 12):
        rounded, decimals = list(point), {}
        for k, variable in floats.items():
            # A bound or a default is left as the user wrote it.
            if variable.low < point[k] < variable.high and point[k] != variable.default:
                size = min(point[k] if variable.log else math.inf, variable.high - variable.low)
                decimals[k] = digits - 1 - math.floor(math.log10(size))
                short = round(point[k], decimals[k]) + 0.0  # adding zero turns -0.0 into 0.0
                rounded[k] = min(max(short, variable.low), variable.high)
        if feasible := _restore(space, tuple(rounded), decimals):
            return feasible
    return point


def _restore(space: Space, point: Point, decimals: dict[int, int]) -> Point | None:
    """Make a rounded point feasible again, by greedy changes to the last digit of one number."""
    variables, least = list(space.variables.values()), math.inf
    while space.constraints.violated_by(point):
        options = [
            (*point[:k], code, *point[k + 1 :])
            for move in MOVES
            for k, places in decimals.items()
            if variables[k].contains(code := round(point[k] + move * 10.0**-places, places))
        ]
        if not options:
            return None
        codes = dict(zip(space.variables, np.array(options, dtype=float).T, strict=True))
        violations = space.constraints.violation(codes).sum(axis=1)
        if violations.min() >= 0.9 * least:
            return None
        point, least = options[violations.argmin()], violations.min()
    return point
