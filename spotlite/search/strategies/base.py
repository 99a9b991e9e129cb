"""The protocol of strategies."""

from typing import Protocol

import numpy as np

from spotlite._types import Array
from spotlite.search.data.trials import TrialData
from spotlite.search.state import SearchState


class Strategy(Protocol):
    def rank(
        self, trials: TrialData, state: SearchState, number: int, rng: np.random.Generator
    ) -> Array:
        """Promising points for trial `number`, best first. Updates `state`."""
