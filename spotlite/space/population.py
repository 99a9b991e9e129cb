"""Finds feasible points, however small their region, and spreads them over it.

Where Newton steps do not lead there, it is differential evolution on the violation. Steps are
differences between members, so they take on the size and the shape of the region. Once all members
are feasible, it is a random walk, and last hit-and-run sampling, which leaves the boundary.
"""

from __future__ import annotations

import time
from typing import TYPE_CHECKING

import numpy as np

from spotlite._types import Array
from spotlite.errors import NoFeasiblePoint

if TYPE_CHECKING:
    from spotlite.space.domain import Domain

MEMBERS, FIRST_DRAWS, GENERATIONS, MIXING = 256, 2048, 400, 25
#: The steps of hit-and-run for each variable and in all, and the tries in each step.
SWEEPS, MOST_STEPS, TRIES = 8, 200, 12
#: A constraint that says only yes or no leaves nothing but luck, for so many draws or seconds.
BLIND_DRAWS, BLOCK, SECONDS = 8_000_000, 20_000, 20.0


def find(domain: Domain, known: Array, rng: np.random.Generator) -> Array:
    """Feasible points. Those `known` are the last resort. Raises `NoFeasiblePoint`."""
    space, deadline = domain.space, time.monotonic() + SECONDS
    if domain.small and len(domain.grid):
        return domain.grid
    X = domain.settle(space.from_uniform(rng.random((FIRST_DRAWS, space.dimension))))
    X = X[np.argsort(_violation(domain, X), kind="stable")[:MEMBERS]]
    if domain.feasible(X).all() and not domain.has_equalities:
        return X
    if not domain.small:
        restored = domain.restore(X)
        X = np.where(domain.feasible(restored)[:, None], restored, X)
        X = _evolve(domain, X, rng, deadline)
        if not domain.feasible(X).any():
            lucky = known[domain.feasible(known)][:1]
            lucky = lucky if len(lucky) else _by_luck(domain, X, rng, deadline)
            X = _evolve(domain, np.vstack([lucky, X]), rng, deadline + SECONDS) if len(lucky) else X
    if not (inside := domain.feasible(X)).any():
        broken = domain.violation(X[[_violation(domain, X).argmin()]])[0] > 0
        labels = dict.fromkeys(np.array(space.constraints.labels)[broken].tolist())
        hint = "" if domain.small else ". If you know a feasible point, give it as initial"
        raise NoFeasiblePoint(
            "found no point that satisfies all constraints; "
            f"the closest violates {' and '.join(labels)}{hint}"
        )
    X = X[inside]
    for _ in range(MIXING):
        X = wander(domain, X, X, rng, steps=1)
    X = np.resize(X, (MEMBERS, space.dimension))
    # Newton steps end on the boundary, often in a corner from which few directions lead inside.
    middles = domain.between(X, rng.permutation(X), rng.random((len(X), 1)))
    X = np.where(domain.feasible(middles)[:, None], middles, X)
    for _ in range(min(SWEEPS * space.dimension, MOST_STEPS)):
        X = _hit_and_run(domain, X, rng)
    return X


def wander(
    domain: Domain, X: Array, members: Array, rng: np.random.Generator, steps: int = 3
) -> Array:
    """Steps of a random walk from feasible points. One that leaves the domain is not taken."""
    for _ in range(steps if len(X) else 0):
        moved = _moved(domain, X, members, rng)
        within = (~domain.space.factors & ((moved < 0) | (moved > 1))).sum(axis=1) == 0
        moved = domain.settle(moved)
        X = np.where((within & domain.feasible(moved))[:, None], moved, X)
    return X


def _hit_and_run(domain: Domain, X: Array, rng: np.random.Generator) -> Array:
    """Move each point to a random feasible place on a line through it.

    The line's extent is found by shrinkage, as in slice sampling. So the steps suit a region of
    any size, and the points tend to the uniform distribution over it.
    """
    X, directions = X.copy(), _directions(domain, X, rng)
    rows = np.flatnonzero(directions.any(axis=1))
    slopes = np.where(directions == 0, np.nan, directions)
    ends = np.sort([-X / slopes, (1 - X) / slopes], axis=0)  # where the line leaves the box
    low, high = np.fmax.reduce(ends[0], axis=1), np.fmin.reduce(ends[1], axis=1)
    for _ in range(TRIES):
        steps = low[rows] + rng.random(len(rows)) * (high - low)[rows]
        moving = directions[rows] != 0
        tried = X[rows] + steps[:, None] * directions[rows]
        inside = domain.feasible(tried := domain.settle(tried, moving | domain.space.continuous))
        X[rows[inside]] = tried[inside]
        low[rows[steps < 0]], high[rows[steps > 0]] = steps[steps < 0], steps[steps > 0]
        if not len(rows := rows[~inside]):
            break
    return X


def _directions(domain: Domain, X: Array, rng: np.random.Generator) -> Array:
    """Along one ordered variable, and as many others as it takes to keep the equalities.

    Without equalities, every other step runs parallel to a constraint, in case the region is thin.
    """
    space = domain.space
    ordered = ~space.switches & space.active(X)
    chosen = ordered & (np.arange(space.dimension) == rng.integers(X.shape[1], size=(len(X), 1)))
    x, every = X[rng.integers(len(X))], np.ones(space.dimension, dtype=bool)
    if domain.has_equalities:
        count = int(space.constraints.equalities.sum())
        partners = domain.choose_numbers(x, ordered & ~chosen, count, rng)
        slopes = domain.linearize(X, every, only_equalities=True)[1]
    elif rng.random() < 0.5:
        return chosen.astype(float)
    else:
        partners = rng.permutation(chosen) & ordered & ~chosen
        slopes = rng.choice(domain.linearize(x[None], every, only_equalities=False)[1][0], 1)
    change = np.matvec(slopes, chosen)
    directions = chosen - np.matvec(np.linalg.pinv(slopes * partners[:, None], rcond=1e-9), change)
    return np.where((chosen | partners) & (np.abs(directions) > 1e-9), directions, 0.0)


def _evolve(domain: Domain, X: Array, rng: np.random.Generator, deadline: float) -> Array:
    violation = _violation(domain, X)
    for _ in range(GENERATIONS):
        if not violation.any() or time.monotonic() > deadline:
            break
        feasible = int((violation == 0).sum())
        leaders = np.argsort(violation, kind="stable")[: feasible or len(X) // 8]
        chosen = X[rng.choice(leaders, len(X))]
        if feasible:  # distances of all sizes are tried, to find that of the region
            pull = (violation > 0)[:, None] * (1 - 10 ** rng.uniform(-4, 0, (len(X), 1)))
            moved = domain.between(_moved(domain, X, X, rng), chosen, pull)
        else:  # long steps, or the members would close in on each other before they arrive
            bases = np.where(rng.random((len(X), 1)) < 0.5, chosen, X)
            moved = domain.settle(_moved(domain, bases, X, rng, shortest=0.3))
        moved_violation = _violation(domain, moved)
        better = (moved_violation < violation) | (moved_violation == 0)
        X[better], violation[better] = moved[better], moved_violation[better]
    return X


def _moved(
    domain: Domain, X: Array, members: Array, rng: np.random.Generator, shortest: float = 0.06
) -> Array:
    """X plus differences between members, with now and then a discrete variable drawn afresh."""
    space, (one, other) = domain.space, members[rng.integers(len(members), size=(2, len(X)))]
    moved = X + shortest * (1.6 / shortest) ** rng.random((len(X), 1)) * (one - other)
    moved = np.where(space.factors, np.where(rng.random(X.shape) < 0.2, one, X), moved)
    afresh = ~space.continuous & (rng.random(X.shape) < 0.3 / space.dimension) | ~space.active(X)
    return np.where(afresh, space.from_uniform(rng.random(X.shape)), moved)


def _by_luck(domain: Domain, X: Array, rng: np.random.Generator, deadline: float) -> Array:
    """One feasible point or none. Some blocks lean toward the faces and corners."""
    space = domain.space
    if not (domain.violation(X) == 1).any():  # every constraint showed the way, and it led nowhere
        return X[:0]
    for block in range(BLIND_DRAWS // BLOCK):
        uniform = rng.random((BLOCK, space.dimension))
        for _ in range(2 * (block % 8 == 0)):
            uniform = np.sin(np.pi / 2 * uniform) ** 2 * (1 - 1e-12)
        drawn = domain.settle(space.from_uniform(uniform))
        if len(lucky := drawn[domain.feasible(drawn)]) or time.monotonic() > deadline:
            break
    return lucky[:1]


def _violation(domain: Domain, X: Array) -> Array:
    return domain.violation(X).sum(axis=1)
