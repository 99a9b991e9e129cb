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


def is_near(space: Space, planned: Point, measured: Point) -> bool:
    """Whether an experiment that was planned at one point could have been measured at the other."""
    return all(
        one is other if None in (one, other) else variable.is_near(one, other)
        for variable, one, other in zip(space.variables.values(), planned, measured, strict=True)
    )


def truly_outside(space: Space, point: Point) -> list[str]:
    """Like `Space.outside`, but violations within the measurement tolerance are ignored."""
    if beyond := [name for name, v, code in space.parts(point) if v.set_point(code) is None]:
        return [f"the bounds or the grid of {name!r}" for name in beyond]
    if not space.constraints.violated_by(target := set_point(space, point)):
        return []
    broken = space.constraints.violated_by_all([target, *_perturbed(space, point)])
    return [f"the constraint {label}" for label in broken]


def _perturbed(space: Space, point: Point) -> list[Point]:
    """The point within the bounds, and copies with one measured number moved by the tolerance.

    An integer that is on its grid was counted and not measured, so it is never moved.
    """
    base = list(point)
    moves = []
    for k, (variable, code) in enumerate(zip(space.variables.values(), point, strict=True)):
        if code is None or not isinstance(variable, Float | Int):
            continue
        base[k] = min(max(code, variable.low), variable.high)
        if variable.size != 1 and (isinstance(variable, Float) or not variable.contains(code)):
            for shift in (-TOLERANCE, TOLERANCE):
                moved = variable.unrounded(variable.encode(code) + shift)
                moves.append((k, min(max(moved, variable.low), variable.high)))
    return [tuple(base), *((*base[:k], code, *base[k + 1 :]) for k, code in moves)]
