"""Puts the search together. Only here do the problem and the user's options choose its parts."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self

from spotlite._checks import one_of, whole_number
from spotlite.models import Kriging
from spotlite.search.acquisition.base import AcquisitionBuilder
from spotlite.search.acquisition.centre import CentreBuilder
from spotlite.search.acquisition.feasibility import FeasibilityBuilder
from spotlite.search.acquisition.formulas import THOMPSON, Formula, as_formula
from spotlite.search.acquisition.hypervolume import HypervolumeBuilder
from spotlite.search.acquisition.improvement import ImprovementBuilder
from spotlite.search.acquisition.per_cost import PerCostBuilder
from spotlite.search.acquisition.prior import PriorBuilder
from spotlite.search.config import FitConfig, Problem, SearchConfig
from spotlite.search.optimize.candidate_space import (
    Box,
    CandidateSpace,
    EvolvedBox,
    Grid,
    Hints,
    ParetoBox,
)
from spotlite.search.optimize.pool_rows import PoolRows
from spotlite.search.ranks.rank_gp import RankGP
from spotlite.search.related.sources import Sources
from spotlite.search.related.transfer_gp import TransferGP
from spotlite.search.related.warm_start import WarmStart
from spotlite.search.strategies.adaptive import AdaptiveStrategy
from spotlite.search.strategies.base import Strategy
from spotlite.search.strategies.first_points import Defaults, FirstPoints
from spotlite.search.strategies.global_step import GlobalStep
from spotlite.search.strategies.plain import PlainStrategy
from spotlite.search.strategies.rank_step import RankStep
from spotlite.search.strategies.space_filling import PoolFilling, SpaceFilling
from spotlite.search.strategies.step_schedule import ParetoSchedule, StepSchedule
from spotlite.search.strategies.thompson import ThompsonStrategy
from spotlite.search.surrogates.base import SurrogateBuilder, Surrogates
from spotlite.search.surrogates.co_kriging import CoKrigingGP
from spotlite.search.surrogates.counts import Counts
from spotlite.search.surrogates.descriptor_gp import global_gp
from spotlite.search.surrogates.global_gp import CostGP, FailureGP, GlobalGP
from spotlite.search.surrogates.gradient_gp import GradientGP
from spotlite.search.surrogates.user_model import UserModel, as_template
from spotlite.search.trust_region.base import LocalStep, TrustRegionBuilder
from spotlite.search.trust_region.gradient_gp import LocalGradientGP
from spotlite.search.trust_region.local_gp import LocalGP
from spotlite.space import Domain, Space, designs
from spotlite.space.pool import Pool


@dataclass(frozen=True)
class Options:
    """The user's choices. `surrogate=` or `acquisition=` selects `PlainStrategy`."""

    n_init: int | None = None
    design: str | None = None
    template: Any = None  # the unfitted surrogate of the plain loop
    acquisition: Any = None
    fidelity: str | None = None
    pool: Pool | None = None

    @classmethod
    def check(
        cls, space: Space, n_init: Any, design: Any, surrogate: Any, acquisition: Any, fidelity: Any
    ) -> Self:
        design = design if design is None else one_of("design", design, designs.BY_NAME)
        n_init = n_init if n_init is None else whole_number("n_init", n_init, 1)
        if surrogate is None and acquisition is None:
            return cls(n_init, design, fidelity=check_fidelity(space, fidelity))
        if fidelity is not None:
            other = "acquisition" if surrogate is None else "surrogate"
            raise ValueError(f"fidelity needs the default search, so leave {other} out")
        template = as_template(surrogate, space)
        acquisition = "ei" if acquisition is None else acquisition
        if acquisition == THOMPSON and not hasattr(template, "sample"):
            raise ValueError("acquisition 'thompson' needs a Kriging or RBF model as the surrogate")
        as_formula(acquisition)  # refuses an unknown one
        return cls(n_init, design, template, acquisition)

    @property
    def plain(self) -> bool:
        return self.template is not None


def check_fidelity(space: Space, name: Any) -> str | None:
    """The name of a variable that can be the fidelity, or None."""
    if name is None:
        return None
    variable = space.variables[one_of("fidelity", name, space.variables)]
    if not variable.ordered or variable.size == 1:
        raise ValueError(f"fidelity: {name!r} must be a Float, Int or Ordinal with several values")
    if variable.when or any(name in rule for rule in space.rules.values()):
        raise ValueError(f"fidelity: {name!r} cannot take part in a condition (when=)")
    return str(name)


class Parts(NamedTuple):
    candidates: CandidateSpace
    first_points: list[FirstPoints]
    space_filling: SpaceFilling
    strategy: Strategy
    repeats: bool  # whether a point may be tried again
    co_kriging: list[CoKrigingGP]  # with a fidelity, the model of each output


def assemble(domain: Domain, problem: Problem, options: Options, config: SearchConfig) -> Parts:
    config, space = config.for_problem(problem), domain.space
    if options.plain:  # the textbook loop polishes under noise too
        config = replace(config, maximizer=replace(config.maximizer, polish=True))
    sources = Sources(space.factors, config.related) if problem.related else None
    warm_start = WarmStart(domain, sources, config.related) if sources else None
    hints = warm_start.candidates if warm_start else None
    candidates = _candidate_space(domain, problem, config, hints)
    co_kriging, uses_ranks = [], _uses_ranks(space, problem, options, config)
    if options.fidelity:
        fits = enumerate(_fit_configs(problem, config))
        co_kriging = [CoKrigingGP(space.factors, fit, k, config.fidelity) for k, fit in fits]
    if options.plain:
        strategy = _plain_strategy(candidates, problem, options, config)
    else:
        outputs: list[SurrogateBuilder] = [*(co_kriging or _global_gps(space, problem, config))]
        strategy = _adaptive_strategy(candidates, problem, config, outputs, sources, uses_ranks)
    first: list[FirstPoints] = [Defaults(domain)] if space.has_defaults else []
    filling = _space_filling(domain, options, config, uses_ranks)
    if warm_start:
        first.append(warm_start)
        filling = replace(
            filling, size=options.n_init or config.related.first_trials, short_size=None
        )
    repeats = problem.noisy and not options.pool
    return Parts(candidates, first, filling, strategy, repeats, co_kriging)


def _fit_configs(problem: Problem, config: SearchConfig) -> list[FitConfig]:
    objectives = [config.objective_fit] * problem.objectives
    return objectives + [config.constraint_fit] * problem.constraints


def _global_gps(space: Space, problem: Problem, config: SearchConfig) -> list[GlobalGP]:
    return [global_gp(space, fit, k, config) for k, fit in enumerate(_fit_configs(problem, config))]


def _candidate_space(
    domain: Domain, problem: Problem, config: SearchConfig, hints: Hints | None
) -> CandidateSpace:
    if isinstance(domain, Pool):
        return PoolRows(domain, config.maximizer)
    if domain.enumerable:
        return Grid(domain)
    return (ParetoBox if problem.objectives > 1 else Box)(domain, config.maximizer, hints)


def _for_ranks(
    candidates: CandidateSpace, config: SearchConfig, hints: Hints | None
) -> CandidateSpace:
    """A score from the GP of ranks costs several times more, so only small grids are scored whole."""
    domain = candidates.domain
    is_small = domain.enumerable and len(domain.grid) <= config.ranks.max_grid
    return (
        candidates
        if is_small or isinstance(domain, Pool)
        else EvolvedBox(domain, config.maximizer, hints)
    )


def _space_filling(
    domain: Domain, options: Options, config: SearchConfig, uses_ranks: bool
) -> SpaceFilling:
    space, design = domain.space, config.design
    size = min(space.dimension, design.max_variables) + design.extra
    if options.plain or not space.continuous.any():
        size = max(size, design.min_size)
    gradient_trials = math.inf if options.n_init or options.plain else design.gradient_trials
    size = options.n_init or design.size_factor * size
    kind = PoolFilling if options.pool else SpaceFilling
    short = min(design.short_size, size) if uses_ranks and not options.n_init else None
    return kind(domain, design, size, options.design, gradient_trials, short)


def _acquisition(
    problem: Problem,
    config: SearchConfig,
    formula: Formula | None = None,
    prior: Space | None = None,
    face_penalty: float = 0.0,
) -> AcquisitionBuilder:
    """With a `prior`, it prefers the defaults of that space."""
    settings = config.acquisition
    gain: AcquisitionBuilder = ImprovementBuilder(settings, formula)
    if problem.objectives > 1:
        gain = HypervolumeBuilder(settings)
    if prior and prior.has_defaults:
        gain = PriorBuilder(gain, prior, config.prior)
    if prior and face_penalty:
        gain = CentreBuilder(gain, prior, face_penalty)
    return FeasibilityBuilder(settings, PerCostBuilder(gain) if problem.cost_aware else gain)


def _cost_model(space: Space, problem: Problem, config: SearchConfig) -> CostGP | None:
    return CostGP(space.factors, config.cost_fit) if problem.cost_aware else None


def _adaptive_strategy(
    candidates: CandidateSpace,
    problem: Problem,
    config: SearchConfig,
    outputs: list[SurrogateBuilder],
    sources: Sources | None,
    uses_ranks: bool,
) -> Strategy:
    domain, space = candidates.domain, candidates.domain.space
    sizes = [axis.size or math.inf for axis in space.axes if axis.ordered]
    # A trust region needs a space that is not scored whole, and a variable with many values.
    use_trust_region = (
        not domain.enumerable and max(sizes, default=0) >= config.trust_region.min_levels
    )
    trust_regions: list[TrustRegionBuilder] = []
    if use_trust_region and problem.gradients and not (problem.noisy or problem.constraints):
        trust_regions.append(LocalGradientGP(space, config.gradients))
    if use_trust_region:
        global_gps = _global_gps(space, problem, config)
        trust_regions.append(LocalGP(space, config.trust_region, config.without, global_gps))
    surrogates, rank_step = _global_surrogates(space, problem, config, outputs), None
    if uses_ranks:
        ranks = replace(surrogates, objectives=[RankGP(space, config.ranks, config.descriptors)])
        rank_step = RankStep(
            _for_ranks(
                candidates,
                config,
                sources and WarmStart(domain, sources, config.related).candidates,
            ),
            _with_sources(ranks, sources, space, config),
            _acquisition(problem, config, prior=space, face_penalty=config.ranks.face_penalty),
            config,
        )
    surrogates = _with_sources(surrogates, sources, space, config)
    schedule = ParetoSchedule if problem.objectives > 1 else StepSchedule
    return AdaptiveStrategy(
        schedule(config.schedule, config.trust_region),
        GlobalStep(candidates, surrogates, _acquisition(problem, config, prior=space), config),
        LocalStep(domain, _acquisition(problem, config), config),
        trust_regions,
        rank_step,
    )


def _uses_ranks(space: Space, problem: Problem, options: Options, config: SearchConfig) -> bool:
    """Ranks lose the sizes that a front, a known noise, gradients and cheap levels are about."""
    described = max((len(each.levels) for each in space.descriptors.values()), default=0)
    needs_sizes = problem.objectives > 1 or problem.noisy or problem.gradients or options.fidelity
    selects_descriptors = described > config.descriptors.max_rank_levels
    return not (options.plain or needs_sizes or selects_descriptors or "ranks" in config.without)


def _global_surrogates(
    space: Space, problem: Problem, config: SearchConfig, outputs: list[SurrogateBuilder]
) -> Surrogates:
    factors, m = space.factors, problem.objectives
    if problem.gradients and not isinstance(outputs[0], CoKrigingGP):  # it sees no cheap trials
        outputs[0] = GradientGP(factors, config.gradients, outputs[0])
    failure = FailureGP(factors, config.constraint_fit, without=config.without)
    return Surrogates(outputs[:m], outputs[m:], failure, _cost_model(space, problem, config))


def _with_sources(
    surrogates: Surrogates, sources: Sources | None, space: Space, config: SearchConfig
) -> Surrogates:
    if not sources:
        return surrogates
    transfer = partial(TransferGP, sources, space.factors, config.related)
    return replace(
        surrogates, objectives=[transfer(*each) for each in enumerate(surrogates.objectives)]
    )


def _plain_strategy(
    candidates: CandidateSpace, problem: Problem, options: Options, config: SearchConfig
) -> Strategy:
    template, m = options.template, problem.objectives
    counts = isinstance(template, Counts)  # a constraint is no count, so it gets a `Kriging`
    for_constraints = as_template(None, candidates.domain.space) if counts else template
    weightable = options.acquisition in ("ei", "pi")  # by a probability, or by a cost
    problem = problem._replace(cost_aware=problem.cost_aware and weightable)
    growth = config.user_model_growth if isinstance(template, Kriging) else 1.0
    surrogates = Surrogates(
        [UserModel(template, k, growth) for k in range(m)],
        [UserModel(for_constraints, m + k, growth) for k in range(problem.constraints)],
        log_cost=_cost_model(candidates.domain.space, problem, config),
    )
    if options.acquisition == THOMPSON:
        return ThompsonStrategy(candidates, surrogates, config.maximizer)
    acquisition = _acquisition(problem, config, as_formula(options.acquisition))
    best_from_mean = problem.noisy or counts
    return PlainStrategy(
        candidates, surrogates, acquisition, config.maximizer, best_from_mean, weightable
    )
