"""Puts the search together. Only here do the problem and the user's options choose its parts."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spotlite.models import Kriging
from spotlite.search.acquisition.base import AcquisitionBuilder
from spotlite.search.acquisition.centre import CentreBuilder
from spotlite.search.acquisition.context import ContextBuilder
from spotlite.search.acquisition.feasibility import FeasibilityBuilder
from spotlite.search.acquisition.formulas import THOMPSON, Formula, as_formula
from spotlite.search.acquisition.hypervolume import HypervolumeBuilder
from spotlite.search.acquisition.improvement import ImprovementBuilder
from spotlite.search.acquisition.per_cost import PerCostBuilder
from spotlite.search.acquisition.prior import PriorBuilder
from spotlite.search.config import Problem, SearchConfig
from spotlite.search.optimize.candidate_space import (
    Box,
    CandidateSpace,
    EvolvedBox,
    Grid,
    ParetoBox,
)
from spotlite.search.optimize.pool_rows import PoolRows
from spotlite.search.options import Options
from spotlite.search.ranks.rank_gp import RankGP
from spotlite.search.related.sources import Sources
from spotlite.search.related.transfer_gp import TransferGP
from spotlite.search.related.warm_start import WarmStart
from spotlite.search.request import Scope
from spotlite.search.strategies.adaptive import AdaptiveStrategy
from spotlite.search.strategies.base import Strategy
from spotlite.search.strategies.first_points import Defaults, FirstPoints
from spotlite.search.strategies.global_step import GlobalStep
from spotlite.search.strategies.plain import PlainStrategy
from spotlite.search.strategies.rank_step import RankStep
from spotlite.search.strategies.shared_values import SharedValueStrategy
from spotlite.search.strategies.space_filling import PoolFilling, SpaceFilling
from spotlite.search.strategies.step_schedule import ParetoSchedule, StepSchedule
from spotlite.search.strategies.thompson import ThompsonStrategy
from spotlite.search.surrogates.base import DistanceModel, SurrogateBuilder, Surrogates
from spotlite.search.surrogates.co_kriging import CoKrigingGP
from spotlite.search.surrogates.counts import Counts
from spotlite.search.surrogates.descriptor_gp import global_gp
from spotlite.search.surrogates.global_gp import CostGP, FailureGP, GlobalGP
from spotlite.search.surrogates.gradient_gp import GradientGP
from spotlite.search.surrogates.user_model import UserModel, as_template
from spotlite.search.trust_region.base import LocalStep, TrustRegionBuilder
from spotlite.search.trust_region.gradient_gp import LocalGradientGP
from spotlite.search.trust_region.local_gp import LocalGP
from spotlite.space.pool import Pool


class Parts(NamedTuple):
    candidates: CandidateSpace
    first_points: list[FirstPoints]
    space_filling: SpaceFilling
    strategy: Strategy
    repeats: bool  # whether a point may be tried again
    co_kriging: list[CoKrigingGP]  # with a fidelity, the model of each output


def assemble(
    scope: Scope, problem: Problem, options: Options, config: SearchConfig, sources: Sources
) -> Parts:
    """`sources` is passed in because it caches the models of the related studies."""
    config = config.for_problem(problem)
    if options.plain:  # the textbook loop polishes under noise too
        config = replace(config, maximizer=replace(config.maximizer, polish=True))
    return _Assembly(scope, problem, options, config, sources).parts()


class _Assembly:
    def __init__(
        self,
        scope: Scope,
        problem: Problem,
        options: Options,
        config: SearchConfig,
        sources: Sources,
    ) -> None:
        domain = self.domain = scope.domain
        self.scope, self.space = scope, domain.space
        self.problem, self.options, self.config = problem, options, config
        self.sources = sources if problem.related else None
        self.warm_start = WarmStart(domain, self.sources, config.related) if self.sources else None
        self.fits = [config.objective_fit] * problem.objectives
        self.fits += [config.constraint_fit] * problem.constraints

    def parts(self) -> Parts:
        space, options, config = self.space, self.options, self.config
        with_levels = enumerate(self.fits if options.fidelity else [])
        co_kriging = [CoKrigingGP(space.factors, fit, k, config.fidelity) for k, fit in with_levels]
        candidates = self._candidate_space(ParetoBox if self.problem.objectives > 1 else Box)
        strategy = (
            self._plain(candidates) if options.plain else self._adaptive(candidates, co_kriging)
        )
        first: list[FirstPoints] = [Defaults(self.domain)] if space.has_defaults else []
        first += [self.warm_start] if self.warm_start else []
        repeats = self.problem.noisy and not options.pool
        return Parts(candidates, first, self._space_filling(), strategy, repeats, co_kriging)

    @property
    def _uses_ranks(self) -> bool:
        """Ranks lose the sizes that fronts, targets, limits, noise, gradients and fidelity need."""
        problem, options, config = self.problem, self.options, self.config
        is_simple = problem.objectives == 1 and not (problem.constraints or problem.noisy)
        needs_sizes = not is_simple or problem.matches or problem.gradients or options.fidelity
        described = max((len(each.levels) for each in self.space.descriptors.values()), default=0)
        selects_descriptors = described > config.descriptors.max_rank_levels
        return not (
            options.plain or needs_sizes or selects_descriptors or "ranks" in config.without
        )

    def _candidate_space(self, box: type[Box], max_grid: float = math.inf) -> CandidateSpace:
        domain, config = self.domain, self.config.maximizer
        if isinstance(domain, Pool):
            return PoolRows(domain, config)
        if domain.enumerable and len(domain.grid) <= max_grid:
            return Grid(domain)
        return box(domain, config, self.warm_start.candidates if self.warm_start else None)

    def _space_filling(self) -> SpaceFilling:
        space, options, design = self.space, self.options, self.config.design
        size = min(space.dimension, design.max_variables) + design.extra
        if options.plain or not space.continuous.any():
            size = max(size, design.min_size)
        given = options.n_init or (self.warm_start and self.config.related.first_trials)
        size = given or design.size_factor * size
        short = min(design.short_size, size) if self._uses_ranks and not given else None
        gradient_trials = math.inf if options.n_init or options.plain else design.gradient_trials
        kind = PoolFilling if options.pool else SpaceFilling
        return kind(self.domain, design, size, options.design, gradient_trials, short)

    def _adaptive(self, candidates: CandidateSpace, co_kriging: list[CoKrigingGP]) -> Strategy:
        problem, config, m = self.problem, self.config, self.problem.objectives
        outputs: list[SurrogateBuilder] = [*(co_kriging or self._global_gps())]
        if problem.gradients and not co_kriging:  # it would see no cheap trials
            outputs[0] = GradientGP(self.space.factors, config.gradients, outputs[0])
        failure = FailureGP(self.space.factors, config.constraint_fit, without=config.without)
        surrogates = Surrogates(
            self._matched(outputs[:m]), outputs[m:], failure, self._cost_model()
        )
        gain = self._gain()
        acquisition = self._weighted(self._prior(gain))
        global_step = GlobalStep(candidates, self._related(surrogates), acquisition, config)
        rank_step = self._rank_step(surrogates) if self._uses_ranks else None
        shared = np.array([name in self.options.shared for name in self.space.columns], dtype=bool)
        if self.scope.batch > 1 and (shared := shared & ~self.space.held).any():
            return SharedValueStrategy(global_step, rank_step, shared, self.scope.batch, config)
        return AdaptiveStrategy(
            (ParetoSchedule if m > 1 else StepSchedule)(config.schedule, config.trust_region),
            global_step,
            LocalStep(self.domain, self._weighted(gain), config),
            self._trust_regions([each.top_only for each in co_kriging] or self._global_gps()),
            rank_step,
        )

    def _rank_step(self, surrogates: Surrogates) -> RankStep:
        space, config = self.space, self.config
        ranks = replace(surrogates, objectives=[RankGP(space, config.ranks, config.descriptors)])
        gain = CentreBuilder(self._prior(self._gain()), space, config.ranks.face_penalty)
        candidates = self._candidate_space(EvolvedBox, config.ranks.max_grid)
        weight = config.roughness.held_share if space.held.any() else 1.0
        return RankStep(candidates, self._related(ranks), self._weighted(gain), config, weight)

    def _trust_regions(self, global_gps: list[GlobalGP]) -> list[TrustRegionBuilder]:
        """A trust region needs a space that is not scored whole, and a variable of many values."""
        space, problem, config = self.space, self.problem, self.config
        sizes = [axis.size or math.inf for axis in space.axes if axis.ordered]
        if self.domain.enumerable or max(sizes, default=0) < config.trust_region.min_levels:
            return []
        local = LocalGP(space, config.trust_region, config.without, global_gps)
        if problem.gradients and not (problem.noisy or problem.constraints or problem.matches):
            return [LocalGradientGP(space, config.gradients), local]
        return [local]

    def _plain(self, candidates: CandidateSpace) -> Strategy:
        problem, options, config = self.problem, self.options, self.config
        template, m = options.template, problem.objectives
        counts = isinstance(template, Counts)  # a constraint is no count, so it gets a `Kriging`
        for_constraints = as_template(None, self.space) if counts else template
        weightable = options.acquisition in ("ei", "pi")  # by a probability, or by a cost
        growth = config.user_model_growth if isinstance(template, Kriging) else 1.0
        surrogates = Surrogates(
            self._matched([UserModel(template, k, growth) for k in range(m)]),
            [UserModel(for_constraints, m + k, growth) for k in range(problem.constraints)],
            log_cost=self._cost_model() if weightable else None,
        )
        if options.acquisition == THOMPSON:
            return ThompsonStrategy(candidates, surrogates, config.maximizer)
        acquisition = self._weighted(self._gain(as_formula(options.acquisition)), weightable)
        best_from_mean = problem.noisy or counts
        return PlainStrategy(
            candidates, surrogates, acquisition, config.maximizer, best_from_mean, weightable
        )

    def _global_gps(self) -> list[GlobalGP]:
        return [global_gp(self.space, fit, k, self.config) for k, fit in enumerate(self.fits)]

    def _matched(self, objectives: list[SurrogateBuilder]) -> list[SurrogateBuilder]:
        pairs = zip(objectives, self.problem.targets, strict=True)
        return [each if target is None else DistanceModel(each, target) for each, target in pairs]

    def _cost_model(self) -> CostGP | None:
        return CostGP(self.space.factors, self.config.cost_fit) if self.problem.cost_aware else None

    def _related(self, surrogates: Surrogates) -> Surrogates:
        """With the related studies as each objective's prior mean."""
        if not self.sources:
            return surrogates
        shared, own = (self.sources, self.space.factors, self.config.related), surrogates.objectives
        return replace(
            surrogates, objectives=[TransferGP(*shared, *each) for each in enumerate(own)]
        )

    def _gain(self, formula: Formula | None = None) -> AcquisitionBuilder:
        if self.problem.objectives > 1:
            return HypervolumeBuilder(self.config.acquisition)
        return ImprovementBuilder(self.config.acquisition, formula)

    def _prior(self, gain: AcquisitionBuilder) -> AcquisitionBuilder:
        """Prefers the variables' defaults."""
        return (
            PriorBuilder(gain, self.space, self.config.prior) if self.space.has_defaults else gain
        )

    def _weighted(self, gain: AcquisitionBuilder, by_cost: bool = True) -> AcquisitionBuilder:
        """Times the probability of feasibility, per cost under such a budget, and in context."""
        gain = PerCostBuilder(gain) if by_cost and self.problem.cost_aware else gain
        feasible, context = FeasibilityBuilder(self.config.acquisition, gain), self.scope.context
        if context is None:
            return feasible
        return ContextBuilder(feasible, context, self.config.acquisition)
