"""When a global model's hyperparameters are fitted again.

A fit costs O(n³) for each evaluation, and extending the Cholesky factor O(n²). So refits come
after a fixed share of growth, and are ever further apart. The local GP is instead refitted at
fixed intervals: see `TrustRegionConfig.refit_intervals`.
"""

from spotlite._types import Array
from spotlite.search.config import FitConfig
from spotlite.search.state import FitState


def has_grown(size: int, at_last_fit: int, growth: float) -> bool:
    """Whether the data have grown by that factor since the last fit, or have shrunk."""
    return not at_last_fit <= size < growth * at_last_fit


def is_refit_due(last: FitState, y: Array, trials: int, config: FitConfig) -> bool:
    """True once the trials have grown enough, or a result beats the last fit's best by far."""
    growth = config.growth if trials < config.late else max(config.growth, config.late_growth)
    if last.hyperparameters is None or len(y) < last.rows or trials >= growth * last.trials:
        return True
    warp = last.hyperparameters.warp
    return len(y) <= config.surprise_until and y.min() <= warp.base - warp.unit
