"""A `method` for `scipy.optimize.minimize`."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeResult

from spotlite._checks import one_of
from spotlite._types import Array
from spotlite.loop import Result, minimize
from spotlite.space import Space
from spotlite.space.constraints import Equality

__all__ = ["method"]

#: What SciPy passes to every method, and this one has no use for.
_UNUSED = ("jac", "hess", "hessp", "tol")


def method(
    fun: Callable[..., Any],
    x0: Any,
    args: tuple[Any, ...] = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    maxfev: int | None = None,
    maxiter: int | None = None,
    disp: bool = False,
    **options: Any,
) -> OptimizeResult:
    """Have SciPy's `minimize` run spotlite.

    >>> from scipy.optimize import minimize
    >>> found = minimize(lambda x: (x[0] - 1) ** 2, [3], method=method, bounds=[(-5, 5)])
    >>> found.x.round(2), found.nfev
    (array([1.]), 40)

    Parameters
    ----------
    fun, args
        As in SciPy.
    x0 : array
        The first point, clipped to the bounds. It is passed over if it breaks a constraint.
    bounds : Bounds or list of pairs
        All must be finite.
    constraints : dict, LinearConstraint or NonlinearConstraint, or a list of them
        With SciPy's sign: an ``"ineq"`` holds at or above zero. They are called many times for
        each evaluation of `fun`, so they must be cheap.
    callback : callable, optional
        ``callback(xk)`` or ``callback(intermediate_result)`` gets the best point after each
        evaluation, and stops the run by raising `StopIteration`.
    maxfev, maxiter : int, optional
        Other names for `max_evals`, which is 20 (d + 1) by default.
    disp : bool
        Show a progress bar.
    **options
        Those of `spotlite.minimize`, such as `max_evals`, `seed` and `storage`.

    Returns
    -------
    OptimizeResult
        Its `result` is spotlite's `Result`.
    """
    options = {name: value for name, value in options.items() if name not in _UNUSED}
    box = _box(bounds, np.size(x0))
    listed = constraints if isinstance(constraints, list | tuple) else [constraints]
    known = [part for each in listed if each is not None for part in _known(each)]
    start, space = np.clip(np.ravel(x0), *box.T), Space(box, known)
    budgets = [each for each in (maxfev, maxiter) if each is not None]
    usual: dict[str, Any] = {
        "max_evals": min(budgets, default=20 * (len(box) + 1)),
        "initial": None if space.outside(space.point(start)) else [start],
        "progress": disp,
    }
    watch = callback and _watcher(callback)
    result = minimize(
        lambda x: fun(x, *args), box, constraints=known, callback=watch, **usual | options
    )
    return _as_scipy(result, start)


def _box(bounds: Any, d: int) -> Array:
    if isinstance(bounds, Bounds):
        bounds = np.column_stack([bounds.lb, bounds.ub])
    box = np.array([] if bounds is None else bounds, dtype=float)
    if box.shape not in ((1, 2), (d, 2)) or not np.isfinite(box).all():
        raise ValueError(f"spotlite needs finite bounds for each of {d} variables, got {bounds}")
    return np.broadcast_to(box, (d, 2))


def _known(constraint: Any) -> list[Any]:
    """One of SciPy's constraints, as those that hold at or below zero and those at zero."""
    if isinstance(constraint, dict):
        kind = one_of("a constraint's type", str(constraint.get("type")).lower(), ("ineq", "eq"))
        args = constraint.get("args", ())
        highest = 0 if kind == "eq" else np.inf
        return _between(lambda x: constraint["fun"](x, *args), 0, highest)
    if isinstance(constraint, LinearConstraint):
        return _between(lambda x: constraint.A @ x, constraint.lb, constraint.ub)
    if isinstance(constraint, NonlinearConstraint):
        return _between(constraint.fun, constraint.lb, constraint.ub)
    raise TypeError(
        f"a constraint must be a dict, LinearConstraint or NonlinearConstraint, got {constraint!r}"
    )


def _between(function: Callable[[Array], Any], lowest: Any, highest: Any) -> list[Any]:
    low, high = np.broadcast_arrays(np.ravel(lowest), np.ravel(highest))
    fixed = low == high
    floors, ceilings = np.isfinite(low) & ~fixed, np.isfinite(high) & ~fixed

    def where(chosen: Any, excess: Array) -> Array:
        return excess if len(chosen) == 1 else excess[chosen]  # one bound serves all values

    def below(x: Array) -> Array:
        return where(floors, low - np.ravel(function(x)))

    def above(x: Array) -> Array:
        return where(ceilings, np.ravel(function(x)) - high)

    def off(x: Array) -> Array:
        return where(fixed, np.ravel(function(x)) - low)

    parts = ((floors, below), (ceilings, above), (fixed, Equality(off)))
    return [part for chosen, part in parts if chosen.any()]


def _watcher(callback: Callable[..., Any]) -> Callable[[Result], bool]:
    wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}

    def watch(result: Result) -> bool:
        try:
            if result.x is not None and wants_result:
                callback(intermediate_result=_as_scipy(result, result.x))
            elif result.x is not None:
                callback(result.x)
        except StopIteration:
            return True
        return False

    return watch


def _as_scipy(result: Result, start: Array) -> OptimizeResult:
    """The status is 99 after a stop from outside, as in SciPy, and 1 without a result."""
    status = 99 if result.reason in ("callback", "interrupted") else int(not result.feasible)
    return OptimizeResult(
        x=start if result.x is None else result.x,
        fun=result.value,
        nfev=result.nfev,
        nit=result.nfev,
        success=status == 0,
        status=status,
        message=result.message + (f", stopped by {result.reason}" if result.reason else ""),
        result=result,
    )
