"""`SpotSampler`: Optuna runs and stores the trials, and spotlite chooses their params."""

import math
import secrets
import threading
import zlib
from collections.abc import Callable, Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler
from optuna.storages import BaseStorage
from optuna.trial import FrozenTrial, TrialState

from spotlite._checks import whole_number
from spotlite.integrations.optuna.proposals import Proposals
from spotlite.integrations.optuna.ranges import covering

_lock = threading.Lock()  # global, because the sampler must be picklable


class SpotSampler(BaseSampler):
    """Use it as ``optuna.create_study(sampler=SpotSampler())``.

    A parameter gets a random value the first time that it appears, or in the first trial its
    middle. From then on it is modelled, with the condition that the trials show for it.
    Pruned trials, under any pruner, inform the model through their intermediate values.

    Parameters
    ----------
    seed : int, optional
    n_startup_trials : int, optional
        The size of the initial design.
    noisy : bool
        Whether results vary by chance.
    constraints_func : callable, optional
        Gives a complete trial's constraints, which hold at or below zero. Those from
        ``trial.set_constraint`` count without it.
    """

    def __init__(
        self,
        *,
        seed: int | None = None,
        n_startup_trials: int | None = None,
        noisy: bool = False,
        constraints_func: Callable[[FrozenTrial], Sequence[float]] | None = None,
    ) -> None:
        self._seed = secrets.randbits(32) if seed is None else whole_number("seed", seed, 0)
        if n_startup_trials is not None:
            n_startup_trials = whole_number("n_startup_trials", n_startup_trials, 0) or 1
        self._options = {"n_init": n_startup_trials, "noisy": noisy}
        self._constraints_func = constraints_func
        self._studies: WeakKeyDictionary[BaseStorage, dict[int, Proposals]] = WeakKeyDictionary()

    def reseed_rng(self) -> None:
        self._seed = secrets.randbits(32)

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        with _lock:
            self._proposals(study).begin(trial)

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        """Return no space: a proposal is handed out value by value, so that each fits its range."""
        return {}

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        return {}

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        options = {**self._options, "seed": self._seed}
        with _lock:
            proposals = self._proposals(study)
            code = proposals.value(study, trial, param_name, param_distribution, options)
        if code is None:
            variable = covering([param_distribution])
            rng = np.random.default_rng([self._seed, trial.number, zlib.crc32(param_name.encode())])
            uniform = 0.5 if trial.number == 0 and variable.ordered else rng.random()
            code = variable.decode(float(variable.from_uniform(np.array([uniform]))[0]))
        return param_distribution.to_external_repr(code)

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        with _lock:
            self._proposals(study).end(trial)
        if self._constraints_func and state == TrialState.COMPLETE:
            told = [float(each) for each in self._constraints_func(trial)]
            # Optuna's `best_trial` would count NaN as satisfied.
            told = [math.inf if math.isnan(each) else each for each in told]
            study._storage.set_trial_system_attr(trial._trial_id, "constraints", told)

    def _proposals(self, study: Study) -> Proposals:
        return self._studies.setdefault(study._storage, {}).setdefault(study._study_id, Proposals())

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_studies": None}  # the models are rebuilt from the study

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _studies=WeakKeyDictionary())
