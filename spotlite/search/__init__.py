"""Chooses the next point. It works in model coordinates, always minimises, and does no I/O.

`assembly.py` puts the parts together, and `config.py` has their constants.
"""

from spotlite.search.config import SearchConfig
from spotlite.search.curves.stopping_rule import StoppingRule
from spotlite.search.data.trials import UNLIMITED, Budget, TrialData
from spotlite.search.fidelity.fidelity_search import FidelitySearch
from spotlite.search.options import Options
from spotlite.search.request import Request
from spotlite.search.search import Search
from spotlite.search.state import SearchState

__all__ = [
    "UNLIMITED",
    "Budget",
    "FidelitySearch",
    "Options",
    "Request",
    "Search",
    "SearchConfig",
    "SearchState",
    "StoppingRule",
    "TrialData",
]
