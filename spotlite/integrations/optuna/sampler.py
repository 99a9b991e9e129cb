"""`SpotSampler`: Optuna runs and stores the trials, and spotlite chooses their params."""

from __future__ import annotations

import secrets
import threading
import zlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial, TrialState

from spotlite._checks import whole_number
from spotlite.integrations.optuna import spaces
from spotlite.integrations.optuna.mirror import Mirror

_lock = threading.Lock()  # not the sampler's own, which must pickle


class SpotSampler(BaseSampler):
    """Use it as ``optuna.create_study(sampler=SpotSampler())``.

    A parameter gets a random value the first time that it appears, or in the first trial its
    middle. From then on it is modelled, with the condition that the trials show for it.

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
        self._options = {"seed": self._seed, "n_init": n_startup_trials, "noisy": noisy}
        self._constraints_func = constraints_func
        self._mirrors: dict[tuple[str, int], Mirror] = {}

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        """None: a trial's proposal is handed out value by value, so that each fits its range."""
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
        with _lock:
            proposal = self._mirror(study).proposal(trial.number, lambda: study.get_trials(False))
        variable = spaces.covering([param_distribution])
        if param_name in proposal:
            code = proposal[param_name]
            code = code if variable.contains(code) else variable.decode(variable.encode(code))
        else:
            rng = np.random.default_rng([self._seed, trial.number, zlib.crc32(param_name.encode())])
            uniform = 0.5 if trial.number == 0 and variable.ordered else rng.random()
            code = variable.decode(float(variable.from_uniform(np.array([uniform]))[0]))
        return param_distribution.to_external_repr(code)

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        if self._constraints_func and state == TrialState.COMPLETE:
            told = [float(each) for each in self._constraints_func(trial)]
            study._storage.set_trial_system_attr(trial._trial_id, "constraints", told)

    def _mirror(self, study: Study) -> Mirror:
        if (key := (study.study_name, id(study._storage))) not in self._mirrors:
            directions = [direction.name.lower() for direction in study.directions]
            self._mirrors[key] = Mirror(directions, self._options)
        return self._mirrors[key]

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_mirrors": {}}  # they are rebuilt from the study
