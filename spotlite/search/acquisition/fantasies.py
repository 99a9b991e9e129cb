"""Imputed results for pending and failed trials, so that the search looks elsewhere."""

import copy

import numpy as np

from spotlite._types import Array
from spotlite.search.config import AcquisitionConfig
from spotlite.search.surrogates.base import OutputModel


def with_fantasies(
    output: OutputModel, pending: Array, failed: Array, best: float, config: AcquisitionConfig
) -> tuple[OutputModel, float]:
    """A copy of the model that has seen imputed results, and the value to beat after them.

    A pending trial gets its posterior mean (Kriging believer). A failed one gets an upper
    confidence bound, and nothing below `best`. That is a large penalty in unexplored regions, and
    a small one among successful trials.
    """
    X = np.vstack([pending, failed[-config.max_failures :]])
    if len(X) == 0:
        return output, best
    mean, std = output.model.predict(X, return_std=True)
    is_pending = np.arange(len(X)) < len(pending)
    if output.target is None:
        pessimistic = np.maximum(mean + config.failure_deviations * std, best)
        losses = imputed = np.where(is_pending, mean, pessimistic)
    else:
        # The mean of a promising trial is the target itself, which nothing could improve on. So it
        # gets its expected distance instead, and a batch falls on both sides of the target.
        offset = mean - output.target
        pessimistic = np.maximum(np.abs(offset) + config.failure_deviations * std, best)
        losses = np.where(is_pending, output.expected_loss(X), pessimistic)
        imputed = output.target + np.where(offset < 0, -losses, losses)
    model = copy.copy(output.model).update(X, imputed)
    return output._replace(model=model), min(best, float(losses.min()))
