"""`Result.model`, the surrogate as users see it: it takes params and predicts in their units."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from spotlite._checks import is_frame
from spotlite.errors import NotFittedError
from spotlite.loop import tables
from spotlite.loop.study.snapshot import Snapshot
from spotlite.search.surrogates.counts import Counts
from spotlite.search.surrogates.study_model import fit_study_model
from spotlite.search.surrogates.user_model import as_template, training_data


class ResultModel:
    """A surrogate for each objective. Fitted attributes such as `solver_` are forwarded."""

    def __init__(self, snapshot: Snapshot) -> None:
        space, objectives, trial_data = snapshot.space, snapshot.objectives, snapshot.trial_data
        if not (space.dimension and all(len(data.y) for data in trial_data.outputs)):
            raise NotFittedError(
                "there is no model yet: it needs a complete trial and a variable that varies"
            )
        self._space, self._objectives = space, objectives
        template = as_template(snapshot.surrogate, space)
        options = {"negated": False} if isinstance(template, Counts) else {}
        self._models: list[Any] = []
        for k, sign in enumerate(objectives.signs):
            data = training_data(template, trial_data, k)
            fitted = fit_study_model(space, data._replace(y=sign * data.y), template, **options)
            self._models.append(fitted.model)

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """Predict the mean at each row of X, and with `return_std` the standard deviation too.

        X is a DataFrame with a column for each variable, a list of params, or one dict of them.
        With several objectives, the results have a column for each.
        """
        space = self._space
        if is_frame(X):
            points = tables.read_points(X, space, self._objectives)
        else:
            points = [space.point(params) for params in ([X] if isinstance(X, Mapping) else X)]
        rows = np.reshape([space.encode(point) for point in points], (-1, space.dimension))
        predictions = [model.predict(rows, return_std) for model in self._models]
        if len(predictions) == 1:
            return predictions[0]
        stacked = np.stack(predictions, axis=-1)
        return tuple(stacked) if return_std else stacked

    def __getattr__(self, name: str) -> Any:
        if name.endswith("_") and not name.startswith("_"):
            found = [getattr(model, name) for model in self._models]
            return found if len(found) > 1 else found[0]
        raise AttributeError(f"the result's model has no attribute {name!r}")
