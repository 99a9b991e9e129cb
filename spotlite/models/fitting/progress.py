"""A status line for a long fit, shown only on a terminal or in a notebook."""

import sys
import time
from typing import Self

from spotlite._console import in_notebook, is_terminal
from spotlite.kernels import Kernel
from spotlite.solvers.base import Conditioner, Posterior

#: Seconds before the line appears.
PATIENCE = 3.0


class Progress:
    """A context manager that erases the line on exit."""

    def __init__(self) -> None:
        self._started, self._steps, self._width = time.monotonic(), 0, 0

    def step(self, points: int) -> None:
        """Count one evaluation in a fit to this many points."""
        self._steps += 1
        if (seconds := time.monotonic() - self._started) >= PATIENCE:
            self._show(f"spotlite: fitting {points:,} points, step {self._steps}, {seconds:.0f} s")

    def watch(self, condition: Conditioner, points: int) -> Conditioner:
        """Wrap a conditioner so that each call counts as a step."""

        def watched(kernel: Kernel, nugget: float, for_gradient: bool = False) -> Posterior:
            self.step(points)
            return condition(kernel, nugget, for_gradient)

        return watched

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if self._width:
            self._show("")

    def _show(self, text: str) -> None:
        if in_notebook() or is_terminal(sys.stderr):
            print(text.ljust(self._width), end="\r", file=sys.stderr, flush=True)
            self._width = len(text)
