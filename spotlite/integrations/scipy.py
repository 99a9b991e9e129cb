"""A `method` for `scipy.optimize.minimize`."""

import inspect
import math
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize
from scipy.optimize import OptimizeResult

from spotlite._checks import did_you_mean, finite_number, one_of
from spotlite._types import Array
from spotlite.loop import Optimizer, Result, minimize
from spotlite.space import Space
from spotlite.space.constraints import Equality

__all__ = ["method"]

#: What SciPy passes to every method, and the options that tune the steps and tolerances of its own.
_UNUSED = frozenset(
    """
    jac hess hessp tol accuracy adaptive barrier_tol c1 c2 catol direc eps eta factorization_method
    fatol feasibility_tol final_tr_radius finite_diff_rel_step ftol gtol hess_inv0 inexact
    initial_barrier_parameter initial_barrier_tolerance initial_constr_penalty initial_simplex
    initial_tr_radius initial_trust_radius iprint maxCGit max_trust_radius maxcor maxls mesg_num
    minfev norm offset rescale rhobeg scale sparse_jacobian stepmx subproblem_maxiter verbose
    workers xatol xrtol xtol
    """.split()  # noqa: SIM905
)


def method(
    fun: Callable[..., Any],
    x0: Any,
    args: tuple[Any, ...] = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    maxfev: float | None = None,
    maxfun: float | None = None,
    maxiter: float | None = None,
    f_target: float = -math.inf,
    return_all: bool = False,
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
        evaluation, and stops the run by raising `StopIteration`. As with trust-constr,
        ``callback(xk, state)`` may also return True.
    maxfev, maxfun, maxiter : int, optional
        Other names for `max_evals`, which is 20 (d + 1) by default. The smallest counts.
    f_target : float, optional
        Another name for `target`.
    return_all : bool
        Keep the best point after each evaluation, as the result's `allvecs`.
    disp : bool
        Show a progress bar.
    **options
        Those of `spotlite.minimize`, such as `max_evals`, `seed` and `storage`. Options that tune
        SciPy's own methods are ignored. Any other gets an `OptimizeWarning`, as in SciPy.

    Returns
    -------
    OptimizeResult
        Its `result` is spotlite's `Result`.
    """
    options = _own(options)
    box = _box(bounds, np.size(x0))
    single = isinstance(constraints, dict) or not isinstance(constraints, Iterable)
    listed = [constraints] if single else constraints
    known = [part for each in listed if each is not None for part in _known(each)]
    start, space = np.clip(np.ravel(x0), *box.T), Space(box, known)
    budget = _budget(maxfev=maxfev, maxfun=maxfun, maxiter=maxiter)
    usual: dict[str, Any] = {
        "max_evals": budget or 20 * (len(box) + 1),
        "target": None if f_target == -math.inf else f_target,
        "initial": None if space.outside(space.point(start)) else [start],
        "progress": bool(disp),
    }
    path, notify = [start], None if callback is None else _notifier(callback)

    def watch(result: Result) -> bool:
        if result.x is None:
            return False
        path.append(result.x.copy())
        return bool(notify and notify(_as_scipy(result, start)))

    usual["callback"] = watch if notify or return_all else None
    result = minimize(partial(_evaluate, fun, args), box, constraints=known, **usual | options)
    found = _as_scipy(result, start)
    if return_all:
        found.allvecs = path
    return found


def _own(options: dict[str, Any]) -> dict[str, Any]:
    """The options that `minimize` takes."""
    ours = [*inspect.signature(Optimizer).parameters, *inspect.signature(minimize).parameters]
    for name in options:
        if name not in ours and name not in _UNUSED:
            message = f"Unknown solver options: {name}{did_you_mean(name, ours)}"
            warnings.warn(message, optimize.OptimizeWarning, stacklevel=4)
    return {name: value for name, value in options.items() if name in ours}


def _budget(**limits: float | None) -> int | None:
    """The smallest limit. As in SciPy, infinity means no limit, and 0 still evaluates x0."""
    given = {name: limit for name, limit in limits.items() if limit not in (None, math.inf)}
    counts = [max(int(finite_number(name, limit, 0)), 1) for name, limit in given.items()]
    return min(counts, default=None)


def _evaluate(fun: Callable[..., Any], args: tuple[Any, ...], x: Array) -> Any:
    """SciPy takes an array of any shape for a number, if it has one element."""
    value = fun(x, *args)
    return value.item() if isinstance(value, np.ndarray) and value.size == 1 else value


def _box(bounds: Any, d: int) -> Array:
    if isinstance(bounds, optimize.Bounds):
        bounds = np.column_stack([bounds.lb, bounds.ub])
    box = np.array([] if bounds is None else list(bounds), dtype=float)
    if box.shape not in ((1, 2), (d, 2)) or not np.isfinite(box).all():
        raise ValueError(f"spotlite needs finite bounds for each of {d} variables, got {bounds}")
    return np.broadcast_to(box, (d, 2))


def _known(constraint: Any) -> list[Any]:
    """Convert a SciPy constraint into inequalities g(x) <= 0 and equalities h(x) = 0."""
    if isinstance(constraint, dict):
        kind = one_of("a constraint's type", str(constraint.get("type")).lower(), ("ineq", "eq"))
        args = constraint.get("args", ())
        highest = 0 if kind == "eq" else np.inf
        return _between(lambda x: constraint["fun"](x, *args), 0, highest)
    if isinstance(constraint, optimize.LinearConstraint):
        return _between(lambda x: constraint.A @ x, constraint.lb, constraint.ub)
    if isinstance(constraint, optimize.NonlinearConstraint):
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


def _notifier(callback: Callable[..., Any]) -> Callable[[OptimizeResult], bool]:
    """Calls any of SciPy's three kinds of callback, and says whether to stop."""
    parameters = inspect.signature(callback).parameters
    positional = (p for p in parameters.values() if p.kind <= p.POSITIONAL_OR_KEYWORD)
    wants_state = sum(p.default is p.empty for p in positional) == 2

    def notify(state: OptimizeResult) -> bool:
        try:
            if set(parameters) == {"intermediate_result"}:
                callback(intermediate_result=state)
            elif wants_state:
                return bool(callback(state.x, state))
            else:
                callback(state.x)
        except StopIteration:
            return True
        return False

    return notify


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
