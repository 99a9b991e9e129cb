"""Finds a population of feasible points that is spread over the region, however small that is.

Newton projection is tried first, then differential evolution on the total violation, then rejection
sampling. A random walk and hit-and-run sampling then spread the feasible points out.
"""

import time

import numpy as np
from numpy.random import Generator

from spotlite._types import Array
from spotlite.errors import NoFeasiblePoint
from spotlite.space.projection import Projector

#: The population size, the uniform draws that seed it, and the steps of evolution and of the walk.
MEMBERS, FIRST_DRAWS, GENERATIONS, WALK_STEPS = 256, 2048, 400, 25
#: Hit-and-run: its steps per variable, its most steps in all, and the tries in each step.
SWEEPS, MOST_STEPS, TRIES = 8, 200, 12
#: Boolean constraints need rejection sampling: its most draws, block size, and time limit.
MOST_DRAWS, BLOCK, SECONDS = 8_000_000, 20_000, 20.0
GIVE_A_POINT = ". If you know a feasible point, give it as initial"


def find(region: Projector, known: Array, rng: Generator, enumerated: bool) -> Array:
    """The population. Raises `NoFeasiblePoint`.

    The `known` points are a fallback. A space that was `enumerated` in vain is not searched again.
    """
    space, deadline = region.space, time.monotonic() + SECONDS
    X = region.project(region.random_points(FIRST_DRAWS, rng))
    X = X[np.argsort(_total_violation(region, X), kind="stable")[:MEMBERS]]
    if region.feasible(X).all() and (region.switches or not region.has_equalities):
        return X
    if not enumerated:
        projected = region.project_feasible(X)
        X = np.where(region.feasible(projected)[:, None], projected, X)
        X = _evolve(region, X, rng, deadline)
        if not region.feasible(X).any():
            found = space.snap(known[region.feasible(known)][:1])
            found = found if len(found) else _rejection_sample(region, X, rng, deadline)
            X = _evolve(region, np.vstack([found, X]), rng, deadline + SECONDS) if len(found) else X
    if not (inside := region.feasible(X)).any():
        violated = region.violation(X[[_total_violation(region, X).argmin()]])[0] > 0
        labels = dict.fromkeys(np.array(space.constraints.labels)[violated].tolist())
        hint = "" if enumerated else GIVE_A_POINT
        raise NoFeasiblePoint(
            "found no point that satisfies all constraints; "
            f"the closest violates {' and '.join(labels)}{hint}"
        )
    X = X[inside]
    for _ in range(WALK_STEPS):
        X = random_walk(region, X, X, rng, steps=1)
    X = np.resize(X, (MEMBERS, space.dimension))
    # Newton steps end on the boundary, often in a corner from which few directions lead inside.
    middles = region.interpolate(X, rng.permutation(X), rng.random((len(X), 1)))
    X = np.where(region.feasible(middles)[:, None], middles, X)
    for _ in range(min(SWEEPS * space.dimension, MOST_STEPS)):
        X = _hit_and_run(region, X, rng)
    return X


def random_walk(
    region: Projector, X: Array, members: Array, rng: Generator, steps: int = 3
) -> Array:
    """A random walk from the feasible points X, which rejects every infeasible step."""
    for _ in range(steps if len(X) else 0):
        moved = _mutate(region, X, members, rng)
        within = (~region.space.factors & ((moved < 0) | (moved > 1))).sum(axis=1) == 0
        moved = region.project(moved)
        X = np.where((within & region.feasible(moved))[:, None], moved, X)
    return X


def _hit_and_run(region: Projector, X: Array, rng: Generator) -> Array:
    """One step of hit-and-run: move each point to a random feasible place on a line through it.

    The feasible segment is found by shrinkage, as in slice sampling, so it may have any size.
    """
    X, directions = X.copy(), _directions(region, X, rng)
    rows = np.flatnonzero(directions.any(axis=1))
    slopes = np.where(directions == 0, np.nan, directions)
    ends = np.sort([-X / slopes, (1 - X) / slopes], axis=0)  # where the line leaves the box
    low, high = np.fmax.reduce(ends[0], axis=1), np.fmin.reduce(ends[1], axis=1)
    for _ in range(TRIES):
        steps = low[rows] + rng.random(len(rows)) * (high - low)[rows]
        moving = directions[rows] != 0
        tried = X[rows] + steps[:, None] * directions[rows]
        inside = region.feasible(tried := region.project(tried, moving | region.space.continuous))
        X[rows[inside]] = tried[inside]
        low[rows[steps < 0]], high[rows[steps > 0]] = steps[steps < 0], steps[steps > 0]
        if not len(rows := rows[~inside]):
            break
    return X


def _directions(region: Projector, X: Array, rng: Generator) -> Array:
    """A direction along one ordered variable, plus the others needed to keep the equalities.

    Without equalities, half of the steps run parallel to a constraint, in case the region is thin.
    """
    space = region.space
    ordered = ~space.structural & region.movable(X)
    chosen = ordered & (np.arange(space.dimension) == rng.integers(X.shape[1], size=(len(X), 1)))
    x, every = X[rng.integers(len(X))], np.ones(space.dimension, dtype=bool)
    if region.has_equalities:
        count = int(space.constraints.equalities.sum())
        partners = region.choose_numbers(x, ordered & ~chosen, count, rng)
        slopes = region.linearize(X, every, only_equalities=True)[1]
    elif rng.random() < 0.5:
        return chosen.astype(float)
    else:
        partners = rng.permutation(chosen) & ordered & ~chosen
        slopes = rng.choice(region.linearize(x[None], every, only_equalities=False)[1][0], 1)
    change = np.matvec(slopes, chosen)
    directions = chosen - np.matvec(np.linalg.pinv(slopes * partners[:, None], rcond=1e-9), change)
    return np.where((chosen | partners) & (np.abs(directions) > 1e-9), directions, 0.0)


def _evolve(region: Projector, X: Array, rng: Generator, deadline: float) -> Array:
    """Differential evolution on the total violation, until all members are feasible."""
    violation = _total_violation(region, X)
    for _ in range(GENERATIONS):
        if not violation.any() or time.monotonic() > deadline:
            break
        feasible = int((violation == 0).sum())
        leaders = np.argsort(violation, kind="stable")[: feasible or len(X) // 8]
        chosen = X[rng.choice(leaders, len(X))]
        if feasible:  # move toward feasible members, at all scales as the region's is unknown
            share = (violation > 0)[:, None] * (1 - 10 ** rng.uniform(-4, 0, (len(X), 1)))
            moved = region.interpolate(_mutate(region, X, X, rng), chosen, share)
        else:  # take long steps, or the population would collapse before it is feasible
            bases = np.where(rng.random((len(X), 1)) < 0.5, chosen, X)
            moved = region.project(_mutate(region, bases, X, rng, shortest=0.3))
        moved_violation = _total_violation(region, moved)
        better = (moved_violation < violation) | (moved_violation == 0)
        X[better], violation[better] = moved[better], moved_violation[better]
    return X


def _mutate(
    region: Projector, X: Array, members: Array, rng: Generator, shortest: float = 0.06
) -> Array:
    """The mutation: add scaled differences between members, and redraw a few discrete variables."""
    space, (one, other) = region.space, members[rng.integers(len(members), size=(2, len(X)))]
    moved = X + shortest * (1.6 / shortest) ** rng.random((len(X), 1)) * (one - other)
    moved = np.where(space.factors, np.where(rng.random(X.shape) < 0.2, one, X), moved)
    redrawn = ~space.continuous & (rng.random(X.shape) < 0.3 / space.dimension) | ~space.active(X)
    return np.where(redrawn, space.from_uniform(rng.random(X.shape)), moved)


def _rejection_sample(region: Projector, X: Array, rng: Generator, deadline: float) -> Array:
    """One feasible point or none. Every eighth block favours the faces and corners of the box."""
    space = region.space
    if not (region.violation(X) == 1).any():  # without a boolean constraint, this cannot help
        return X[:0]
    for block in range(MOST_DRAWS // BLOCK):
        uniform = rng.random((BLOCK, space.dimension))
        for _ in range(2 * (block % 8 == 0)):
            uniform = np.sin(np.pi / 2 * uniform) ** 2 * (1 - 1e-12)
        drawn = region.project(space.from_uniform(uniform))
        if len(found := drawn[region.feasible(drawn)]) or time.monotonic() > deadline:
            break
    return found[:1]


def _total_violation(region: Projector, X: Array) -> Array:
    return region.violation(X).sum(axis=1)
