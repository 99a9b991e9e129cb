"""The model behind all that is reported of a study: the best under noise, `result.model`, plots.

It is fitted afresh and depends on the trials alone, so a study gives the same answers wherever it
is opened.
"""

from typing import Any

from spotlite._threads import one_blas_thread
from spotlite._warnings import ignoring
from spotlite.errors import NumericalWarning
from spotlite.search.config import FitConfig, SearchConfig
from spotlite.search.data.trials import OutputData
from spotlite.search.surrogates.base import OutputModel
from spotlite.search.surrogates.descriptor_gp import global_gp
from spotlite.search.surrogates.user_model import fit_copy
from spotlite.space import Space


def fit_study_model(space: Space, data: OutputData, kind: Any, **options: Any) -> OutputModel:
    """`kind` is the `FitConfig` of a global GP, or a template whose `fit` gets the `options`."""
    with one_blas_thread, ignoring(NumericalWarning):
        if isinstance(kind, FitConfig):
            return global_gp(space, kind, 0, SearchConfig()).fit_kriging(data)
        return OutputModel(fit_copy(kind, data.X, data.y, data.weights, data.noise, **options))
