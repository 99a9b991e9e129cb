"""The local GP: the trials nearest to the centre, with a fitted Mahalanobis metric.

Inputs and results are rescaled at every step, so the GP resolves ever smaller differences as the
region shrinks. Each output has its own metric, which starts from its global length scales.
Neighbours are chosen by the root mean square of their distances in those metrics.

d    the number of variables that a step can move
"""

import math
from dataclasses import dataclass

import numpy as np

from spotlite._types import Array, Indices, Mask
from spotlite.kernels.mahalanobis import SHARED, Mahalanobis
from spotlite.models.fitting.map_fit import Hyperparameters, LogPosterior
from spotlite.search.config import TrustRegionConfig
from spotlite.search.data.trials import OutputData, TrialData
from spotlite.search.optimize.region import Region
from spotlite.search.state import LocalFitState, SearchState, TrustRegionState
from spotlite.search.surrogates.base import OutputModel, StepModels
from spotlite.search.surrogates.global_gp import GlobalGP
from spotlite.search.surrogates.map_gp import build_prior, held_gp, switched_off
from spotlite.search.trust_region.base import TrustRegion, movable_at, pending_and_failed
from spotlite.space import Space


@dataclass(frozen=True)
class LocalGP:
    space: Space
    config: TrustRegionConfig
    without: frozenset[str]
    global_gps: list[GlobalGP]  # one for each output

    def build(
        self,
        trials: TrialData,
        state: SearchState,
        local: TrustRegionState,
        rng: np.random.Generator,
    ) -> TrustRegion | None:
        config, centre = self.config, trials.X[local.centre]
        start = config.start or 3 * min(self.space.dimension, config.start_variables) + 2
        ready, movable = len(trials) >= start, movable_at(self.space, centre)
        if not (ready and trials.inside[local.centre] and (d := int(movable.sum()))):
            return None
        columns, fits = np.flatnonzero(movable).tolist(), local.fits
        if local.columns != columns or len(fits) != len(self.global_gps):
            weights = (gp.inverse_length_scales(trials, state)[columns] for gp in self.global_gps)
            fits = [LocalFitState(np.diag(each).tolist()) for each in weights]
        embedding = np.eye(len(centre))[:, movable]
        frame = embedding @ np.hstack([fit.metric for fit in fits]) / math.sqrt(len(fits))
        rows, distances = self._nearest(trials, centre, movable, frame)
        least = min(2 * d, config.min_neighbours)
        if len(rows) <= least or distances[len(rows) // 2] == 0:
            return None
        outputs, m = (
            [each.take(rows[~np.isnan(each.y[rows])]) for each in trials.all_rows],
            trials.objectives,
        )
        if min(len(data.y) for data in outputs) <= least:  # partial results lack some
            return None
        if not all(np.ptp(data.y) for data in outputs[:m]):
            return None

        local.columns, local.fits = columns, fits
        # A constraint that holds with a wide margin at all these trials needs no model.
        needed = [k for k, (_, y, *_) in enumerate(outputs) if k < m or y.max() + np.ptp(y) > 0]
        interval = config.refit_intervals[len(rows) >= config.many_neighbours]
        intervals = [interval if k < m else config.slow_refit_interval for k in range(len(fits))]
        fitted = [self._fit(fits[k], outputs[k], centre, embedding, intervals[k]) for k in needed]
        models = [model for model, _ in fitted]
        models[:m] = map(OutputModel.matching, models, trials.targets)
        metric = np.hstack([metric for _, metric in fitted]) / math.sqrt(len(fitted))
        extent = 2 * np.linalg.norm((outputs[0].X - centre) @ metric, axis=1).max()
        others = pending_and_failed(trials, centre, movable, metric, extent)
        step = StepModels(trials, models[:m], models[m:], rows[trials.feasible[rows]], *others)
        best = _recentre(local, step) if config.recentre and len(step.feasible) else np.inf
        region = Region(centre, self._axes(local, movable, distances))
        return TrustRegion(step, best, region, movable, metric)

    def _nearest(
        self, trials: TrialData, centre: Array, movable: Mask, frame: Array
    ) -> tuple[Indices, Array]:
        """The nearest rows that have the centre's levels, and their distances, in order."""
        X, d, config = trials.X, int(movable.sum()), self.config
        eligible = trials.modelled & (X[:, ~movable] == centre[~movable]).all(axis=1)
        whitened = (X - centre) @ frame
        squares = np.where(eligible, np.einsum("ij,ij->i", whitened, whitened), np.inf)
        wanted = max(config.neighbours_per_variable * d, 3 * (d + 1) * (d + 2) // 4)
        count = min(wanted * config.neighbour_factor, config.max_neighbours, int(eligible.sum()))
        rows = np.argpartition(squares, count - 1)[:count]
        rows = rows[np.argsort(squares[rows], kind="stable")]
        return rows, np.sqrt(squares[rows])

    def _axes(self, local: TrustRegionState, movable: Mask, distances: Array) -> Array:
        """The region has the metric's shape, and a size that follows the spacing of the trials."""
        d, n = len(local.columns), len(distances)
        directions, weights, _ = np.linalg.svd(np.hstack([fit.metric for fit in local.fits]), False)
        spacing = distances[min(2 * d, n - 1)] / math.sqrt(d)
        half_width = max(self.config.width * local.radius * spacing, 1e-3 * distances[n // 2])
        half_width *= math.sqrt(len(local.fits))
        axes = np.eye(len(movable))
        axes[np.ix_(movable, movable)] = (directions * half_width / weights) @ directions.T
        return axes

    def _fit(
        self, last: LocalFitState, data: OutputData, centre: Array, embedding: Array, interval: int
    ) -> tuple[OutputModel, Array]:
        """One output's model, and its metric in all columns. Updates `last`."""
        metric, no_factors = np.array(last.metric), np.zeros(len(centre), dtype=bool)
        frame = embedding @ metric
        distances = np.sort(np.linalg.norm((data.X - centre) @ frame, axis=1))
        kernel = Mahalanobis(centre, frame / (distances[len(distances) // 2] or 1.0))
        fit = self._hyperparameters(kernel, data, last.hyperparameters, interval)
        model = data._replace(y=fit.warp(data.y)).into(held_gp(fit, kernel, no_factors).fit)
        kernel = model.kernel
        # The fitted correction is folded into the metric, so the next fit starts it from zero.
        last.hyperparameters = fit._replace(theta=fit.theta[:SHARED])
        directions, weights, _ = np.linalg.svd(metric @ kernel.correction)
        weights = np.maximum(weights / weights[0], 1 / self.config.max_condition)
        last.metric = ((directions * weights) @ directions.T).tolist()
        return OutputModel.of_kriging(model, fit.warp), kernel.metric

    def _hyperparameters(
        self, kernel: Mahalanobis, data: OutputData, last: Hyperparameters | None, interval: int
    ) -> Hyperparameters:
        """A MAP fit whose prior of the metric is centred on the last one."""
        config, no_factors = self.config.fit, np.zeros(data.X.shape[1], dtype=bool)
        theta = kernel.theta_range(data.X, no_factors)
        counts = [1] * SHARED + [len(theta.start) - SHARED]
        change = config.kernel_deviations[-1] / kernel.frame.shape[1]
        deviations = np.repeat([*config.kernel_deviations[:-1], change], counts)
        steps = np.repeat([*config.kernel_steps[:-1], min(change, config.kernel_steps[-1])], counts)
        held = switched_off(self.without - {"main_effects"})
        prior = build_prior(theta, deviations, steps, config, held)
        density = LogPosterior(kernel, no_factors, prior, data.X, data.y, data.weights, data.noise)
        evaluations = 0 if last and last.fits % interval else config.evaluations
        last = last and last._replace(theta=last.theta + [0.0] * counts[-1])
        return density.maximize(last, evaluations, config.restart_every)


def _recentre(local: TrustRegionState, models: StepModels) -> float:
    """Move the centre to the trial with the lowest posterior mean, and return that mean."""
    output, rows = models.objectives[0], models.feasible
    means = output.expected_loss(models.trials.X[rows])
    if means.min() < means[0] - 1e-3 * math.sqrt(output.model.nugget_):
        local.centre = int(rows[means.argmin()])
    return float(means.min())
