"""The protocol of candidate spaces: where a trial may be, and how a global step searches there."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol, TypeAlias

import numpy as np

from spotlite._types import Array
from spotlite.search.config import MaximizerConfig
from spotlite.search.data.trials import TrialData
from spotlite.search.optimize.candidates import crossover, mutate, offspring, perturb
from spotlite.search.optimize.maximizer import Maximizer
from spotlite.search.optimize.region import Region
from spotlite.space import Domain

#: A large finite space is enumerated in at most so many blocks of so many points.
BLOCKS, BLOCK = 500, 4096
#: Gives about so many further candidates, from knowledge other than the trials.
Hints: TypeAlias = Callable[[TrialData, int, np.random.Generator], Array]


class CandidateSpace(Protocol):
    @property
    def domain(self) -> Domain:
        """The variables and the known constraints."""

    def maximize(
        self, maximizer: Maximizer, trials: TrialData, centre: Array, reach: float
    ) -> Array:
        """Good points, best first. Floats stay mostly within `reach` of the incumbent `centre`."""

    def draw(self, centre: Array, count: int, rng: np.random.Generator) -> Array:
        """Up to 3 `count` points, for a method that cannot refine them."""

    def enumerate(self) -> Iterator[Array]:
        """The feasible points of a finite space, in blocks. It is the last resort."""


@dataclass(frozen=True)
class Grid:
    """A finite space that is small enough to be scored whole."""

    domain: Domain

    def maximize(
        self, maximizer: Maximizer, trials: TrialData, centre: Array, reach: float
    ) -> Array:
        shuffled = maximizer.rng.permutation(self.domain.grid)  # so that ties favour no level
        return maximizer.rank(shuffled)[0]

    def draw(self, centre: Array, count: int, rng: np.random.Generator) -> Array:
        return rng.permutation(self.domain.grid)[: 3 * count]

    def enumerate(self) -> Iterator[Array]:
        return (X[self.domain.feasible(X)] for X in self.domain.space.enumerate_blocks(BLOCK))


@dataclass(frozen=True)
class Box:
    """A space that is searched from random candidates, which are repaired to meet constraints."""

    domain: Domain
    config: MaximizerConfig
    hints: Hints | None = None

    def maximize(
        self, maximizer: Maximizer, trials: TrialData, centre: Array, reach: float
    ) -> Array:
        domain, space, rng = self.domain, self.domain.space, maximizer.rng
        centre = space.snap(centre[None])[0]  # the incumbent may be from outside the space
        lower = np.where(space.continuous, np.maximum(centre - reach, 0), 0)
        upper = np.where(space.continuous, np.minimum(centre + reach, 1), 1)
        region = Region.between(lower, upper)
        count = round(maximizer.effort * self.config.candidates)
        candidates = [
            space.from_uniform(rng.uniform(lower, upper, (count, space.dimension))),
            *self._near(trials, centre, region, count, rng),
            *([domain.sample(count // 2, rng)] if domain.constrained else []),
            *self._swapped(trials, centre, count, rng),
            *([self.hints(trials, count, rng)] if self.hints else []),
        ]
        repaired = domain.repair(np.vstack(candidates), centre, rng)
        return maximizer.refine(repaired, region, discrete=True, polish=self.config.polish)

    def draw(self, centre: Array, count: int, rng: np.random.Generator) -> Array:
        domain, space = self.domain, self.domain.space
        centre, axes = space.snap(centre[None])[0], np.eye(space.dimension) / 2
        near = perturb(space, centre, axes, count, rng), mutate(space, centre, count, rng)
        return np.vstack([domain.sample(count, rng), domain.repair(np.vstack(near), centre, rng)])

    def enumerate(self) -> Iterator[Array]:
        blocks = itertools.islice(self.domain.space.enumerate_blocks(BLOCK), BLOCKS)
        return (X[self.domain.feasible(X)] for X in blocks)

    def _near(
        self, trials: TrialData, centre: Array, region: Region, count: int, rng: np.random.Generator
    ) -> list[Array]:
        """Candidates that are made from good trials."""
        space = self.domain.space
        return [perturb(space, centre, region.axes, count, rng), mutate(space, centre, count, rng)]

    def _swapped(
        self, trials: TrialData, centre: Array, count: int, rng: np.random.Generator
    ) -> list[Array]:
        """Under a cardinality constraint, good trials with one ingredient in place of another."""
        if not self.domain.switches:
            return []
        parents = np.vstack([centre, trials.X[trials.best_rows(self.config.parents)]])
        chosen = parents[rng.integers(len(parents), size=count)]
        return [switches.swap(chosen, rng) for switches in self.domain.switches]


class ParetoBox(Box):
    """For several objectives, it also tries points between the trials of the Pareto front."""

    def _near(
        self, trials: TrialData, centre: Array, region: Region, count: int, rng: np.random.Generator
    ) -> list[Array]:
        near, parents = super()._near(trials, centre, region, count, rng), trials.X[trials.front]
        return [*near, crossover(self.domain.space, parents, count, rng)] if len(parents) else near


class EvolvedBox(Box):
    """For a model without a gradient, it begins with variations of the best trials."""

    def _near(
        self, trials: TrialData, centre: Array, region: Region, count: int, rng: np.random.Generator
    ) -> list[Array]:
        rows = trials.best_rows(self.config.parents)
        parents = (
            trials.X[rows[np.argsort(trials.losses[rows], kind="stable")]]
            if len(rows)
            else centre[None]
        )
        return [offspring(self.domain.space, parents, 2 * count, rng)]
