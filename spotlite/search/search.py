"""The next point: from the initial design, then from a model. Only under noise is one repeated."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from spotlite._threads import one_blas_thread
from spotlite._types import Array
from spotlite._warnings import ignoring
from spotlite.errors import NumericalWarning, SpaceExhausted
from spotlite.search.assembly import Parts, assemble
from spotlite.search.config import Problem, SearchConfig
from spotlite.search.curves.curve_model import CurveModel
from spotlite.search.curves.stopping_rule import StoppingRule
from spotlite.search.data.trials import TrialData
from spotlite.search.options import Options
from spotlite.search.related.sources import Sources
from spotlite.search.request import Request, Scope
from spotlite.search.state import SearchState
from spotlite.space import Domain, Point, Space
from spotlite.space.variable import RESOLUTION


class Search:
    """Its suggestions depend only on the trials, the state, the seed and the trial's number."""

    def __init__(self, space: Space, options: Options, config: SearchConfig) -> None:
        self._domain, self._options, self._config = options.pool or Domain(space), options, config
        self._sources = Sources(space.factors, config.related)
        self._scoped: tuple[Request, Scope] = Request(), Scope(self._domain)
        self._assembled: tuple[tuple[Problem, Scope], Parts] | None = None
        self._curves: tuple[bytes, CurveModel] | None = None

    def suggest(
        self, trials: TrialData, state: SearchState, seed: int, number: int, request: Request
    ) -> Point:
        """The point for trial `number`. Updates `state`, and raises `SpaceExhausted`."""
        trials = self._completed(trials.without_untold())
        with one_blas_thread, ignoring(NumericalWarning):  # jitter does a search no harm
            domain = self._prepare(trials, request)
            for X, may_repeat in self._proposals(domain, trials, state, seed, number):
                for point in domain.points(X, request.rounded):
                    if is_open(domain.space, trials, point, may_repeat):
                        return point
        if domain.constrained and not domain.enumerable:
            raise SpaceExhausted("no feasible point was found that is not tried or pending")
        what = "row of the candidates" if self._options.pool else "point of the space"
        what += " that has the fixed values" * bool(request.fixed)
        raise SpaceExhausted(f"every {what} has been tried or is pending")

    def stopping_rule(self, trials: TrialData, seed: int, number: int) -> StoppingRule:
        """The rule for the running trial `number`."""
        if not trials.lengths.any():
            return StoppingRule()
        # A grace of k or more has the probability p / k, so a few trials run to their end anyway.
        grace = self._config.pruning.grace / (1 - np.random.default_rng([seed, number, 1]).random())
        return replace(self._curve_model(trials).rule, grace=int(grace))

    def _prepare(self, trials: TrialData, request: Request) -> Domain:
        """The request's domain, with feasible points to draw from, if need be from the trials."""
        if self._scoped[0] != (request := request._replace(rounded=False)):
            self._scoped = request, Scope.of(self._domain, request)
        if (domain := self._scoped[1].domain).constrained:
            domain.prepare(np.vstack([trials.planned[trials.inside], trials.pending]))
        return domain

    def _completed(self, trials: TrialData) -> TrialData:
        """The trials with an estimated result for each pruned one."""
        return self._curve_model(trials).impute(trials) if trials.pruned.any() else trials

    def _curve_model(self, trials: TrialData) -> CurveModel:
        """It is fitted again only if the finished trials have changed."""
        key = b"".join(each.tobytes() for each in (trials.Y, trials.C, trials.ids, trials.lengths))
        if self._curves is None or self._curves[0] != key:
            self._curves = key, CurveModel(trials, self._config.pruning)
        return self._curves[1]

    def _parts(self, trials: TrialData) -> Parts:
        """They are put together again only if the problem or the scope has changed."""
        problem = Problem(
            trials.objectives,
            trials.C.shape[1],
            trials.noisy,
            trials.G.size > 0,
            bool(trials.budget.max_cost),
            bool(trials.related),
            trials.targets,
        )
        if self._assembled is None or self._assembled[0] != (problem, self._scoped[1]):
            parts = assemble(self._scoped[1], problem, self._options, self._config, self._sources)
            self._assembled = (problem, self._scoped[1]), parts
        return self._assembled[1]

    def _proposals(
        self, domain: Domain, trials: TrialData, state: SearchState, seed: int, number: int
    ) -> Iterator[tuple[Array, bool]]:
        """Points in order of preference, and whether they may have been tried before.

        Each source is consulted only if those before it had no new point.
        """
        parts, rng = self._parts(trials), np.random.default_rng([seed, number])
        if domain.space.dimension:
            for source in parts.first_points:
                yield source.first_points(trials, rng), False
            if self._is_designing(parts, trials):
                yield from ((X, False) for X in parts.space_filling.design(trials, seed))
            elif trials.informative:
                self._reset_if_options_changed(state, trials)
                yield parts.strategy.rank(trials, state, number, rng), parts.repeats
            yield parts.space_filling.maximin(trials, rng), False
        yield from ((X, False) for X in parts.candidates.enumerate())
        if parts.repeats and domain.enumerable:
            yield _least_repeated_first(domain.grid, trials), True

    def _is_designing(self, parts: Parts, trials: TrialData) -> bool:
        return parts.space_filling.is_designing(trials)

    def _reset_if_options_changed(self, state: SearchState, trials: TrialData) -> None:
        """Clear a state that was learned under another strategy, noise, constraints or outputs."""
        constraints = self._domain.space.constraints
        labels = constraints.labels if constraints else []
        options = {"plain": self._options.plain, "noisy": trials.noisy, "constraints": labels}
        if trials.untold:
            options["untold"] = trials.untold
        if state.options not in (None, options):
            state.fits, state.schedule, state.chain = {}, None, []
        state.options = options


def is_open(space: Space, trials: TrialData, point: Point, may_repeat: bool = False) -> bool:
    """Whether a point is feasible and, unless it `may_repeat`, neither tried nor pending."""
    new = may_repeat or trials.is_new(np.array(space.encode(point)), space.continuous)
    return new and not space.constraints.violated_by(point)


def _least_repeated_first(grid: Array, trials: TrialData) -> Array:
    known = np.vstack([trials.planned, trials.pending])
    counts = [(np.abs(known - x) < RESOLUTION).all(axis=1).sum() for x in grid]
    return grid[np.argsort(counts, kind="stable")]
