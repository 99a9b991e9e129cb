"""The optimizers by name, each at its defaults.

An optimizer takes an objective, a space, a budget and a seed, and calls the objective with a dict
of params as many times as the budget says.
"""

from functools import partial

import numpy as np
import optuna

import spotlite as sl
from spotlite.integrations.optuna import SpotSampler


def run_spotlite(objective, space, budget, seed, **options):
    sl.minimize(objective, space, max_evals=budget, seed=seed, progress=False, **options)


def run_spotlite_in_batches(objective, space, budget, seed, size=4):
    optimizer = sl.Optimizer(space, seed=seed)
    for spent in range(0, budget, size):
        for trial in optimizer.ask(min(size, budget - spent)):
            optimizer.tell(trial, objective(trial.params))


def run_optuna(sampler, objective, space, budget, seed):
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=sampler(seed=seed))
    study.optimize(lambda trial: objective(_suggest(trial, space)), n_trials=budget)


def _suggest(trial, space):
    """Ask an Optuna trial for a value of each variable whose condition holds."""
    params = {}
    for name, variable in space.items():
        conditions = (variable.when or {}).items()
        if not all(params.get(parent) in np.ravel(levels) for parent, levels in conditions):
            continue
        if isinstance(variable, sl.Ordinal):
            # Optuna has no ordinal type. An integer position tells it the order of the levels.
            params[name] = variable.levels[trial.suggest_int(name, 0, len(variable.levels) - 1)]
        elif isinstance(variable, sl.Factor):
            params[name] = trial.suggest_categorical(name, variable.levels)
        else:
            suggest = trial.suggest_int if isinstance(variable, sl.Int) else trial.suggest_float
            params[name] = suggest(name, variable.low, variable.high, log=variable.log)
    return params


OPTIMIZERS = {
    "spotlite": run_spotlite,
    "optuna_tpe": partial(run_optuna, optuna.samplers.TPESampler),
    "random": partial(run_optuna, optuna.samplers.RandomSampler),
    "optuna_gp": partial(run_optuna, optuna.samplers.GPSampler),
    "spotlite_batches": run_spotlite_in_batches,
    "spotlite_sampler": partial(run_optuna, SpotSampler),
}
