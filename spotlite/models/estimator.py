"""scikit-learn's conventions for a regressor, without needing scikit-learn installed."""

import functools
import inspect
import sys
from abc import ABC, abstractmethod
from typing import Any, Generic, Self, TypeVar

import numpy as np

from spotlite._checks import one_of
from spotlite._types import Array
from spotlite.errors import NotFittedError
from spotlite.models.data.inputs import as_targets

F = TypeVar("F")


def instance_fields(cls: type[F]) -> type[F]:
    """Take a dataclass's defaults off the class: a model's arguments belong to its instances."""
    for name in inspect.signature(cls).parameters.keys() & vars(cls).keys():
        delattr(cls, name)
    return cls


def not_fitted(model: object) -> NotFittedError:
    """The error for use before a fit. If scikit-learn is loaded, it is also its NotFittedError."""
    kind = _both_kinds() if "sklearn.exceptions" in sys.modules else NotFittedError
    return kind(f"this {type(model).__name__} model is not fitted yet: call fit(X, y) first")


@functools.cache
def _both_kinds() -> type[NotFittedError]:
    from sklearn import exceptions

    # Pickle cannot find a class made at run time, so the error is pickled as spotlite's own.
    portable = {"__reduce__": lambda error: (NotFittedError, error.args)}
    return type("NotFittedError", (NotFittedError, exceptions.NotFittedError), portable)


class Regressor(ABC, Generic[F]):
    """A model whose constructor only stores its arguments. `fit` stores its result in `_fit`."""

    _fit: F

    @abstractmethod
    def predict(self, X: Any) -> Any:
        """The prediction at each row of X."""

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's arguments."""
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def set_params(self, **params: Any) -> Self:
        """Change constructor arguments. They take effect at the next `fit`."""
        for name, value in params.items():
            setattr(self, one_of("parameter", name, self.get_params()), value)
        return self

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The coefficient of determination, R², averaged uniformly over the columns of y."""
        predicted = self.predict(X)
        y = self._targets(y, len(predicted))
        pairs = zip(np.atleast_2d(y.T), np.atleast_2d(np.transpose(predicted)), strict=True)
        return float(np.mean([_r_squared(*pair, sample_weight) for pair in pairs]))

    def get_metadata_routing(self) -> Any:
        """Tell scikit-learn's metadata routing that `score` takes sample weights."""
        from sklearn.utils.metadata_routing import MetadataRequest

        request = MetadataRequest(owner=type(self).__name__)
        request.score.add_request(param="sample_weight", alias=True)
        return request

    def __repr__(self) -> str:
        defaults, params = inspect.signature(type(self)).parameters, self.get_params()
        changed = [name for name in params if repr(params[name]) != repr(defaults[name].default)]
        arguments = ", ".join(f"{name}={params[name]!r}" for name in changed)
        return f"{type(self).__name__}({arguments})"

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import RegressorTags, Tags, TargetTags

        return Tags("regressor", TargetTags(required=True), regressor_tags=RegressorTags())

    def _targets(self, y: Any, rows: int) -> Array:
        return as_targets(y, rows)

    def _fitted(self) -> F:
        if not hasattr(self, "_fit"):
            raise not_fitted(self)
        return self._fit


def _r_squared(y: Array, predicted: Array, weights: Any) -> float:
    mean = functools.partial(np.average, weights=weights)
    error, spread = mean((y - predicted) ** 2), mean((y - mean(y)) ** 2)
    return float(1 - error / spread if spread else error == 0)
