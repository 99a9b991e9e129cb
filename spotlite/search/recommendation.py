"""Under noise, which trials are the best according to the models, and how sure that is."""

from dataclasses import replace
from typing import Any

import numpy as np

from spotlite._threads import one_blas_thread
from spotlite.search.config import SearchConfig
from spotlite.search.data.pareto import Estimates, undominated
from spotlite.search.data.replicates import first_at_each_point
from spotlite.search.data.trials import TrialData
from spotlite.search.surrogates.study_model import fit_study_model
from spotlite.search.surrogates.user_model import as_template, training_data
from spotlite.space import Space

#: The fit is longer than the search's, because no later step continues it.
FIT = replace(SearchConfig().noisy_fit, evaluations=30)
#: A trial is judged by its mean plus this many deviations, so that of equals the surer one wins.
DEVIATIONS = 0.5
MAX_JUDGED = 2000


@one_blas_thread
def recommend(space: Space, trials: TrialData, surrogate: Any) -> Estimates:
    """With too few results for a model, the means of repeats serve."""
    m = trials.objectives
    rows = trials.best_rows(MAX_JUDGED)
    if m > 1:  # a complete trial may repeat a partial one, which stands for it in the models
        complete = trials.usable & ~trials.partial & (trials.violation == 0)
        rows = np.flatnonzero(first_at_each_point(trials.firsts, complete))
    rows = np.sort(rows[trials.inside[rows] & ~trials.cheap[rows]])
    means = np.column_stack([data.y[rows] for data in trials.all_rows[:m]])
    stds = np.full(means.shape, np.nan)
    for k, data in enumerate(trials.all_rows[:m]):
        if data.noise:
            stds[:, k] = np.sqrt(data.noise / (1 if data.weights is None else data.weights[rows]))
    for k, data in enumerate(trials.outputs[:m] if len(rows) else ()):
        if len(data.y) > 2 and np.ptp(data.y):
            kind = FIT if surrogate is None else as_template(surrogate, space)
            data = data if surrogate is None else training_data(kind, trials, k)
            model = fit_study_model(space, data, kind)
            mean, std = model.moments(trials.X[rows])
            means[:, k], slopes = model.warp.invert(mean)
            stds[:, k] = slopes * std
    pairs = zip(means.T, trials.targets, strict=True)
    losses = np.column_stack([y if target is None else np.abs(y - target) for y, target in pairs])
    front = undominated(losses + DEVIATIONS * np.nan_to_num(stds))
    return Estimates(rows[front], means[front], stds[front], losses[front])
