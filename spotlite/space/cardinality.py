"""Cardinality constraints, such as at most three of twelve additives.

They have no gradient, and a random point never meets them. So each term of the ``count`` is treated
as a switch, with coordinates at which it is off. The projection is hard thresholding: it keeps the
terms that are furthest from off, and switches the others off.

t    the number of terms
"""

import itertools

import numpy as np

from spotlite._types import Array, Indices, Mask
from spotlite.space.expressions import Cardinality, Term
from spotlite.space.space import Space
from spotlite.space.variable import Variable

#: The values of an ordered variable, and the points of a term, that are tried to find its states.
PROBES, MOST_PROBES = 33, 4096


class Switches:
    """The terms of one cardinality constraint."""

    def __init__(self, space: Space, cardinality: Cardinality) -> None:
        self._space, (self._terms, self._least, self._most) = space, cardinality
        involved = [[name in term.names for name in space.columns] for term in self._terms]
        #: The columns that each term depends on, (t, d).
        self.columns = np.array(involved, dtype=bool).reshape(len(self._terms), space.dimension)
        #: For each term the coordinates that switch it off or on, (t, d), or NaN if none do.
        self._off, self._on = np.stack([self._states(term) for term in self._terms], axis=1)

    def are_on(self, X: Array) -> Mask:
        """Which terms are true, (n, t)."""
        codes, on = self._space.codes(X), np.empty((len(X), len(self._terms)), dtype=bool)
        with np.errstate(all="ignore"):
            for k, term in enumerate(self._terms):
                on[:, k] = term(codes)
        return on

    def enforce(self, X: Array, movable: Mask, priority: Array | None = None) -> tuple[Array, Mask]:
        """X within the limits, and the coordinates that must now stay to keep terms off.

        The terms of the highest `priority`, (n, t), are the ones that are on. By default it is
        their distance from off. Only `movable` coordinates change.
        """
        on, stuck = self.are_on(X), ~movable @ self.columns.T
        if priority is None:
            terms, columns = np.nonzero(~np.isnan(self._off))
            gaps = np.abs(X[:, columns] - self._off[terms, columns])
            gaps = np.where(self._space.factors[columns], gaps > 0, gaps)
            priority = gaps @ np.eye(len(self._terms))[terms]
            # Ties are broken by a hash of the point, so that they favour no term.
            priority += 1e-9 * np.sin(1e4 * np.outer(X @ _weights(X), _weights(on)))
        kept = on & (stuck | np.isnan(self._off).all(axis=1))
        dropped = on & ~kept & (_ranks(np.where(kept, np.inf, priority), on) >= self._most)
        X, on = self._set(X, dropped, self._off), on & ~dropped
        if self._least:
            available = ~on & ~stuck & ~np.isnan(self._on).all(axis=1)
            lacking = self._least - on.sum(axis=1, keepdims=True)
            added = available & (_ranks(priority, available) < lacking)
            X, on = self._set(X, added, self._on), on | added
        return X, self._pinned(on)

    def pinned(self, X: Array) -> Mask:
        """The coordinates of the terms that are off, if not all terms may be on, (n, d)."""
        return self._pinned(self.are_on(X))

    def swap(self, X: Array, rng: np.random.Generator) -> Array:
        """Each point with a random term switched off and another on, or with only one of the two.

        Terms of one ordered variable each exchange their coordinates, which keeps a mixture's sum.
        """
        on, terms = self.are_on(X), np.arange(len(self._terms))
        old, new = ((rng.random(on.shape) + state).argmax(axis=1) for state in (on, ~on))
        move = rng.random((len(X), 1))
        moved = self._set(X, (terms == old[:, None]) & (move < 0.85), self._off)
        moved = self._set(
            moved, (terms == new[:, None]) & ((move < 0.7) | (move >= 0.85)), self._on
        )
        single = (self.columns.sum(axis=1) == 1) & ~(self.columns @ self._space.factors)
        rows = np.flatnonzero(single[old] & single[new] & (move[:, 0] < 0.6))
        column = self.columns.argmax(axis=1)
        moved[rows, column[new[rows]]] = X[rows, column[old[rows]]]
        return self._space.snap(moved)

    def _pinned(self, on: Mask) -> Mask:
        return (~on & (self._most < len(self._terms))) @ self.columns

    def _set(self, X: Array, terms: Mask, states: Array) -> Array:
        """X with the chosen terms, (n, t), at their coordinates in `states`."""
        counts = terms.astype(float) @ ~np.isnan(states)
        return np.where(counts > 0, terms @ np.nan_to_num(states) / np.maximum(counts, 1), X)

    def _states(self, term: Term) -> Array:
        """The first probe at which a term is off, and a middle one at which it is on, (2, d)."""
        space = self._space
        columns = [k for name, k in space.columns.items() if name in term.names]
        points = itertools.product(*(_probes(space.axes[k]) for k in columns))
        probes = np.array(list(itertools.islice(points, MOST_PROBES)))
        codes = {name: np.full(len(probes), v.decode(0)) for name, v in space.variables.items()}
        names = list(space.columns)
        codes |= {names[k]: space.axes[k].codes(x) for k, x in zip(columns, probes.T, strict=True)}
        with np.errstate(all="ignore"):
            on, states = np.broadcast_to(term(codes), len(probes)), np.full((2, len(names)), np.nan)
        if not on.all():
            states[0, columns] = probes[~on][0]
        if on.any():
            states[1, columns] = probes[on][on.sum() // 3]
        return states


def _probes(variable: Variable) -> list[float]:
    """Coordinates across a variable. Zero comes first, as it usually means that it is left out."""
    count = PROBES if variable.ordered else variable.size
    spread = variable.from_uniform(np.linspace(0, 1 - 1e-12 * bool(variable.size), count or 0))
    has_zero = hasattr(variable, "low") and variable.contains(0)
    return list(dict.fromkeys([*([variable.encode(0)] if has_zero else []), *spread.tolist()]))


def _ranks(priority: Array, among: Mask) -> Indices:
    """The place of each term by falling priority. Those that are not `among` come last."""
    return np.where(among, -priority, np.inf).argsort(axis=1, kind="stable").argsort(axis=1)


def _weights(X: Array | Mask) -> Array:
    return np.sqrt(np.arange(2.0, X.shape[1] + 2))
