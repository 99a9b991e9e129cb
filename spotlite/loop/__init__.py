"""Studies and the loop that runs them. The packages above import only the names of this one.

Those that `spotlite` has too are public. The others are the internal interface: an `Engine` changes
a study, `run` evaluates its trials, a `Snapshot` reads it, and `tables` converts it to and from
spreadsheets.
"""

import lazy_loader

from spotlite.loop.old_pickles import register_old_modules

register_old_modules()

# The names are listed in __init__.pyi. Each is imported on first use, so commands start quickly.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
