"""What all plots share: axes in original units, and labels that are never read as formulas."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from spotlite._types import Array
from spotlite.loop import Record, Snapshot
from spotlite.space import Int, Variable
from spotlite.space.levels import Levels

TRIAL, BEST, FAILED, COLOURS = "0.55", "C1", "C3", "viridis"
PRUNED, CHEAP, TARGET = "C4", "C9", "C2"
#: With more points than this, they are drawn as one image, which keeps a page small.
MANY = 300
MOST_TICKS = 24


def or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]


def short(text: object, longest: int = 28) -> str:
    """Shorten a text to one line of `longest` characters by cutting out its middle."""
    line = " ".join("".join(c if c.isprintable() else " " for c in str(text)).split())
    return line if len(line) <= longest else f"{line[: longest // 2]}…{line[1 - longest // 2 :]}"


def label(axis: Axis, text: str) -> None:
    axis.set_label_text(short(text, 48), parse_math=False)


def ticks(axis: Axis, texts: Sequence[object], longest: int = 28) -> None:
    """Label the positions 0, 1, … along an axis."""
    shown = range(0, len(texts), math.ceil(len(texts) / MOST_TICKS) or 1)
    names = [short(texts[k], longest) for k in shown]
    inches = axis.figure.bbox.width / axis.figure.dpi * axis.axes.get_position().width
    crowded = axis is axis.axes.xaxis and max(map(len, names), default=0) * len(names) > 11 * inches
    slant: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
    axis.set_ticks(shown, names, parse_math=False, **(slant if crowded else {}))


def show_variable(ax: Axes, which: str, name: str, variable: Variable) -> None:
    """Set up the x or y axis for a variable's codes: its numbers, or the places of its levels."""
    axis = getattr(ax, f"{which}axis")
    label(axis, name)
    if isinstance(variable, Levels):
        ticks(axis, variable.labels, longest=20)
        ax.set(**{f"{which}lim": (-0.5, variable.size - 0.5)})
    elif getattr(variable, "log", False):
        ax.set(**{f"{which}scale": "log"})
    elif isinstance(variable, Int):
        axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def mark_target(ax: Axes, which: str, target: float | None) -> list[Line2D]:
    """Draw a line at the value that the x or y axis should match, if there is one."""
    draw = ax.axvline if which == "x" else ax.axhline
    return [] if target is None else [draw(target, color=TARGET, linestyle=":", label="target")]


def sweep(variable: Variable, points: int) -> tuple[Array, Array]:
    """Evenly spaced values of a variable, as codes and as the model's coordinates."""
    if isinstance(variable, Levels):
        codes: Iterable[float] = range(variable.size)
    else:
        codes = dict.fromkeys(variable.decode(x) for x in np.linspace(0, 1, points).tolist())
    return np.array(list(codes), dtype=float), np.array([variable.encode(code) for code in codes])


def eligible_ids(snapshot: Snapshot) -> set[int]:
    """The ids of the trials that can be the best: complete, feasible, inside and not cheap."""
    return set(snapshot.trial_data.ids[snapshot.eligible].tolist())


def by_kind(snapshot: Snapshot) -> dict[str, list[Record]]:
    """The finished trials, by their name in legends. Only "complete" ones can be the best."""
    data, eligible = snapshot.trial_data, eligible_ids(snapshot)
    cheap = set(data.ids[data.cheap].tolist())
    kinds: dict[str, list[Record]] = {"complete": [], "infeasible": [], "lower fidelity": []}
    for record in snapshot.having("complete"):
        other = "lower fidelity" if record.id in cheap else "infeasible"
        kinds["complete" if record.id in eligible else other].append(record)
    return kinds | {state: snapshot.having(state) for state in ("pruned", "failed")}


def spans_decades(values: Array) -> bool:
    """Whether a logarithmic axis would show the values better."""
    return len(values) > 0 and bool(0 < 100 * values.min() < values.max())
