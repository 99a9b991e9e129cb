"""Chooses the next point. It works in model coordinates, always minimises, and does no I/O.

`assembly.py` puts the parts together, and `config.py` has their constants.
"""

import lazy_loader

# The names are listed in __init__.pyi. Each is imported on first use, so commands start quickly.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
