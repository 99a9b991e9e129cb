"""A progress bar with the best value so far: on a terminal or in a notebook, and nowhere else."""

import importlib
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import TypeAlias

from spotlite._console import in_notebook, is_terminal
from spotlite.loop.study.snapshot import Snapshot

Show: TypeAlias = Callable[[Snapshot], None]


def progress_bar(enabled: bool, total: int | None) -> AbstractContextManager[Show]:
    """A context that gives the function to call after each trial."""
    if enabled and in_notebook():
        return nullcontext(_notebook_bar(total))
    if enabled and is_terminal(sys.stderr):
        return _terminal_bar(total)
    return nullcontext(lambda snapshot: None)


def note_interruption(enabled: bool) -> None:
    """Acknowledge Ctrl-C. The user's script goes on, so it could seem to have been ignored."""
    if enabled and (in_notebook() or is_terminal(sys.stderr)):
        print("spotlite: interrupted, so the run returns its result so far", file=sys.stderr)


def _caption(snapshot: Snapshot, total: int | None) -> str:
    """The text beside the bar. To avoid a model fit, it shows the best observation under noise."""
    if snapshot.best_observed is None:
        best = f"no {'feasible ' * bool(snapshot.trial_data.C.size)}result yet"
    elif snapshot.multi_objective:
        best = f"{len(snapshot.trial_data.front)} on the front"
    else:
        best = f"best {'observed ' * snapshot.noisy}{snapshot.best_observed.values[0]:.6g}"
    return f"{snapshot.nfev}{f'/{total}' if total else ''} trials, {best}"


@contextmanager
def _terminal_bar(total: int | None) -> Iterator[Show]:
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
        task = bar.add_task("", total=total)
        yield lambda snapshot: bar.update(
            task, completed=snapshot.nfev, description=_caption(snapshot, total), refresh=True
        )


def _notebook_bar(total: int | None) -> Show:
    handle = importlib.import_module("IPython.display").display(
        {"text/plain": ""}, raw=True, display_id=True
    )

    def show(snapshot: Snapshot) -> None:
        caption = _caption(snapshot, total)
        bar = f'<progress value="{snapshot.nfev}" max="{total}"></progress> ' if total else ""
        handle.update({"text/html": bar + caption, "text/plain": caption}, raw=True)

    return show
