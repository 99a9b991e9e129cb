"""Where to look next. The search works in model coordinates, always minimises, and does no I/O."""

from spotlite.search.evidence import Evidence
from spotlite.search.search import Search

__all__ = ["Evidence", "Search"]
