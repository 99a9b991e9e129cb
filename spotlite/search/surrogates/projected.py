"""A model of linearly mapped inputs, with the methods of `Kriging` that the search calls."""

import copy
from dataclasses import dataclass
from typing import Any, Self

from spotlite._types import Array
from spotlite.models import Kriging
from spotlite.models.gp.predictions import Prediction


@dataclass
class Projected:
    """A model of ``(X − origin) @ frame``, as a model of X."""

    model: Kriging
    origin: Array
    frame: Array

    @property
    def nugget_(self) -> float:
        return self.model.nugget_

    def predict(self, X: Array, return_std: bool = False) -> Any:
        return self.model.predict((X - self.origin) @ self.frame, return_std)

    def predict_with_gradients(self, X: Array) -> Prediction:
        mean, variance, *slopes = self.model.predict_with_gradients((X - self.origin) @ self.frame)
        return Prediction(mean, variance, *(slope @ self.frame.T for slope in slopes))

    def update(self, X: Array, y: Array) -> Self:
        self.model = copy.copy(self.model).update((X - self.origin) @ self.frame, y)
        return self
