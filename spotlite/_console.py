"""Detects interactive output: a terminal or a notebook, as opposed to a pipe."""

import sys


def is_terminal(stream: object) -> bool:
    """The stream may be None, or a user's replacement that has only `write`."""
    return hasattr(stream, "isatty") and stream.isatty()


def in_notebook() -> bool:
    """Whether this runs in a Jupyter kernel. It does not import IPython to find out."""
    return "IPython" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")
