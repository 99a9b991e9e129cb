"""Settings that are told as an instrument gave them, such as 80.3 for the set point 80.

Such a point is recorded and modelled as it was told. It counts as its set point: the search does
not propose that again, and the trial can be the best.
"""

from spotlite.space.numbers import Float, Int
from spotlite.space.space import Point, Space
from spotlite.space.variable import TOLERANCE


def set_point(space: Space, point: Point) -> Point:
    """The point with each setting at its set point. A setting that has none stays as it is."""
    return tuple(
        code if code is None or (target := variable.set_point(code)) is None else target
        for variable, code in zip(space.variables.values(), point, strict=True)
    )


def corner_near(space: Space, point: Point) -> Point | None:
    """The set point, if each continuous setting is within the tolerance of one of its bounds.

    The search often proposes such corners, and a lab then measures a little less than the bound.
    """
    corner = list(point)
    for k, (variable, code) in enumerate(zip(space.variables.values(), point, strict=True)):
        if code is not None and variable.size is None:
            coordinate = variable.encode(code)
            if min(abs(coordinate), abs(1 - coordinate)) > TOLERANCE:
                return None
            corner[k] = variable.decode(round(coordinate))
    return set_point(space, tuple(corner))


def is_near(space: Space, planned: Point, measured: Point) -> bool:
    """Whether an experiment that was planned at one point could have been measured at the other."""
    pairs = zip(space.variables.values(), planned, measured, strict=True)
    return all(a is b if None in (a, b) else variable.is_near(a, b) for variable, a, b in pairs)


def truly_outside(space: Space, point: Point) -> list[str]:
    """Like `Space.outside`, but violations within the measurement tolerance are ignored."""
    if beyond := [name for name, v, code in space.parts(point) if v.set_point(code) is None]:
        return [f"the bounds or the grid of {name!r}" for name in beyond]
    if not space.constraints.violated_by(target := set_point(space, point)):
        return []
    broken = space.constraints.violated_by_all([target, *_perturbed(space, point)])
    return [f"the constraint {label}" for label in broken]


def _perturbed(space: Space, point: Point) -> list[Point]:
    """The point with each measured number alone, and with all of them, a little lower and higher.

    The error of a measurement is taken as 1% of its value, and at most 2% of its range. An integer
    that is on its grid was counted and not measured, so it is never moved.
    """
    base, lowest, highest = list(point), list(point), list(point)
    for k, (variable, code) in enumerate(zip(space.variables.values(), point, strict=True)):
        if code is None or not isinstance(variable, Float | Int):
            continue
        low, high = variable.low, variable.high
        measured = isinstance(variable, Float) or not variable.contains(code)
        error = measured * TOLERANCE * min(abs(code), 2 * (high - low))
        lowest[k], base[k], highest[k] = (min(max(code + e, low), high) for e in (-error, 0, error))
    ends = lowest, highest
    singles = [[*base[:k], end[k], *base[k + 1 :]] for end in ends for k in range(len(base))]
    return list(dict.fromkeys(map(tuple, [base, lowest, highest, *singles])))
