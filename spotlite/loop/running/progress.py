"""A progress bar with the best value so far: on a terminal or in a notebook, and nowhere else."""

import importlib
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Literal, TypeAlias

from spotlite._console import in_notebook, is_terminal
from spotlite.loop.running.limits import Limits
from spotlite.loop.study.snapshot import Snapshot

#: Whether to show a bar. With "log", a pipe gets a line for each trial in its place.
Style: TypeAlias = bool | Literal["log"]
Show: TypeAlias = Callable[[Snapshot], None]


def progress_bar(enabled: Style, limits: Limits) -> AbstractContextManager[Show]:
    """A context that gives the function to call whenever the study has changed."""
    if enabled and in_notebook():
        return nullcontext(_notebook_bar(limits))
    if enabled and is_terminal(sys.stderr):
        return _terminal_bar(limits)
    return nullcontext(lambda snapshot: None)


def note_interruption(enabled: Style) -> None:
    """Acknowledge Ctrl-C. The user's script goes on, so it could seem to have been ignored."""
    if enabled and (in_notebook() or is_terminal(sys.stderr)):
        print("spotlite: interrupted, so the run returns its result so far", file=sys.stderr)


def _caption(snapshot: Snapshot, limits: Limits) -> str:
    """The text beside the bar. To avoid a model fit, it shows the best observation under noise."""
    if snapshot.best_observed is None:
        best = f"no {'feasible ' * bool(snapshot.trial_data.C.size)}result yet"
    elif snapshot.multi_objective:
        best = f"{len(snapshot.trial_data.front)} on the front"
    else:
        best = f"best {'observed ' * snapshot.noisy}{snapshot.best_observed.values[0]:.6g}"
    parts = [f"{_out_of(snapshot.nfev, limits.max_evals)} trials"]
    if pruned := snapshot.trial_data.pruned.sum():
        parts.append(f"{pruned} pruned")
    if (steps := snapshot.steps + snapshot.running_steps) or limits.max_steps:
        parts.append(f"{_out_of(steps, limits.max_steps)} steps")
    if limits.max_cost:
        parts.append(f"cost {snapshot.cost:.4g}/{limits.max_cost:g}")
    return ", ".join([*parts, best])


def _out_of(count: int, limit: int | None) -> str:
    return f"{count}/{limit}" if limit else str(count)


def _position(snapshot: Snapshot, limits: Limits) -> tuple[float, float | None]:
    """What is used of the budget that is nearest to its end, and that budget."""
    used = snapshot.nfev, snapshot.steps + snapshot.running_steps, snapshot.cost
    totals = limits.max_evals, limits.max_steps, limits.max_cost
    budgets = [(done, total) for done, total in zip(used, totals, strict=True) if total]
    return max(budgets, key=lambda pair: pair[0] / pair[1]) if budgets else (snapshot.nfev, None)


@contextmanager
def _terminal_bar(limits: Limits) -> Iterator[Show]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TimeElapsedColumn

    # There is no refresh thread, because the objective may fork. Standard output is redirected only
    # on a terminal, so that what the objective prints into a pipe stays in that pipe.
    with Progress(
        BarColumn(),
        "{task.description}",
        TimeElapsedColumn(),
        console=Console(stderr=True),
        auto_refresh=False,
        redirect_stdout=is_terminal(sys.stdout),
    ) as bar:
        task = bar.add_task("", total=None)

        def show(snapshot: Snapshot) -> None:
            (done, total), caption = _position(snapshot, limits), _caption(snapshot, limits)
            bar.update(task, completed=done, total=total, description=caption, refresh=True)

        yield show


def _notebook_bar(limits: Limits) -> Show:
    handle = importlib.import_module("IPython.display").display(
        {"text/plain": ""}, raw=True, display_id=True
    )

    def show(snapshot: Snapshot) -> None:
        (done, total), caption = _position(snapshot, limits), _caption(snapshot, limits)
        bar = f'<progress value="{done}" max="{total}"></progress> ' if total else ""
        handle.update({"text/html": bar + caption, "text/plain": caption}, raw=True)

    return show
