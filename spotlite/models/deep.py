"""Deep kernel learning: Kriging on a neural network's features. Only this file uses PyTorch."""

import copy
import importlib
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from spotlite._checks import positive_number, whole_number
from spotlite._types import Array
from spotlite.kernels import Kernel
from spotlite.models.data.inputs import Columns, as_targets
from spotlite.models.estimator import Regressor, instance_fields, not_fitted
from spotlite.models.fitting.progress import Progress
from spotlite.models.kriging import Kriging
from spotlite.models.kriging_fit import KrigingFit

#: The starting hyperparameters are fitted to at most this many points.
FIRST_POINTS = 1000
#: Adam's learning rate for the hyperparameters, which are base-10 logarithms.
HYPERPARAMETER_RATE = 0.02
#: The floor on log₁₀(nugget / variance). Without it, the network fits the noise too.
MIN_LOG_RATIO = -4.0


@instance_fields
@dataclass(eq=False, repr=False)
class DeepKriging(Regressor[None]):
    """A PyTorch module maps the inputs to a few features, and is trained with their kernel.

    Parameters
    ----------
    module : torch.nn.Module
        From (n, d) to (n, k). A copy is trained, from its present weights, in evaluation mode.
    kernel, seed
        As for `Kriging`.
    solver : {"exact", "ski", "iterative"} or solver
        The solver of the final model.
    steps : int
        The number of Adam steps.
    batch_size : int or None
        Points that are drawn for each step, and solved exactly. With None, each step takes all
        points and the `solver`, and a large module overfits.
    learning_rate : float
        Adam's learning rate for the module's weights.

    Attributes
    ----------
    module_ : torch.nn.Module
        The trained copy.
    model_ : Kriging
        The GP on the features. Its fitted attributes can be read from this model too.
    """

    module: Any
    _: KW_ONLY
    kernel: str | Kernel = "gauss"
    solver: Any = "exact"
    steps: int = 1000
    batch_size: int | None = 48
    learning_rate: float = 1e-3
    seed: int = 0

    def fit(self, X: Any, y: ArrayLike) -> Self:
        """Maximize the marginal likelihood over the weights and the hyperparameters together."""
        torch = _torch()
        if not (isinstance(self.module, torch.nn.Module) and list(self.module.parameters())):
            raise TypeError(f"module must be a torch.nn.Module with weights, got {self.module!r}")
        steps = whole_number("steps", self.steps, 0)
        rate = positive_number("learning_rate", self.learning_rate)
        batch = self.batch_size and whole_number("batch_size", self.batch_size, 2)
        rng = np.random.default_rng(whole_number("seed", self.seed, 0))
        columns = Columns.of(X, None, type(self).__name__)
        module = copy.deepcopy(self.module).eval()
        if columns.factors.any():
            raise ValueError("X must hold numbers for a module: encode its factors first")
        points = columns.encode(X)[0]
        y, rows = as_targets(y, len(points)), slice(None, None, len(points) // FIRST_POINTS + 1)
        first = Kriging(self.kernel, seed=self.seed)
        first.fit(_to_numpy(_features(module, points[rows])), y[rows])
        start = [*first.theta_, *np.log10([first.variance_, first.nugget_])]
        at = torch.tensor(start, requires_grad=True)
        groups = [{"params": module.parameters()}, {"params": [at], "lr": HYPERPARAMETER_RATE}]
        adam = torch.optim.Adam(groups, rate)
        model = Kriging(first.kernel_, optimize=False, seed=self.seed)

        def fitted(rows: Any, solver: Any) -> Any:
            """Fit `model` to these rows with the current hyperparameters. Return the features."""
            at.data[-1].clamp_(min=at.data[-2] + MIN_LOG_RATIO)
            features, (*theta, variance, nugget) = _features(module, points[rows]), _to_numpy(at)
            model.set_params(theta=theta, variance=10**variance, nugget=10**nugget, solver=solver)
            model.fit(_to_numpy(features), y[rows])
            return features

        with Progress() as progress:
            for _ in range(steps):
                progress.step(len(y))
                drawn = rng.permutation(len(y))[:batch]
                features = fitted(drawn, "exact" if batch else self.solver)
                by_features, by_rest = cast(KrigingFit, model._fit).likelihood_gradients()
                adam.zero_grad()
                features.backward(features.new_tensor(-by_features / len(features)))
                at.grad = at.new_tensor(-by_rest / len(features))
                adam.step()
            fitted(slice(None), self.solver)
        self._columns, self.module_, self.model_ = columns, module, model
        self.n_features_in_ = len(columns.factors)
        return self

    def update(self, X: Any, y: ArrayLike) -> Self:
        """Add data, without changing the module or the hyperparameters."""
        features = self.transform(X)
        self.model_ = copy.copy(self.model_).update(features, y)
        return self

    def transform(self, X: Any) -> Array:
        """The trained module's features for each row of X, (q, k)."""
        if "module_" not in vars(self):
            raise not_fitted(self)
        with _torch().no_grad():
            return _to_numpy(_features(self.module_, self._columns.encode(X)[0]))

    def predict(self, X: Any, return_std: bool = False, return_cov: bool = False) -> Any:
        """The posterior at each row of X, as `Kriging.predict` gives it."""
        features = self.transform(X)
        return self.model_.predict(features, return_std, return_cov)

    def __getattr__(self, name: str) -> Any:
        if name.endswith("_") and not name.startswith("_") and "model_" in vars(self):
            return getattr(self.model_, name)
        raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")


def _torch() -> Any:
    try:
        return importlib.import_module("torch")
    except ImportError:
        raise ImportError("DeepKriging needs PyTorch: pip install 'spotlite-smbo[torch]'") from None


def _features(module: Any, points: Array) -> Any:
    features = module(next(module.parameters()).new_tensor(points))
    if features.ndim != 2 or len(features) != len(points) or not features.isfinite().all():
        raise ValueError(
            f"module must give a row of finite features for each of {len(points)} points, got the "
            f"shape {tuple(features.shape)}; if training made them infinite, lower learning_rate"
        )
    return features


def _to_numpy(tensor: Any) -> Array:
    return np.array(tensor.detach().cpu().double().numpy())
