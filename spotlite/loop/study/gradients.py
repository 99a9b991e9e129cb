"""Converts the gradient that a user tells into the coordinates of the search."""

import math
from collections.abc import Mapping
from dataclasses import replace

from spotlite._checks import did_you_mean
from spotlite.loop.study.outcome import Outcome
from spotlite.space import Float, Int, Point, Space


def by_name(outcome: Outcome, space: Space) -> Outcome:
    """Check the gradient and key it by variable name, since a resumed space may be reordered."""
    gradient, names = outcome.gradient, list(space.variables)
    if len(outcome.values) > 1:
        raise ValueError("gradient belongs to a single objective: leave it out with several")
    if isinstance(gradient, Mapping):
        for name in gradient.keys() - names:
            hint = did_you_mean(name, names)
            raise ValueError(f"gradient has the unknown variable {name!r}{hint}")
        return outcome
    if len(gradient) != len(names):
        raise ValueError(
            f"gradient has {len(gradient)} entries for {len(names)} variables: give NaN for those "
            "that are unknown, or a dict by name"
        )
    return replace(outcome, gradient=dict(zip(names, gradient, strict=True)))


def in_coordinates(gradient: Mapping[str, float], space: Space, point: Point) -> list[float]:
    """Apply the chain rule. Missing, infinite, inactive and categorical entries become NaN."""
    slopes = [math.nan] * space.dimension
    for name, variable, code in space.parts(point):
        if isinstance(variable, Float | Int) and name in space.columns:
            slope = gradient.get(name, math.nan) * variable.value_derivative(code)
            slopes[space.columns[name]] = slope if abs(slope) < 1e150 else math.nan
    return slopes
