"""The next point: from the initial design, then from a model. Only under noise is one repeated."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from spotlite._checks import one_of, whole_number
from spotlite._threads import one_blas_thread
from spotlite._types import Array
from spotlite._warnings import ignoring
from spotlite.errors import NumericalWarning, SpaceExhausted
from spotlite.search.adaptive import AdaptiveStrategy
from spotlite.search.evidence import Evidence
from spotlite.search.gaps import by_gap, widest_gaps
from spotlite.search.plain import PlainStrategy
from spotlite.space import Domain, Point, Space, designs
from spotlite.space.rounding import round_point
from spotlite.space.variable import TOLERANCE

#: An ordered variable with at most this many values is coarse.
COARSE = 16
#: So many trials with complete gradients end the default design.
SLOPED_DESIGN = 6
#: The last resort is to go through a finite space, in at most so many blocks of so many points.
BLOCKS, BLOCK = 500, 4096


class Search:
    """Suggests points. All that it carries from one to the next is in `state`, as JSON data."""

    def __init__(
        self, space: Space, n_init: int | None, design: str | None, surrogate: Any, acquisition: Any
    ) -> None:
        self._space = space
        domain = self._domain = Domain(space)
        self._design = design if design is None else one_of("design", design, designs.BY_NAME)
        plain = surrogate is not None or acquisition is not None
        self._strategy = (
            PlainStrategy(domain, surrogate, acquisition) if plain else AdaptiveStrategy(domain)
        )
        usual = max(min(space.dimension, 20) + 2, 8 if plain or not space.continuous.any() else 0)
        given = None if n_init is None else whole_number("n_init", n_init, 1)
        self._plain, self._shortens = plain, given is None and not plain
        #: By whether there is noise, which a model needs more trials to tell from the signal.
        self._n_init = {False: given or usual, True: given or 2 * usual}

    def suggest(
        self,
        evidence: Evidence,
        state: dict[str, Any],
        seed: int,
        number: int,
        rounded: bool = False,
    ) -> Point:
        """The point for trial `number`, `rounded` if people run it. Updates `state`.

        Raises `SpaceExhausted`.
        """
        space = self._space
        with one_blas_thread, ignoring(NumericalWarning):  # jitter does a search no harm
            if self._domain.constrained:
                self._domain.prepare(
                    np.vstack([evidence.planned[evidence.inside], evidence.pending])
                )
            for X, may_repeat in self._options(evidence, state, seed, number):
                for point in map(space.decode, X):
                    point = round_point(space, point) if rounded else point
                    new = may_repeat or evidence.is_new(np.array(space.encode(point)))
                    if new and not space.constraints.violated_by(point):
                        return point
        if self._domain.constrained and not self._domain.small:
            raise SpaceExhausted("no feasible point was found that is not tried or pending")
        raise SpaceExhausted("every point of the space has been tried or is pending")

    def _options(
        self, evidence: Evidence, state: dict[str, Any], seed: int, number: int
    ) -> Iterator[tuple[Iterable[Array], bool]]:
        """Points in order of preference, and whether they may have been tried.

        A source is consulted only if the last had nothing to offer.
        """
        domain, rng = self._domain, np.random.default_rng([seed, number])
        if domain.space.dimension:
            size = self._n_init[evidence.noisy]
            if len(evidence) + len(evidence.pending) < size and not self._knows_enough(evidence):
                design = self._initial_design(size, np.random.default_rng(seed))
                yield _not_yet_run(design, evidence), False
                if domain.constrained:
                    others = domain.representatives(size, np.random.default_rng(seed))
                    others = _not_yet_run(others, evidence)
                    yield (
                        by_gap(others, domain.space.factors, evidence) if len(others) else [],
                        False,
                    )
            elif evidence.informative:
                self._reset_if_options_changed(state, evidence)
                yield self._strategy.rank(evidence, state, number, rng), evidence.noisy
            yield widest_gaps(domain, evidence, rng), False
        for X in itertools.islice(domain.space.walk(BLOCK), None if domain.small else BLOCKS):
            yield X[domain.feasible(X)], False
        if evidence.noisy and domain.small:
            yield _least_repeated(domain.grid, evidence), True

    def _reset_if_options_changed(self, state: dict[str, Any], evidence: Evidence) -> None:
        """Clear a state that was learned by another strategy, or under other noise or constraints.

        The trials stay, and the strategy fits its models to them again.
        """
        constraints = self._space.constraints
        labels = constraints.labels if constraints else []
        options = {"plain": self._plain, "noisy": evidence.noisy, "constraints": labels}
        if state.get("options", options) != options:
            state.clear()
        state["options"] = options

    def _knows_enough(self, evidence: Evidence) -> bool:
        """Whether gradients have told as much as the rest of the usual design would."""
        complete = evidence.G.size and np.isfinite(evidence.G.sum(axis=1)).sum()
        return self._shortens and complete >= SLOPED_DESIGN

    def _initial_design(self, size: int, rng: np.random.Generator) -> Array:
        """Its feasible points. Representatives of the feasible region make up for the others."""
        space, shape = self._space, (size, self._space.dimension)
        if self._design:
            X = space.from_uniform(designs.BY_NAME[self._design](*shape, rng))
        else:
            # Points near the faces say little about the rest. But the few values of a coarse
            # variable all deserve a trial, so those are balanced.
            inner = np.vstack([np.full(shape[1], 0.5), 0.2 + 0.6 * designs.sobol(*shape, rng)[:-1]])
            coarse = [not axis.ordered or (axis.size or np.inf) <= COARSE for axis in space.axes]
            X = space.from_uniform(np.where(coarse, designs.latin_hypercube(*shape, rng), inner))
        return X[self._domain.feasible(X)]


def _not_yet_run(design: Array, evidence: Evidence) -> Array:
    """The design without the points that a trial has run, also if it was told as measured.

    A trial stands only for the point nearest to it, so the points of a dense design all get a turn.
    """
    distances = cdist(design, evidence.planned[evidence.inside], "chebyshev")
    nearest = distances == distances.min(axis=0, initial=np.inf)
    return design[~(nearest & (distances < TOLERANCE)).any(axis=1)]


def _least_repeated(grid: Array, evidence: Evidence) -> Array:
    """The points with the fewest trials first."""
    trials = np.vstack([evidence.planned, evidence.pending])
    counts = [(np.abs(trials - x) < 1e-9).all(axis=1).sum() for x in grid]
    return grid[np.argsort(counts, kind="stable")]
