"""The constants of the search. Distances are in model coordinates, where each range is one."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from spotlite.models.fitting.map_fit import Normal


class Problem(NamedTuple):
    """What the search's parts depend on. Results can change it, as a first told variance does."""

    objectives: int
    constraints: int  # those that are measured with the result
    noisy: bool
    gradients: bool
    cost_aware: bool = False  # whether the run has a budget of cost
    related: bool = False  # whether there are related studies
    targets: tuple[float | None, ...] = ()  # for each objective, the value to match if any

    @property
    def matches(self) -> bool:
        return any(target is not None for target in self.targets)


@dataclass(frozen=True)
class DesignConfig:
    """The initial design, and the space-filling steps that are taken when no model helps."""

    #: The design has a point for each of up to `max_variables` variables, and `extra` more.
    max_variables: int = 20
    extra: int = 2
    #: The smallest design with `surrogate=` or `acquisition=`, or if no variable is continuous.
    min_size: int = 8
    size_factor: int = 1
    short_size: int = 5  # after so many the GP of ranks takes over, as its priors need few results
    margin: float = 0.2  # from the faces of the box, where a point says little about the rest
    max_balanced_levels: int = 16  # each value of a variable with so few gets its share of points
    gradient_trials: int = 6  # this many complete gradients end the design early
    #: A space-filling step picks among few random points, or a corner would always win.
    filling_candidates: int = 32
    filling_trials: int = 2000  # it keeps away from this many of the latest trials


@dataclass(frozen=True)
class FitConfig:
    """The priors of a GP's hyperparameters, and the effort and the schedule of their fits."""

    evaluations: int = 14  # of the likelihood in one fit
    restart_every: int = 8  # fits, since a warm start can be stuck at a local maximum
    max_points: int = 160  # in a fit of the hyperparameters
    #: Beyond `max_rows` trials the model has a subset, which is renewed after every `window`.
    max_rows: int = 512
    window: int = 96
    #: A refit is due when the trials have grown by `growth`, and from `late` on by `late_growth`.
    growth: float = 1.04
    late: int = 100
    late_growth: float = 1.1
    surprise_until: int = 500  # up to this size, a much better result also causes a refit
    warp_above: float = 0.0  # warp only if worst − best ≥ this × (median − best); 0 always warps
    log_nugget: Normal = Normal(-12, 8, -25, 3, step=2)
    power: Normal = Normal(0.5, 0.5, -1, 2.5, step=0.1)
    log_shift: Normal = Normal(-1, 1.5, -6, 3, step=0.5)
    #: The prior deviation and the typical step of the kernel's parameters: first the shared ones,
    #: and last that of every ARD weight. Small deviations there suit few points in many variables.
    kernel_deviations: tuple[float, ...] = (1.5, 6, 6, 3, 1.5, 2)
    kernel_steps: tuple[float, ...] = (0.5, 1.5, 1.5, 1, 0.5, 0.5)


@dataclass(frozen=True)
class RankConfig:
    """The GP of the results' ranks, in the symbols of `ranks/loops.py`, and its steps.

    The priors were chosen by an evolution strategy, for the lowest regret on real tasks.
    """

    number_weight: float = 3.55  # the prior median of w, times the number of variables
    factor_weight: float = 3.0
    weight_deviation: float = 0.9  # of log w
    log_additive: tuple[float, float] = (0.7, 1.0)  # the mean and the deviation of log A
    log_nugget: tuple[float, float] = (-3.4, 0.4)
    roughness: float = 0.2
    length: float = 0.75
    mean: float = -0.2  # the prior mean of the scores
    mean_variance: float = 0.3
    variance: tuple[float, float] = (3.0, 0.7)  # σ²'s prior counts as so many results of this size
    #: The deviation is multiplied by inflation × (n / 20) ** growth, since ranks have no room to
    #: show by how much a result beats the others.
    inflation: float = 1.6
    inflation_growth: float = 0.1
    #: A pruned trial's weight is meant for a fitted nugget. This one is small, so it needs more.
    estimate_noise: float = 8
    face_penalty: float = 0.17  # in log EI, for each variable at a bound
    samples: int = 6
    max_updates: int = 12  # of the Markov chain between two samples, and fewer beyond
    full_effort: int = 40  # so many rows
    max_rows: int = 128
    effort: float = 0.3  # scales the number of candidates
    max_grid: int = 300  # points of a finite space that is scored whole


@dataclass(frozen=True)
class RoughnessConfig:
    """The share of the global steps that follow the GP of ranks."""

    min_results: int = 12  # with fewer, it takes all steps
    #: Its share falls to zero as the median result's distance from the best one rises through
    #: so many `decades` above the spread of the `best` few.
    best: int = 4
    decades: tuple[float, float] = (1.0, 1.7)
    long_study: tuple[float, float] = (40, 200)  # it also falls to zero between so many trials
    #: With fixed or shared variables the best results cannot converge, so any objective looks
    #: rough. The share is then multiplied by this.
    held_share: float = 0.5


@dataclass(frozen=True)
class GradientConfig:
    """The GPs that take gradients as data. Each value and each derivative is a row."""

    global_rows: int = 300
    trials_per_direction: int = 4  # the global GP is used if it has room for so many,
    min_share: float = 1 / 3  # and for this share of all trials
    growth: float = 1.3  # of the trials, after which it is refitted
    global_nugget: float = 1e-4
    local_rows: int = 160
    local_trials: int = 20
    #: Trials beyond this multiple of the second nearest's distance would hide the detail.
    max_distance: float = 300
    latest: int = 3  # nearby trials that are always included, so that no overshoot is repeated
    neglected: float = 1e-8  # the share of the squared gradients that the subspace may leave out
    local_theta: float = -0.5
    local_nugget: float = 1e-8
    width: float = 0.8  # of the trust region, relative to the spacing of the nearest trials


@dataclass(frozen=True)
class TrustRegionConfig:
    """Local steps, and the GP that they follow."""

    #: Local steps begin after `start` trials, by default 3 min(d, `start_variables`) + 2.
    start_variables: int = 10
    start: float | None = None
    late_start: int = 80  # `start` under noise or with several objectives
    min_levels: int = 8  # an ordered variable with fewer values has no detail to find
    neighbours_per_variable: int = 8  # in the GP, or 1.5 times the terms of a quadratic if more
    neighbour_factor: int = 1
    max_neighbours: int = 160
    min_neighbours: int = 40  # or two for each variable, if that is fewer
    candidates: int = 100  # of each kind
    width: float = 1.5  # of the region, relative to the spacing of the nearest trials
    expand: float = 1.5  # after a success
    shrink: float = 0.85  # after a failure
    radius_bounds: tuple[float, float] = (0.2, 3.0)
    #: The steps between refits with fewer than `many_neighbours` trials, and with more.
    #: Constraints and noisy objectives use `slow_refit_interval`.
    refit_intervals: tuple[int, int] = (1, 2)
    many_neighbours: int = 80
    slow_refit_interval: int = 3
    #: `kernel_deviations[-1]` / d is the prior deviation of a refit's change to the metric.
    fit: FitConfig = FitConfig(
        evaluations=6,
        power=Normal(1.0, 0.5, -1, 2.5, step=0.1),
        kernel_deviations=(1.5, 6, 6, 0.7),
        kernel_steps=(0.5, 1.5, 1.5, 0.15),
    )
    max_condition: float = 1e4  # the ratio of the metric's longest axis to its shortest
    recentre: bool = True  # whether the centre moves to the trial with the lowest posterior mean
    spacing_bounds: tuple[float, float] = (0.05, 0.2)  # from pending trials, in the GP's metric


@dataclass(frozen=True)
class ScheduleConfig:
    """The choice between local and global steps. Gains are shares of the first results' spread."""

    local_share: tuple[float, float] = (0.5, 0.85)  # bounded, so that neither model falls behind
    #: On a rough function, local steps lose their share as their rate of success falls through
    repaying: tuple[float, float] = (0.15, 0.35)  # this range,
    least_kept: float = 0.2  # but for so much of it
    learning_rate: float = 0.15  # of the running rates of success
    min_reward: float = 0.02  # above zero, so that the two rates stay comparable
    negligible_gain: float = 1e-13
    slight_gain: float = 1e-3  # a local step that expects less is only refining digits
    patience: float = 4  # local steps in a row with a negligible EI, after which it has converged
    #: A step keeps one runner-up for every so many pending trials. Later asks use these spares
    #: without a new step, until a result arrives.
    pending_per_spare: int = 4


@dataclass(frozen=True)
class AcquisitionConfig:
    noise_discount: float = 1.0  # the weight of the nugget in augmented EI; zero gives plain EI
    #: The EI margin (ξ) after a trust region has converged, as a share of the first results'
    #: spread. Without it, EI stays highest next to the incumbent and the search never leaves.
    margin: float = 0.2
    max_incumbents: float = 64  # the best trials among which the lowest posterior mean is sought
    context_incumbents: int = 128  # the trials that are moved to the values of fixed variables
    max_failures: int = 100  # the latest failed trials that the models are shown
    failure_deviations: float = 2  # a failed trial is imputed this far above the mean
    front_from_means: bool = False  # whether the Pareto front is that of the posterior means
    max_exact_objectives: int = 3  # beyond so many, the boxes of the hypervolume are too many
    reference_margins: tuple[float, float] = (0.2, 4.0)  # in multiples of the front's extent
    #: The probability that a step takes a best value which several trials share, such as zero
    #: errors, as that objective's lower bound.
    floor_share: float = 0.9


@dataclass(frozen=True)
class MaximizerConfig:
    """The maximisation of the acquisition function."""

    candidates: int = 150  # of each kind
    thompson_candidates: int = 250  # of each kind; a joint draw costs the cube of their number
    finalists: int = 4
    generations: int = 2  # of the evolution strategy, which keeps so many
    parents: int = 6
    polish: bool = True  # whether the finalists of a global step are refined in their floats
    polish_evaluations: int = 12
    sqp_iterations: int = 4
    constraint_deviations: float = 1.0  # by which a polished point meets a measured constraint
    spacing: float = 0.05  # from pending trials
    #: A global step stays within reach + reach_growth n / √d of the incumbent. Early on, the
    #: posterior variance would otherwise draw every step to a corner.
    reach: float = 0.2
    reach_growth: float = 0.03
    #: Beyond `full_effort` trials a candidate costs ever more, so fewer are scored.
    full_effort: int = 80
    min_effort: float = 0.2
    effort_factor: int = 1
    #: A pool is scored whole up to `pool_rows` rows, or while rows × trials is below `pool_work`.
    pool_rows: int = 10_000
    pool_work: int = 2_000_000
    pool_neighbours: int = 500  # of each finalist, which are scored too in a larger pool


@dataclass(frozen=True)
class SharedConfig:
    """The choice of the values that the trials of a batch share."""

    options: int = 10  # sets of values that are compared,
    spacing: float = 0.08  # which are at least so far apart
    candidates: int = 100  # of each kind, for each set
    depth: int = 8  # a larger batch is judged by its first points


@dataclass(frozen=True)
class PruningConfig:
    """The model of learning curves, and the rule that stops trials early."""

    min_finished: int = 2  # trials that run to their end before any is stopped
    last_rung: float = 0.85  # no trial is stopped after this share of the longest one's steps
    #: The prior drift of ranks, 1 / ρ² − 1, for each factor e in steps, and more after step 1.
    drift: float = 0.2
    first_drift: float = 3.0
    drift_deviation: float = 1.2  # of the drift's logarithm
    max_compared: int = 40  # of the latest trials, from whose pairs a drift is estimated
    #: A rung misleads if its ranks are so much likelier under `reversed_rho` than under the chain.
    reversed_rho: float = -0.3
    odds_against_reversal: float = 3.0
    #: No trial is stopped at a rung whose correlation with the end is lower. It would teach the
    #: search too little about its point.
    min_correlation: float = 0.62
    min_gap: float = 0.05  # behind a leader, as a share of what that leader went on to gain
    catching_up: float = 0.8  # a trial goes on if its gap has shrunk to this share in one rung
    start_cost: float = 0.04  # of a new trial, as a share of a whole one
    grace: float = 0.1  # the probability that a trial may fail a checkpoint and go on
    margin: float = 0.1  # by which a pruned trial's score stays above the best
    variance_weight: float = 2.0  # an estimate of variance v weighs 1 / (1 + this v / (1 − v))
    max_front: int = 64  # trials of the Pareto front that a curve is compared with
    min_finished_for_constraints: int = 3
    #: A violation stops a trial if it is this many times the largest recovery seen so far.
    constraint_margin: float = 2.0


@dataclass(frozen=True)
class FidelityConfig:
    """The choice among the levels of a fidelity variable. Costs are in trials at the top level."""

    levels: int = 5  # that are considered, if the variable has more
    #: The opening searches the cheapest level. Its design has so many points for each variable,
    design_per_variable: int = 5
    opening_per_variable: int = 15  # and it has at most so many trials for each,
    opening_extra: int = 10  # and so many more
    opening_cost: float = 1.0  # that it may spend,
    opening_share: float = 0.04  # or this share of `max_cost` while the top's cost is unknown
    budget_share: float = 0.25  # the most that it may take of any limit
    run_cost: float = 1.0  # spent on cheaper trials between two at the top level,
    run_length: int = 12  # but on no more than so many
    min_share: float = 0.05  # of the top level's variance that a cheaper trial must remove
    top_weight: int = 8  # toward a refit, a trial at the top level counts as so many
    min_compared: int = 4  # top-level trials before co-Kriging is compared with a plain GP
    #: The priors and typical steps of the parameters that couple the levels in `MultiFidelity`.
    means: tuple[float, ...] = (0, -1.5, -1, 0.5)
    deviations: tuple[float, ...] = (0.7, 1, 3, 0.7)
    steps: tuple[float, ...] = (0.1, 1, 1, 0.3)


@dataclass(frozen=True)
class PriorConfig:
    """The prior that the variables' defaults put on the place of the optimum."""

    beta: float = 3.0  # after n trials, the prior is raised to the power beta / n
    deviation: float = 0.25
    level_penalty: float = 1.0  # the log odds of a factor's default against any other level


@dataclass(frozen=True)
class DescriptorConfig:
    """How much the descriptors of a factor count before the data have spoken."""

    weight: float = 0.4  # of all of them together, where a variable has one
    deviation: float = 2.0  # of the logarithm of each one's ARD weight
    rank_share: float = 0.25  # of the distance between two levels, in the GP of ranks
    #: With a factor of more levels, only the fitted GP is used, since it must select descriptors.
    max_rank_levels: int = 32


@dataclass(frozen=True)
class RelatedConfig:
    """The use of related studies, or sources. Variances are those of normal scores."""

    fit: FitConfig = FitConfig(10, log_nugget=Normal(-2, 1.5, -9, 5, step=1))  # of a source's GP
    ard_deviation: float = 0.7  # of the prior on its θ, in decades
    ard_step: float = 0.25
    best_trials: int = 8  # of each source, from which candidates are made
    first_trials: int = 2  # that the sources choose alone, in place of the initial design
    first_candidates: int = 450
    mean_weight: float = 0.2  # of the mean over all sources, in the choice of the first trials
    first_spacing: float = 0.2
    #: The prior probabilities that a source agrees, is unrelated, or is reversed.
    hypotheses: tuple[float, float, float] = (0.6, 0.2, 0.2)
    full_signal: float = 3.0  # below this `Source.signal`, the first and the last shrink
    variance: float = 0.6  # of what the sources do not explain,
    nugget: float = 0.15  # and of its noise
    rho: float = 0.3  # the correlation with a source that agrees, among the trials of a search
    independence: float = 0.5  # the share of an independent trial that each counts as there
    confidence: float = 0.36  # scales variance and nugget in the acquisition, to exploit more
    ard_share: float = 0.7  # of the sources' ARD weights, in those of this study's GP
    max_sources: int = 10  # with the largest weights, that make the prior mean
    full_trust: float = 0.5  # below this largest weight, the ordinary GP takes ever more steps
    half_life: float = 18  # the number of trials at which it takes half of them in any case


@dataclass(frozen=True)
class SearchConfig:
    """The search's tuning constants. An ablation passes a copy, made by `dataclasses.replace`.

    To switch a part off:

    local steps         ``trust_region.start`` and ``late_start`` to infinity
    the fitted metric   the last of ``trust_region.fit.kernel_deviations`` to 1e-6
    a term of the GPs   ``without`` to include "warp", "quadratic" or "main_effects"
    ranks               ``without`` to include "ranks"
    the noise discount  ``acquisition.noise_discount`` to 0
    leaving a basin     ``schedule.patience`` to infinity
    """

    design: DesignConfig = DesignConfig()
    #: Local steps see all trials, so without noise the global GP needs fewer.
    objective_fit: FitConfig = FitConfig(max_rows=320, window=64)
    #: One more noisy result says little, and a warp would make an even noise uneven.
    noisy_fit: FitConfig = FitConfig(
        12, growth=1.22, warp_above=300, log_nugget=Normal(-3, 2.5, -25, 3, step=2)
    )
    #: A Pareto front spans all values and a target may be any of them, whereas
    #: a warp favours the lowest.
    front_fit: FitConfig = FitConfig(growth=1.08, warp_above=10)
    #: A constraint's model only has to tell where it holds, and there can be many of them.
    constraint_fit: FitConfig = FitConfig(12, growth=1.3)
    #: Measured seconds are noisy, and their logarithm needs no warp.
    cost_fit: FitConfig = FitConfig(8, growth=1.3, warp_above=math.inf)
    user_model_growth: float = 1.08  # of the trials, after which a user's `Kriging` is refitted
    without: frozenset[str] = frozenset()
    ranks: RankConfig = RankConfig()
    roughness: RoughnessConfig = RoughnessConfig()
    gradients: GradientConfig = GradientConfig()
    trust_region: TrustRegionConfig = TrustRegionConfig()
    schedule: ScheduleConfig = ScheduleConfig()
    acquisition: AcquisitionConfig = AcquisitionConfig()
    maximizer: MaximizerConfig = MaximizerConfig()
    shared: SharedConfig = SharedConfig()
    pruning: PruningConfig = PruningConfig()
    fidelity: FidelityConfig = FidelityConfig()
    prior: PriorConfig = PriorConfig()
    descriptors: DescriptorConfig = DescriptorConfig()
    related: RelatedConfig = RelatedConfig()

    def for_problem(self, problem: Problem) -> Self:
        """The constants that suit noise and several objectives, where the problem has those."""
        config = replace(self, objective_fit=self.front_fit) if problem.matches else self
        config = config._for_noise() if problem.noisy else config
        return config._for_front() if problem.objectives > 1 else config

    def _for_noise(self) -> Self:
        """Models need more trials to tell signal from noise, and last digits mean nothing."""
        local = self.trust_region
        intervals = (local.slow_refit_interval,) * 2
        return replace(
            self,
            design=replace(self.design, size_factor=2),
            objective_fit=self.noisy_fit,
            trust_region=replace(
                local, start=local.late_start, neighbour_factor=2, refit_intervals=intervals
            ),
            acquisition=replace(self.acquisition, front_from_means=True),
            maximizer=replace(self.maximizer, polish=False),
        )

    def _for_front(self) -> Self:
        """There is no single incumbent to stay near."""
        local = self.trust_region
        return replace(
            self,
            objective_fit=self.front_fit,
            trust_region=replace(local, start=local.late_start, recentre=False),
            acquisition=replace(self.acquisition, max_incumbents=math.inf),
            maximizer=replace(self.maximizer, reach=1.0, reach_growth=0.0, effort_factor=2),
        )
