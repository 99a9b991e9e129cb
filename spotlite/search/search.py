"""The next point: from the initial design, then from a model, and never one that was tried."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from spotlite._checks import one_of, whole_number
from spotlite._threads import one_blas_thread
from spotlite._types import Array
from spotlite.errors import NumericalWarning, SpaceExhausted
from spotlite.search.adaptive import AdaptiveStrategy
from spotlite.search.evidence import Evidence
from spotlite.search.gaps import widest_gaps
from spotlite.search.plain import PlainStrategy
from spotlite.space import Point, Space, designs

#: An ordered variable with at most this many values is coarse.
COARSE = 16


class Search:
    """Suggests points. All that it carries from one to the next is in `state`, as JSON data."""

    def __init__(
        self, space: Space, n_init: int | None, design: str | None, surrogate: Any, acquisition: Any
    ) -> None:
        self._space = space
        self._design = design if design is None else one_of("design", design, designs.BY_NAME)
        plain = surrogate is not None or acquisition is not None
        self._strategy = (
            PlainStrategy(space, surrogate, acquisition) if plain else AdaptiveStrategy(space)
        )
        usual = max(min(space.dimension, 20) + 2, 8 if plain or not space.continuous.any() else 0)
        self._n_init = usual if n_init is None else whole_number("n_init", n_init, 1)

    def suggest(self, evidence: Evidence, state: dict[str, Any], seed: int, number: int) -> Point:
        """The point for trial `number`. Updates `state`. Raises `SpaceExhausted`."""
        with one_blas_thread, warnings.catch_warnings():
            warnings.simplefilter("ignore", NumericalWarning)  # jitter does a search no harm
            for x in self._options(evidence, state, seed, number):
                point = self._space.decode(x)
                if evidence.is_new(np.array(self._space.encode(point))):
                    return point
        raise SpaceExhausted("every point of the space has been tried or is pending")

    def _options(
        self, evidence: Evidence, state: dict[str, Any], seed: int, number: int
    ) -> Iterator[Array]:
        """Points in order of preference. A source is consulted only if the last had no new one."""
        space, values = self._space, evidence.data[1]
        rng = np.random.default_rng([seed, number])
        if space.dimension:
            if len(evidence.y) + len(evidence.pending) < self._n_init:
                yield from self._initial_design(np.random.default_rng(seed))
            elif len(values) and values.min() < values.max():
                yield from self._strategy.rank(evidence, state, number, rng)
            yield from widest_gaps(space, evidence, rng)
        yield from space.walk()

    def _initial_design(self, rng: np.random.Generator) -> Array:
        space, shape = self._space, (self._n_init, self._space.dimension)
        if self._design:
            return space.from_uniform(designs.BY_NAME[self._design](*shape, rng))
        # Points near the faces say little about the rest. But the few values of a coarse variable
        # all deserve a trial, so those are balanced.
        inner = np.vstack([np.full(shape[1], 0.5), 0.2 + 0.6 * designs.sobol(*shape, rng)[:-1]])
        coarse = [not axis.ordered or (axis.size or np.inf) <= COARSE for axis in space.axes]
        return space.from_uniform(np.where(coarse, designs.latin_hypercube(*shape, rng), inner))
