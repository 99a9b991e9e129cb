"""The global GP of one output: with ARD weights and a fitted output warp.

Between refits, the hyperparameters and the warp are held and the Cholesky factor is extended.
"""

import numpy as np

from spotlite._types import Array, Indices, Mask
from spotlite.kernels.additive_ard import SHARED, AdditiveARD
from spotlite.kernels.base import Kernel
from spotlite.models.fitting.map_fit import Hyperparameters, LogPosterior
from spotlite.models.fitting.warps import Warp
from spotlite.search.config import FitConfig
from spotlite.search.data.trials import OutputData, TrialData, best_and_spread
from spotlite.search.state import FitState, SearchState
from spotlite.search.surrogates.base import OutputModel
from spotlite.search.surrogates.incremental import IncrementalModel
from spotlite.search.surrogates.map_gp import build_prior, held_gp, held_kriging, switched_off
from spotlite.search.surrogates.refit_schedule import is_refit_due


class GlobalGP:
    """`output` is the place among the objectives and constraints."""

    def __init__(
        self,
        factors: Mask,
        config: FitConfig,
        output: int = 0,
        without: frozenset[str] = frozenset(),
    ) -> None:
        self._factors, self._config, self._output = factors, config, output
        self._cache = IncrementalModel()
        self._kernel, deviations, steps = self._kernel_and_prior()
        theta = self._kernel.theta_range(np.zeros((0, len(factors))), factors)
        self._prior = build_prior(theta, deviations, steps, config, switched_off(without))

    def _kernel_and_prior(self) -> tuple[Kernel, Array, Array]:
        """The kernel, and the prior deviation and the typical step of each of its parameters."""
        return AdditiveARD(), *ard_prior(self._config, len(self._factors))

    def _rows(self, data: OutputData, count: int) -> Indices:
        """Up to `count` rows that stand for all."""
        return best_and_spread(data.y, count)

    def build(self, trials: TrialData, state: SearchState, rng: np.random.Generator) -> OutputModel:
        data = trials.outputs[self._output]
        # A constraint's model must be right where the objective is good.
        key = trials.losses_beside(self._output) if len(data.y) > self._config.max_rows else None
        return self.fit(data, int(trials.usable.sum()), state.fit(self._output), key)

    def fit(
        self, data: OutputData, trials: int, last: FitState, key: Array | None = None
    ) -> OutputModel:
        """The model of `data`, which stand for so many `trials`. A refit updates `last`.

        A subset of the data has the rows with the lowest `key`, which is y by default.
        """
        fit = self._hyperparameters(data, trials, last)
        start = last.rows
        if len(data.y) > self._config.max_rows:
            rows, start = self._subset(data if key is None else data._replace(y=key))
            data = data.take(rows)
        gp = held_gp(fit, self._kernel, self._factors)
        model = self._cache.get(gp.fit, data._replace(y=fit.warp(data.y)), start, fit)
        return OutputModel.of_kriging(model, fit.warp)

    def fit_kriging(self, data: OutputData) -> OutputModel:
        """A `Kriging` model of all the data, fitted afresh."""
        fit = self._hyperparameters(data, len(data.y), FitState())
        kriging = held_kriging(fit, self._kernel, self._factors)
        return OutputModel.of_kriging(data._replace(y=fit.warp(data.y)).into(kriging.fit), fit.warp)

    def inverse_length_scales(self, trials: TrialData, state: SearchState) -> Array:
        """That of each variable, over the largest of them."""
        data, last = trials.outputs[self._output], state.fit(self._output)
        logs = np.array(self._hyperparameters(data, int(trials.usable.sum()), last).theta[SHARED:])
        return np.exp((logs - logs.max()) / 2)

    def _hyperparameters(self, data: OutputData, trials: int, last: FitState) -> Hyperparameters:
        config, prior = self._config, self._prior
        if is_refit_due(last, data.y, trials, config):
            if config.warp_above and np.ptp(data.y) < config.warp_above * Warp.of(data.y).spread:
                prior = prior.unwarped()
            X, y, weights, noise, _ = data.take(self._rows(data, config.max_points))
            density = LogPosterior(self._kernel, self._factors, prior, X, y, weights, noise)
            fit = density.maximize(last.hyperparameters, config.evaluations, config.restart_every)
            last.hyperparameters, last.rows, last.trials = fit, len(data.y), trials
        assert last.hyperparameters
        return last.hyperparameters

    def _subset(self, data: OutputData) -> tuple[Indices, int]:
        """The rows in the model, and how many of them are factorized at once.

        A large study is modelled by a subset of data, so that a step's cost stays bounded. The
        subset is drawn again after every `window` trials, and the trials since then are appended.
        """
        config, n = self._config, len(data.y)
        start = n - (n - config.max_rows) % config.window
        older = self._rows(data.take(slice(start - config.window)), config.max_rows - config.window)
        rows = np.append(np.sort(older), np.arange(start - config.window, n))
        return rows, len(rows) - (n - start)


class FailureGP(GlobalGP):
    """A regression on the labels −1 for a trial with a result and 1 for a failed one."""

    def build(self, trials: TrialData, state: SearchState, rng: np.random.Generator) -> OutputModel:
        failure_labels = OutputData(trials.X, np.where(trials.usable, -1.0, 1.0))
        return self.fit(failure_labels, len(trials), state.fit("failure"))


class CostGP(GlobalGP):
    """A model of the logarithm of what a whole trial costs."""

    def build(self, trials: TrialData, state: SearchState, rng: np.random.Generator) -> OutputModel:
        known = trials.known_costs
        data = OutputData(trials.X[known], np.log(trials.costs[known]))
        return self.fit(data, len(data.y), state.fit("cost"))


def ard_prior(config: FitConfig, dimension: int) -> tuple[Array, Array]:
    """The prior deviation and the typical step of each parameter of an `AdditiveARD` kernel."""
    counts = [1] * SHARED + [dimension]
    return np.repeat(config.kernel_deviations, counts), np.repeat(config.kernel_steps, counts)
