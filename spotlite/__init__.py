"""Optimize expensive black boxes with a Kriging surrogate."""

import lazy_loader

__version__ = "0.1.0"

# The names are listed in __init__.pyi. Each is imported on first use, so commands start quickly.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
# These packages are attributes too, but `from spotlite import *` leaves them out.
_UNLISTED = ("errors", "loop", "models", "report", "search", "space")
__all__ = [name for name in __all__ if name not in _UNLISTED]
