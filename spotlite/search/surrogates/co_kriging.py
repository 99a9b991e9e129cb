"""One GP of an output across all fidelity levels, which the search uses at the top level.

If the cheap levels mislead, a GP of the top-level trials alone predicts those better. The two are
compared by leave-one-out cross-validation, and the better one is used.
"""

import numpy as np

from spotlite._types import Array, Indices, Mask
from spotlite.kernels.base import Kernel
from spotlite.kernels.multi_fidelity import MultiFidelity
from spotlite.search.config import FidelityConfig, FitConfig
from spotlite.search.data.trials import OutputData, TrialData, best_and_spread
from spotlite.search.state import SearchState
from spotlite.search.surrogates.base import OutputModel
from spotlite.search.surrogates.global_gp import GlobalGP, ard_prior
from spotlite.search.surrogates.projected import Projected


class CoKrigingGP(GlobalGP):
    def __init__(
        self, factors: Mask, config: FitConfig, output: int, fidelity: FidelityConfig
    ) -> None:
        self._fidelity, self.top_only = fidelity, GlobalGP(factors, config, output)
        super().__init__(np.append(factors, False), config, output)

    def build(self, trials: TrialData, state: SearchState, rng: np.random.Generator) -> OutputModel:
        if (joint := self.joint(trials, state, rng)) is None:
            return self.top_only.build(trials, state, rng)
        d = trials.X.shape[1]
        return joint._replace(model=Projected(joint.model, np.zeros(d), np.eye(d, d + 1)))

    def joint(
        self, trials: TrialData, state: SearchState, rng: np.random.Generator
    ) -> OutputModel | None:
        """The model of (x, u), or None if the cheap trials do not help."""
        if not (trials.cheaper and len(trials.cheaper.outputs[self._output].y)):
            return None
        cheap, top = trials.cheaper.outputs[self._output], trials.outputs[self._output]
        X = np.vstack([cheap.X, np.column_stack([top.X, np.zeros(len(top.y))])])
        noise = top.noise or cheap.noise
        weights = np.concatenate([_weights(cheap, noise), _weights(top, noise)])
        uniform = bool((weights == 1).all())
        data = OutputData(X, np.append(cheap.y, top.y), None if uniform else weights, noise)
        size = len(cheap.y) + self._fidelity.top_weight * len(top.y)
        joint = self.fit(data, size, state.fit(f"fidelities {self._output}"))
        subset = len(X) > self._config.max_rows  # may lack some of the top level's rows
        if subset or len(top.y) < self._fidelity.min_compared or not np.ptp(top.y):
            return joint
        alone = self.top_only.build(trials, state, rng)
        return joint if _cross_validate(joint, top.y) >= _cross_validate(alone, top.y) else None

    def _kernel_and_prior(self) -> tuple[Kernel, Array, Array]:
        deviations, steps = (np.tile(p, 2) for p in ard_prior(self._config, len(self._factors) - 1))
        own = self._fidelity
        return (
            MultiFidelity(own.means),
            np.append(own.deviations, deviations),
            np.append(own.steps, steps),
        )

    def _rows(self, data: OutputData, count: int) -> Indices:
        """Top-level trials are few and say the most, so they may fill half of the sample."""
        top = data.X[:, -1] == 0
        tops, others = np.flatnonzero(top), np.flatnonzero(~top)
        tops = tops[best_and_spread(data.y[tops], max(count // 2, count - len(others)))]
        return np.append(tops, others[best_and_spread(data.y[others], count - len(tops))])


def _weights(data: OutputData, noise: float | None) -> Array:
    """The weights, in units in which a row of weight one has the variance `noise`."""
    weights = np.ones(len(data.y)) if data.weights is None else data.weights
    return weights * (noise / data.noise if noise and data.noise else 1)


def _cross_validate(output: OutputModel, y: Array) -> float:
    """The leave-one-out log density of the model's last rows, which are y, in the units of y.

    It is that of a Cauchy distribution, so that one surprise does not decide.
    """
    residual, std = (each[-len(y) :] for each in output.model.leave_one_out())
    slopes = output.warp.invert(output.warp(y))[1]
    return -float(np.nansum(np.log(std * slopes) + np.log1p((residual / std) ** 2)))
