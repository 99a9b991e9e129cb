"""What `fidelity=` saves, against the same search at the top fidelity alone.

For each problem, both run with the same budget of cost. The saving is the cost that the search at
the top level needs for its final mean log regret, over the cost that the search with `fidelity=`
needs for the same. Regret is in units of the median's distance from the optimum, and ends at 1e-4.
"""

import argparse
import functools
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse
from scipy.optimize import minimize
from scipy.sparse.linalg import spsolve

import spotlite as sl

FLOOR = 1e-4
#: Regret is recorded this many times for each unit of cost, which is one trial at the top level.
TICKS = 10


class Problem(NamedTuple):
    function: Callable  # of x in the unit cube and of u: 0 at the top level, 1 at the cheapest
    dimension: int
    levels: int


def forrester(x, u):
    """Forrester, Sóbester and Keane, 2007."""
    exact = (6 * x[0] - 2) ** 2 * np.sin(12 * x[0] - 4)
    return 0.5 * exact + 10 * (x[0] - 0.5) - 5 if u else exact


def currin(x, u):
    """The cheap level is that of Xiong, Qian and Wu, 2013, as for `park` and `borehole`."""

    def exact(a, b):
        ratio = np.polyval([2300, 1900, 2092, 60], a) / np.polyval([100, 500, 4, 20], a)
        return -(1 - np.exp(-0.5 / max(b, 1e-9))) * ratio

    shifts = [(a, b) for a in (-0.05, 0.05) for b in (-0.05, 0.05)] if u else [(0, 0)]
    return np.mean([exact(x[0] + a, x[1] + b) for a, b in shifts])


def park(x, u):
    a, b, c, d = max(x[0], 1e-6), *x[1:]
    exact = a / 2 * (np.sqrt(1 + (b + c**2) * d / a**2) - 1) + (a + 3 * d) * np.exp(1 + np.sin(c))
    return -((1 + np.sin(a) / 10) * exact - 2 * a + b**2 + c**2 + 0.5 if u else exact)


def borehole(x, u):
    low = np.array([0.05, 100, 63070, 990, 63.1, 700, 1120, 9855])
    high = np.array([0.15, 50000, 115600, 1110, 116, 820, 1680, 12045])
    rw, r, tu, hu, tl, hl, length, kw = low + x * (high - low)
    factor, offset, log = *((5, 1.5) if u else (2 * np.pi, 1)), np.log(r / rw)
    resistance = offset + 2 * length * tu / (log * rw**2 * kw) + tu / tl
    return -factor * tu * (hu - hl) / (log * resistance)


def branin(x, u):
    """With fidelity as in Kandasamy et al., 2017, like the Hartmann functions."""
    a, b = 15 * x[0] - 5, 15 * x[1]
    bowl = b - (5.1 / (4 * np.pi**2) - 0.01 * u) * a**2 + (5 / np.pi - 0.1 * u) * a - 6
    return bowl**2 + 10 * (1 - 1 / (8 * np.pi) - 0.05 * u) * np.cos(a) + 10


def hartmann(widths, centres, x, u):
    weights = np.array([1, 1.2, 3, 3.2]) + u * np.array([0.02, -0.02, -0.2, 0.2])
    return -weights @ np.exp(-(np.array(widths) * (x - np.array(centres) / 1e4) ** 2).sum(axis=1))


hartmann3 = functools.partial(
    hartmann,
    [[3, 10, 30], [0.1, 10, 35]] * 2,
    [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]],
)
hartmann6 = functools.partial(
    hartmann,
    [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ],
    [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ],
)


def plate(x, u):
    """The root mean square temperature of a heated plate with two coolers, at the positions x.

    It solves the heat equation by finite differences, on a mesh of 6, 12, 24 or 48 cells a side.
    """
    n = round(48 / 8**u)
    a, b = (each.ravel() for each in np.meshgrid(*[(np.arange(n) + 0.5) / n] * 2))

    def spot(centre, width):
        return np.exp(-((a - centre[0]) ** 2 + (b - centre[1]) ** 2) / (2 * width**2))

    line = sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (n, n)).tolil()
    line[0, 0] = line[-1, -1] = 1  # the edges are insulated
    cooling = sparse.diags(1 + 300 * (spot(x[:2], 0.08) + 0.5 * spot(x[2:], 0.08)))
    heating = 100 * (spot((0.25, 0.3), 0.12) + 0.7 * spot((0.8, 0.65), 0.18))
    temperature = spsolve((n**2 * sparse.kronsum(line, line) + cooling).tocsc(), heating)
    return np.sqrt(np.mean(temperature**2))


def mirrored(function):
    """Its cheap levels have their optimum elsewhere, and are a third larger."""
    return lambda x, u: 1.3 * function(1 - x[::-1], u) if u else function(x, 0)


FAITHFUL = {
    "forrester": Problem(forrester, 1, 2),
    "currin": Problem(currin, 2, 2),
    "branin": Problem(branin, 2, 3),
    "hartmann3": Problem(hartmann3, 3, 3),
    "park": Problem(park, 4, 2),
    "hartmann6": Problem(hartmann6, 6, 3),
    "borehole": Problem(borehole, 8, 2),
    "plate": Problem(plate, 4, 4),
}
MISLEADING = {
    f"{name}-mirrored": FAITHFUL[name]._replace(function=mirrored(FAITHFUL[name].function))
    for name in ("currin", "branin", "hartmann3", "park", "hartmann6")
}
PROBLEMS = FAITHFUL | MISLEADING


@functools.cache
def optimum_and_scale(name):
    function, d, _ = PROBLEMS[name]
    X = np.random.default_rng(0).random((150, d))
    y = np.array([function(x, 0) for x in X])
    ends = [minimize(function, x, args=(0,), bounds=[(0, 1)] * d).fun for x in X[y.argsort()[:5]]]
    return min(ends), np.median(y) - min(ends)


@functools.cache
def log_regrets(name, seed, ratio, config=None):
    """Along the cost spent. Without a `ratio` of costs, the search uses the top level alone."""
    (function, d, levels), (optimum, scale) = PROBLEMS[name], optimum_and_scale(name)
    budget, space = 20 + 5 * d, {f"x{k}": (0, 1) for k in range(d)}
    options = {"max_evals": budget}
    if ratio:
        space["level"], options = sl.Int(1, levels), {"fidelity": "level", "max_cost": budget}
    spent, regrets = 0.0, np.ones(TICKS * budget)

    def objective(params):
        nonlocal spent
        u = (levels - params.pop("level", levels)) / (levels - 1)
        value, cost = function(np.array(list(params.values())), u), (ratio or 1) ** -u
        spent += cost
        if u == 0:
            later = regrets[int(np.ceil(TICKS * spent - 1e-9)) - 1 :]
            np.minimum(later, max((value - optimum) / scale, FLOOR), out=later)
        return sl.Outcome(value, cost=cost)

    sl.minimize(objective, space, seed=seed, _search_config=config, **options)
    return np.log(regrets)


def saving(ours, theirs):
    """Of two mean log regrets. It is below one if `ours` needs more cost, or never gets there."""
    level = theirs[-1] + 0.05  # the last 5% of regret are not waited for
    if ours[-1] > level:  # the share of the budget in which they reach our final regret
        return (np.argmax(theirs <= ours[-1]) + 1) / len(ours)
    return (np.argmax(theirs <= level) + 1) / (np.argmax(ours <= level) + 1)


def compare(names, seeds, ratio, config=None):
    savings = []
    for name in names:
        ours = np.mean([log_regrets(name, seed, ratio, config) for seed in seeds], axis=0)
        theirs = np.mean([log_regrets(name, seed, None) for seed in seeds], axis=0)
        savings.append(saving(ours, theirs))
        ends = f"{np.exp(ours[-1]):.1e} against {np.exp(theirs[-1]):.1e}"
        print(f"{name}: saving {savings[-1]:.2f}, final regret {ends}", flush=True)
    print(f"geometric mean: {np.exp(np.mean(np.log(savings))):.2f}\n", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", nargs=2, type=int, default=[200, 220], metavar=("FIRST", "END"))
    parser.add_argument("--ratio", type=float, default=100, help="of the dearest and cheapest cost")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    for names in (FAITHFUL, MISLEADING):
        compare(names, range(*args.seeds), args.ratio)


if __name__ == "__main__":
    main()
