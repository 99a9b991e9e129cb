"""The warnings that go with a prediction: where it leaves what the results or the space allow."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from spotlite._types import Array
from spotlite.report.predictions.predictor import ObjectiveModel
from spotlite.space import Point, Space
from spotlite.space.levels import Levels
from spotlite.space.measured import truly_outside

SEPARATOR = "; "
NO_MODEL = "too few different results to predict {}"
OUTSIDE = "outside {}"
NEW_LEVEL = "no result yet with {} = {}"
BEYOND_RESULTS = "predicted {} is {} all results so far"
IMPOSSIBLE = "predicted {} is {}, which may be impossible"
CROSSES = "the interval of {} reaches {}, which may be impossible"
CUT_OFF = "the interval of {} is cut off at {}"
INFEASIBLE = "likely to break a measured constraint"

_TEMPLATES = NO_MODEL, OUTSIDE, NEW_LEVEL, BEYOND_RESULTS, IMPOSSIBLE, CROSSES, CUT_OFF, INFEASIBLE
_ANY_NOTE = re.compile("|".join(re.escape(each).replace(r"\{\}", ".+") for each in _TEMPLATES))


def is_own(text: str) -> bool:
    """Whether a cell holds only notes of this module, and nothing that a user has added."""
    return all(map(_ANY_NOTE.fullmatch, text.split(SEPARATOR)))


def on_settings(
    space: Space, objectives: Sequence[ObjectiveModel], points: Sequence[Point]
) -> Iterator[list[str]]:
    """For each point, what it breaks, and its levels that some objective has no result with."""
    tried = {
        name: set.intersection(*(_levels_of(each, k) for each in objectives))
        for k, (name, variable) in enumerate(space.variables.items())
        if objectives and isinstance(variable, Levels)
    }
    for point in points:
        notes = [OUTSIDE.format(cause) for cause in truly_outside(space, point)]
        for name, variable, code in space.parts(point):
            if name in tried and int(code) not in tried[name]:
                notes.append(NEW_LEVEL.format(name, variable.cell(int(code))))
        yield notes


def on_range(objective: ObjectiveModel, exact: Array, shown: Sequence[float]) -> Iterator[str]:
    """The notes on a (low, prediction, high). Limits are compared with the numbers as `shown`."""
    name, (low, predicted, high) = objective.name, shown
    floor, ceiling = natural_limits(objective.lowest, objective.highest)
    below, above = f"below {floor:g}", f"above {ceiling:g}"
    if not floor <= predicted <= ceiling:
        yield IMPOSSIBLE.format(name, below if predicted < floor else above)
    elif not objective.lowest <= predicted <= objective.highest:
        yield BEYOND_RESULTS.format(name, "below" if predicted < objective.lowest else "above")
    crossed = [below] * (low < floor <= predicted) + [above] * (predicted <= ceiling < high)
    if crossed:
        yield CROSSES.format(name, " and ".join(crossed))
    if cut := [f"{shown[k]:g}" for k in (0, 2) if objective.model.is_cut_off(exact)[k]]:
        yield CUT_OFF.format(name, " and ".join(dict.fromkeys(cut)))


def natural_limits(lowest: float, highest: float) -> tuple[float, float]:
    """The limits that results in this range suggest: their sign, and a share's 1 or 100."""
    size = next((limit for limit in (1.0, 100.0) if max(-lowest, highest) <= limit), np.inf)
    if lowest >= 0:
        return 0.0, size
    return (-size, 0.0) if highest <= 0 else (-np.inf, np.inf)


def _levels_of(objective: ObjectiveModel, column: int) -> set[int]:
    codes = (record.point[column] for record in objective.records)
    return {int(code) for code in codes if code is not None}
