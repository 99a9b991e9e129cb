"""The models of all of a study's objectives and measured constraints."""

from functools import cached_property

import numpy as np

from spotlite._types import Array
from spotlite.errors import NotFittedError
from spotlite.loop import Snapshot
from spotlite.report.analysis import constraint_models, result_model
from spotlite.report.plot_model import PlotModel
from spotlite.report.trust import Trust


class ObjectiveModel:
    """One objective's model and results, in the user's units. Raises `NotFittedError`."""

    def __init__(self, snapshot: Snapshot, index: int) -> None:
        self.index, self.name = index, snapshot.objectives.names[index]
        single = snapshot.only(index) if snapshot.multi_objective else snapshot
        self.model, data = result_model(single), single.trial_data
        #: The trials with a result. Unlike the model's data, they have each repeat on its own.
        self.records = [single.records[k] for k in data.ids[data.usable]]
        results = [record.values[0] for record in self.records]
        self.lowest, self.highest = min(results), max(results)
        #: The coordinates of the trials that could be the best in this objective.
        self.eligible = data.X[single.eligible & data.usable]

    @property
    def trust(self) -> Trust:
        return Trust.of_model(self.model)


class Predictor:
    """Fits a snapshot's models. With too few results, an objective has none."""

    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot
        #: The objectives that have a model.
        self.objectives: list[ObjectiveModel] = []
        for index in range(len(snapshot.objectives.names)):
            try:
                self.objectives.append(ObjectiveModel(snapshot, index))
            except NotFittedError:
                continue
        #: The number of measured constraints.
        self.constraints = int(snapshot.trial_data.C.shape[1])

    def chance_feasible(self, X: Array) -> Array:
        """The probability that all measured constraints hold, which are taken as independent."""
        chance, data = np.ones(len(X)), self.snapshot.trial_data
        for model, output in zip(self._constraints, data.outputs[data.objectives :], strict=True):
            if isinstance(model, PlotModel):
                # A violation that is told as 0 wherever it holds would leave a chance of a half.
                limit = output.y[output.y > 0].min() / 2 if output.y.min() == 0 else 0.0
                chance *= model.chance_below(X, limit)
            else:  # Laplace's rule of succession, since all trials gave the same
                chance *= (len(output.y) * (model <= 0) + 1) / (len(output.y) + 2)
        return chance

    @cached_property
    def _constraints(self) -> list[PlotModel | float]:
        return constraint_models(self.snapshot.space, self.snapshot.trial_data)
