"""Optimize expensive black boxes with a Kriging surrogate."""

import lazy_loader

__version__ = "0.1.0"

# The names are listed in __init__.pyi. Each is imported on first use, so commands start quickly.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__.remove("report")  # so that `from spotlite import *` does not load Matplotlib
