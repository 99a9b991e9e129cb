"""`minimize` and `maximize` check their arguments, open an `Engine` and run it."""

import inspect
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from typing import Any

from spotlite._checks import did_you_mean
from spotlite.loop.engine import Engine
from spotlite.loop.result import Result
from spotlite.loop.running.limits import Limits
from spotlite.loop.running.run import check_one_at_a_time, run
from spotlite.loop.study.objectives import Objectives
from spotlite.loop.study.trial import Trial
from spotlite.loop.workers import choose_workers
from spotlite.space import Space


def minimize(
    objective: Callable[[Any], Any],
    space: Any,
    *,
    max_evals: int | None = None,
    max_time: float | None = None,
    max_steps: int | None = None,
    max_cost: float | None = None,
    target: float | None = None,
    n_jobs: int | None = None,
    executor: Executor | None = None,
    timeout: float | None = None,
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
        Takes a dict of params, or an array if `space` is a list of bounds, and returns a number,
        one for each objective, or an `Outcome`. An exception, NaN, infinity or None fails that
        trial alone. If the first few trials all raise, the last exception is raised again. Ctrl-C
        ends the run and returns its result. A generator yields such a value for each step, and any
        other objective may call `tell_step`. Poor trials are then stopped early. The last step is
        the result, unless the objective returns one.
    space : dict or list
        ``{name: variable}``, or a list of ``(low, high)`` bounds.
    max_evals : int, optional
        Stop when the study has this many finished trials, those of earlier runs included.
    max_time : float, optional
        Start no trial once this call has taken so many seconds.
    max_steps : int, optional
        Start no trial once all trials together, running and earlier ones too, have so many steps.
    max_cost : float, optional
        Likewise for their cost, which is that of their `Outcome`, or else their seconds. Cheap
        trials are then preferred early in the run.
    target : float, optional
        Stop when the best value is at least this good. Steps and lower fidelities do not count.
        With ``Match(520)``, both 519 and 521 mean a result between those two.
    n_jobs : int, optional
        Evaluate this many trials at once, each in a process, or with -1 one for each core. With
        an `executor`, it is the number of trials submitted at once, by default one for each worker.
    executor : concurrent.futures.Executor, optional
        Evaluate there, such as on Dask's ``client.get_executor()``. It is not shut down.
    timeout : float, optional
        Fail a trial after so many seconds, and kill it with all that it has started. On an
        `executor` it is abandoned, and not killed, and time in the queue does not count.
    callback : callable, optional
        Gets the `Result` after each trial, and stops the run by returning True.
    progress : bool
        Show a progress bar on a terminal or in a notebook. A pipe never gets one.
    **options
        Those of `Optimizer`, such as `seed`, `storage`, `noisy`, `fidelity` and `prune`.
    """
    if not callable(objective):
        raise TypeError(f"objective must be callable, got {objective!r}")
    known = [*inspect.signature(Engine).parameters, *inspect.signature(minimize).parameters]
    for name in options:
        if name not in known:
            raise TypeError(f"unknown option {name!r}{did_you_mean(name, known)}")
    limits = Limits(max_evals, max_time, target, callback, max_steps, max_cost)
    direction, noisy = options.get("direction", "minimize"), options.get("noisy", False)
    objectives = Objectives.of(direction, noisy=noisy)
    limits.check(checked := Space(space), objectives, options.get("candidates") is not None)
    check_one_at_a_time(options.get("shared"), n_jobs, executor)
    task = partial(_call, objective, checked.positional)
    workers = choose_workers(task, n_jobs, executor, timeout)
    return Result(run(Engine(space, **options), workers, limits, progress))


def maximize(objective: Callable[[Any], Any], space: Any, **options: Any) -> Result:
    """Find the params at which `objective` is highest. The options are those of `minimize`."""
    if "direction" in options:
        raise TypeError("maximize takes no direction")
    return minimize(objective, space, direction="maximize", **options)


def _call(objective: Callable[[Any], Any], positional: bool, trial: Trial) -> Any:
    return objective(trial.x if positional else dict(trial.params))
