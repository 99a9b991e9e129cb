"""Where trials are evaluated: in this process, in processes of our own, or on an executor."""

from typing import Any

from spotlite._checks import positive_number, whole_number
from spotlite.loop.workers.base import Evaluation, InProcess, Task, Workers
from spotlite.loop.workers.stepping import Assignment, tell_step

__all__ = ["Assignment", "Evaluation", "Task", "Workers", "choose_workers", "tell_step"]


def choose_workers(task: Task, n_jobs: Any, executor: Any, timeout: Any) -> Workers:
    """The workers that a user's options ask for. Nothing is started yet."""
    if n_jobs == -1:
        import loky

        n_jobs = loky.cpu_count()  # those that Slurm or a container leaves to this process
    if n_jobs is not None:
        n_jobs = whole_number("n_jobs", n_jobs, 1)
    if timeout is not None:
        timeout = positive_number("timeout", timeout)
    if executor is not None:
        from spotlite.loop.workers.dask import OnDask, is_dask
        from spotlite.loop.workers.executor import OnExecutor, OnProcessPool, is_process_pool

        if is_dask(executor):
            return OnDask(task, executor, n_jobs, timeout)
        kind = OnProcessPool if is_process_pool(executor) else OnExecutor
        return kind(task, executor, n_jobs, timeout)
    if (n_jobs or 1) > 1 or timeout or getattr(task, "starts_processes", False):
        from spotlite.loop.workers.processes import InProcesses

        return InProcesses(task, n_jobs or 1, timeout)
    return InProcess(task)
