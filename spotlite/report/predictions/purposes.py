"""Whether a planned trial exploits what the model knows, or explores.

A trial exploits if it is predicted to be about as good as the best so far, and the model is fairly
sure of that. Both are measured in gaps: the mean distance of the trials so far from the best one.
The trials are judged by their predictions too, so that a lucky result does not set the standard.
"""

import numpy as np

from spotlite._types import Array, Mask
from spotlite.report.analysis import MOST_TRIALS
from spotlite.report.predictions.predictor import Predictor
from spotlite.search.data.pareto import undominated

#: In gaps: how far behind the best it may be, and the largest deviation of its mean result.
MOST_BEHIND, MOST_DOUBT = 0.25, 0.5
#: The share of a normal distribution within one deviation of its mean.
ONE_DEVIATION = 0.68


def exploits(predictor: Predictor, X: Array) -> Mask:
    """With several objectives, the best are all trials on the predicted Pareto front."""
    objectives, models = predictor.snapshot.objectives, predictor.objectives
    if not (models and len(tried := np.vstack([each.eligible for each in models]))):
        return np.zeros(len(X), dtype=bool)
    known = np.column_stack([objectives.loss(m.model.predict(tried), m.index) for m in models])
    gaps = (known - known.min(axis=0)).mean(axis=0)
    if not gaps.all():  # the model cannot tell good from bad
        return np.zeros(len(X), dtype=bool)
    intervals = np.array([each.model.interval(X, level=ONE_DEVIATION) for each in models])
    doubt = (intervals[:, 2] - intervals[:, 0]).T / 2 / gaps
    pairs = zip(models, intervals[:, 1], strict=True)
    planned = np.column_stack([objectives.loss(values, each.index) for each, values in pairs])
    # The additive epsilon indicator: by how much some trial is better in every objective.
    front = known[undominated(known)][:MOST_TRIALS]
    behind = ((planned[:, None] - front) / gaps).min(axis=2).max(axis=1)
    return np.asarray((behind <= MOST_BEHIND) & (doubt <= MOST_DOUBT).all(axis=1))
