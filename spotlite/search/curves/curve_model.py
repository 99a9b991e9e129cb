"""What a study's learning curves say: a `StoppingRule`, and a result for each pruned trial."""

from dataclasses import replace
from functools import cached_property

import numpy as np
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
        self._rows = np.flatnonzero((trials.lengths > 0) & (trials.usable | trials.pruned))
        self._finishers = self._rows[trials.usable[self._rows]]

    @cached_property
    def _chains(self) -> list[RankChain]:
        trials, rows = self._trials, self._rows
        return [
            fit_chain(trials.rungs[rows, :, k], trials.lengths[rows], y[rows], self._config)
            for k, y in enumerate(trials.Y.T)
        ]

    def impute(self, trials: TrialData) -> TrialData:
        """The trials with normal scores as results, which are estimates for the pruned ones.

        An estimate weighs less the larger its variance is, and never beats the best real result.
        Pruned trials can differ by orders of magnitude, so only their ranks are comparable.
        """
        if len(rows := self._rows) == 0:
            return trials
        Y, C, variances = np.full(trials.Y.shape, np.nan), trials.C.copy(), np.zeros(len(trials))
        pruned, usable = rows[trials.pruned[rows]], trials.usable
        for k, chain in enumerate(self._chains):
            Y[rows, k], variances[rows] = chain.means, chain.variances
            Y[usable, k] = self._scores(k, trials.Y[usable, k])
            if usable.any():
                Y[pruned, k] = np.maximum(Y[pruned, k], Y[usable, k].min() + self._config.margin)
        last = (~np.isnan(trials.rungs[pruned, :, 0])).sum(axis=1) - 1
        C[pruned] = np.nan_to_num(
            trials.rungs[pruned, last, trials.objectives :] - self._drift[last]
        )
        weights = 1 / (1 + self._config.variance_weight * variances)
        G, told = trials.G[:, :0], np.full(Y.shape, np.nan)  # they are not in the units of scores
        return replace(trials, Y=Y, C=C, G=G, variances=told, weights=weights)

    @cached_property
    def rule(self) -> StoppingRule:
        """It stops what is unlikely to reach the Pareto front, or to meet a measured constraint."""
        trials, config = self._trials, self._config
        if len(self._finishers) < config.min_finished:
            return StoppingRule()
        front = trials.front[-config.max_front :]
        limits = np.stack(
            [self._limits(k, trials.values[front, k]) for k in range(trials.objectives)], -1
        )
        checkpoints = {}
        for r, stage in enumerate(self._chains[0].stages[:-1]):
            leaders = np.fmax(trials.rungs[front, r, : trials.objectives], -np.inf)
            leaders = np.where(
                (trials.lengths[front] > stage.step)[:, None], leaders, trials.Y[front]
            )
            # A trial that is level with a leader's own curve is never stopped.
            checkpoint = Checkpoint(np.maximum(limits[r], leaders), self._violations(r), leaders)
            if stage.step not in trials.lengths[self._finishers]:  # it could be a trial's last step
                checkpoints[stage.step] = checkpoint
        return StoppingRule(checkpoints, catching_up=config.catching_up)

    def _limits(self, objective: int, targets: Array) -> Array:
        """For each rung and each target, the value above which the target will not be beaten."""
        chain, scores = self._chains[objective], self._scores(objective, targets)
        if len(targets) == 0 or len(chain.stages) == 1:
            return np.zeros((len(chain.stages) - 1, len(targets)))
        ends = np.unique([scores.min(), scores.max()])  # the limits between are interpolated
        table = np.array([stopping_scores(chain, end, self._config) for end in ends])
        pairs = zip(chain.stages, table.T, strict=False)
        return np.array([stage.value_at(np.interp(scores, ends, at)) for stage, at in pairs])

    def _scores(self, objective: int, results: Array) -> Array:
        """The normal scores of results, also of those that came without a curve."""
        ordered = np.sort(self._trials.Y[self._trials.usable, objective])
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

    @property
    def _drift(self) -> Array:
        """The mean of `_improvements`, or zero where none is known."""
        known = np.isfinite(self._improvements)
        return np.where(known, self._improvements, 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)

    def _violations(self, rung: int) -> Array:
        """The violations that are too large to be made up for, judging by the finished curves."""
        seen = self._improvements[:, rung]
        seen = seen[~np.isnan(seen).any(axis=1)]
        if len(seen) < self._config.min_finished_for_constraints:
            return np.full(seen.shape[1], np.inf)
        return self._config.constraint_margin * np.maximum(seen.max(axis=0), np.ptp(seen, axis=0))
