"""What a study's learning curves say: a `StoppingRule`, and a result for each pruned trial."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from spotlite._types import Array
from spotlite.search.config import PruningConfig
from spotlite.search.curves.optimal_stopping import stopping_scores
from spotlite.search.curves.rank_chain import RankChain, fit_chain
from spotlite.search.curves.stopping_rule import Checkpoint, StoppingRule
from spotlite.search.data.trials import TrialData


class CurveModel:
    """It has a `RankChain` for each objective, and depends on the finished trials alone."""

    def __init__(self, trials: TrialData, config: PruningConfig) -> None:
        self._trials, self._config = trials, config
        self._complete = trials.usable & ~trials.partial
        self._rows = np.flatnonzero((trials.lengths > 0) & (self._complete | trials.pruned))
        self._finishers = self._rows[self._complete[self._rows]]

    @cached_property
    def _chains(self) -> list[RankChain]:
        trials, rows = self._trials, self._rows
        return [
            fit_chain(trials.rungs[rows, :, k], trials.lengths[rows], y[rows], self._config)
            for k, y in enumerate(trials.Y.T)
        ]

    def as_scores(self, trials: TrialData) -> TrialData:
        """The trials with normal scores as results, which are estimates for the pruned ones.

        An estimate weighs less the larger its variance is, and never beats the best real result.
        """
        if len(rows := self._rows) == 0:
            return trials
        Y, variances = np.full(trials.Y.shape, np.nan), np.zeros(len(trials))
        config, usable = self._config, self._complete
        for k, chain in enumerate(self._chains):
            Y[rows, k], variances[rows] = chain.means, np.maximum(variances[rows], chain.variances)
            Y[usable, k] = self._scores(k, trials.Y[usable, k])
            if usable.any():
                Y[~usable, k] = np.maximum(Y[~usable, k], Y[usable, k].min() + config.margin)
        weights = 1 / (1 + config.variance_weight * variances / np.maximum(1 - variances, 1e-6))
        unknown = np.full(Y.shape, np.nan)  # told variances are not in the units of scores
        scored = replace(trials, Y=Y, raw=Y, targets=(None,) * trials.objectives)
        return replace(scored, C=self._constraints(), variances=unknown, weights=weights)

    def impute(self, trials: TrialData) -> TrialData:
        """The trials with their real results, and estimates in the same units for the pruned ones.

        A score is turned into a result by interpolating between the finished trials.
        """
        scored = self.as_scores(trials)
        if scored is trials or not (usable := self._complete).any():
            return trials if trials.partial.any() else scored
        Y = trials.Y.copy()
        for k, scores in enumerate(scored.Y.T):
            z, y = np.sort(scores[usable]), np.sort(Y[usable, k])
            slope = np.ptp(y) / np.ptp(z) if np.ptp(y) and np.ptp(z) else abs(y[0]) or 1
            estimates = np.interp(scores, z, y) + slope * np.maximum(scores - z[-1], 0)
            Y[trials.pruned, k] = np.where(np.isnan(scores), np.nan, estimates)[trials.pruned]
        raw = np.where(trials.pruned[:, None], Y, trials.raw)
        for k, target in enumerate(trials.targets):
            if target is not None:  # a pruned trial stays on the side of its last step
                estimates = target + np.copysign(Y[:, k], trials.raw[:, k] - target)
                raw[trials.pruned, k] = estimates[trials.pruned]
        return replace(scored, Y=Y, raw=raw, targets=trials.targets, variances=trials.variances)

    def _constraints(self) -> Array:
        """C, where a pruned trial has its last values less the usual improvement from there on.

        If its steps have told none, it takes those of the nearest finished trial.
        """
        trials, C = self._trials, self._trials.C.copy()
        pruned = self._rows[trials.pruned[self._rows]]
        if C.size and len(pruned):
            last = (~np.isnan(trials.rungs[pruned, :, 0])).sum(axis=1) - 1
            known = np.isfinite(self._improvements)
            usual = np.where(known, self._improvements, 0).sum(0) / np.maximum(known.sum(0), 1)
            told = trials.rungs[pruned, last, trials.objectives :] - usual[last]
            complete = np.flatnonzero(~np.isnan(trials.Y).any(axis=1))
            if len(complete):
                nearest = complete[cdist(trials.X[pruned], trials.X[complete]).argmin(axis=1)]
                told = np.where(np.isnan(told), trials.C[nearest], told)
            C[pruned] = np.nan_to_num(told)
        return C

    @cached_property
    def rule(self) -> StoppingRule:
        """It stops what is unlikely to reach the Pareto front, or to meet a measured constraint."""
        trials, config, m = self._trials, self._config, self._trials.objectives
        if len(self._finishers) < config.min_finished:
            return StoppingRule()
        front = trials.front[self._complete[trials.front]][-config.max_front :]
        limits = np.stack([self._limits(k, trials.values[front, k]) for k in range(m)], axis=-1)
        ends, checkpoints = trials.Y[front], {}
        progress = np.abs(trials.rungs[front, 0, :m] - ends)  # of each leader, from start to end
        for r, stage in enumerate(self._chains[0].stages[:-1]):
            if stage.step in trials.lengths[self._finishers]:
                continue  # it could be the trial's last step
            running = (trials.lengths[front] > stage.step)[:, None]
            leaders = np.where(running, trials.rungs[front, r, :m], ends)
            # A gap that is small beside what a leader went on to gain is no reason to stop.
            limit = np.maximum(limits[r], leaders + config.min_gap * np.abs(leaders - ends))
            limit = np.maximum(limit, ends)  # a leader may have overfitted and turned up again
            checkpoints[stage.step] = Checkpoint(limit, self._violations(r), leaders, progress)
        return StoppingRule(checkpoints, catching_up=config.catching_up)

    def _limits(self, objective: int, targets: Array) -> Array:
        """For each rung and each target, the value above which the target will not be beaten."""
        chain, scores = self._chains[objective], self._scores(objective, targets)
        if len(targets) == 0 or len(chain.stages) == 1:
            return np.zeros((len(chain.stages) - 1, len(targets)))
        ends = np.unique([scores.min(), scores.max()])  # the limits between are interpolated
        table = np.array([stopping_scores(chain, end, self._config) for end in ends])
        pairs = zip(chain.stages, table.T, strict=False)
        limits = np.array([stage.value_at(np.interp(scores, ends, at)) for stage, at in pairs])
        predictive = np.array([stage.predictive for stage in chain.stages[:-1]])
        return np.where(predictive[:, None] < self._config.min_correlation, np.inf, limits)

    def _scores(self, objective: int, results: Array) -> Array:
        """The normal scores of results, also of those that came without a curve."""
        ordered = np.sort(self._trials.Y[self._complete, objective])
        plain = ndtri((np.arange(len(ordered)) + 0.5) / len(ordered))
        if len(self._finishers) == 0:
            return np.interp(results, ordered, plain) if len(results) else results
        last = self._chains[objective].stages[-1]
        beyond = np.interp(results, ordered, plain)
        beyond -= np.interp(np.clip(results, last.values[0], last.values[-1]), ordered, plain)
        return np.interp(results, last.values, last.scores) + beyond

    @cached_property
    def _improvements(self) -> Array:
        """By how much each finished trial's constraints fell after each rung, (n, rungs, c)."""
        trials, rows = self._trials, self._finishers
        with np.errstate(invalid="ignore"):  # a constraint may be infinite
            return trials.rungs[rows, :, trials.objectives :] - trials.C[rows, None]

    def _violations(self, rung: int) -> Array:
        """The violations that are too large to be made up for, judging by the finished curves."""
        seen = self._improvements[:, rung]
        seen = seen[~np.isnan(seen).any(axis=1)]
        if len(seen) < self._config.min_finished_for_constraints:
            return np.full(seen.shape[1], np.inf)
        return self._config.constraint_margin * np.maximum(seen.max(axis=0), np.ptp(seen, axis=0))
