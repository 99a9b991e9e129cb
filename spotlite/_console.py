"""Whether people are watching: on a terminal or in a notebook, and never through a pipe."""

import sys


def is_terminal(stream: object) -> bool:
    """The stream may be None, or a user's stand-in that can only write."""
    return hasattr(stream, "isatty") and stream.isatty()


def in_notebook() -> bool:
    """Finds out without importing IPython."""
    return "IPython" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")
