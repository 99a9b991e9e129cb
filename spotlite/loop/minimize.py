"""`minimize` and `maximize`: a thin loop over `Optimizer`."""

from __future__ import annotations

import inspect
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from spotlite._checks import did_you_mean, finite_number, positive_number, whole_number
from spotlite.errors import SpaceExhausted
from spotlite.loop.evaluation import Evaluator
from spotlite.loop.optimizer import Optimizer
from spotlite.loop.progress import progress_bar
from spotlite.loop.result import Result
from spotlite.space import Space


def minimize(
    objective: Callable[[Any], Any],
    space: Any,
    *,
    max_evals: int | None = None,
    max_time: float | None = None,
    target: float | None = None,
    callback: Callable[[Result], Any] | None = None,
    progress: bool = True,
    **options: Any,
) -> Result:
    """Find the params at which `objective` is lowest.

    >>> result = minimize(lambda x: (x[0] - 1) ** 2, [(-5, 5)], max_evals=20, seed=0)
    >>> round(result.params["x0"], 1), result.reason
    (1.0, 'max_evals')

    Parameters
    ----------
    objective : callable
        Takes a dict of params, or an array if `space` is a list of bounds, and returns a number.
        An exception, NaN, infinity or None fails that trial alone. If the first few trials all
        raise, the last exception is raised again. Ctrl-C ends the run and returns its result.
    space : dict or list
        ``{name: variable}``, or a list of ``(low, high)`` bounds.
    max_evals : int, optional
        Stop when the study has this many finished trials, those of earlier runs included.
    max_time : float, optional
        Start no trial once this call has taken so many seconds.
    target : float, optional
        Stop when the best value is at least this good.
    callback : callable, optional
        Gets the `Result` after each trial, and stops the run by returning True.
    progress : bool
        Show a progress bar on a terminal or in a notebook. A pipe never gets one.
    **options
        Those of `Optimizer`: `seed`, `storage`, `initial`, `n_init`, `design`, `surrogate`,
        `acquisition` and `direction`.
    """
    for name, function in (("objective", objective), ("callback", callback or print)):
        if not callable(function):
            raise TypeError(f"{name} must be callable, got {function!r}")
    known = [*inspect.signature(Optimizer).parameters, *inspect.signature(minimize).parameters]
    for name in options:
        if name not in known:
            raise TypeError(f"unknown option {name!r}{did_you_mean(name, known)}")
    limits = _Limits(max_evals, max_time, target)
    if Space(space).size is None and all(
        limit is None for limit in (max_evals, max_time, target, callback)
    ):
        raise ValueError("the run would never stop: give max_evals, max_time, target or callback")
    optimizer = Optimizer(space, **options)
    evaluator = Evaluator(objective, optimizer, positional=not isinstance(space, Mapping))
    try:
        evaluator.resume()
        with progress_bar(progress, max_evals) as show:
            show(result := optimizer.result())
            while not (reason := limits.reached(result)):
                evaluator.run(optimizer.ask())
                show(result := optimizer.result())
                if callback and callback(result):
                    reason = "callback"
                    break
    except SpaceExhausted:
        reason = "exhausted"
    except KeyboardInterrupt:
        reason = "interrupted"
    result = optimizer.result()
    result.reason = reason
    if result.params is None and reason != "interrupted":
        evaluator.raise_if_broken(patience=1)
    return result


def maximize(objective: Callable[[Any], Any], space: Any, **options: Any) -> Result:
    """Find the params at which `objective` is highest. The options are those of `minimize`."""
    if "direction" in options:
        raise TypeError("maximize takes no direction")
    return minimize(objective, space, direction="maximize", **options)


@dataclass
class _Limits:
    max_evals: int | None
    max_time: float | None
    target: float | None
    started: float = field(default_factory=time.monotonic)

    def __post_init__(self) -> None:
        if self.max_evals is not None:
            whole_number("max_evals", self.max_evals, 1)
        if self.max_time is not None:
            positive_number("max_time", self.max_time)
        if self.target is not None:
            finite_number("target", self.target)

    def reached(self, result: Result) -> str | None:
        sign = -1 if result.direction == "maximize" else 1
        if self.target is not None and sign * result.value <= sign * self.target:
            return "target"
        if self.max_evals is not None and result.nfev >= self.max_evals:
            return "max_evals"
        if self.max_time is not None and time.monotonic() - self.started >= self.max_time:
            return "max_time"
        return None
