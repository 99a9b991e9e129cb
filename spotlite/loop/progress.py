"""A progress bar with the best value so far: on a terminal or in a notebook, and nowhere else."""

from __future__ import annotations

import importlib
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import TypeAlias

from spotlite.loop.result import Result

Show: TypeAlias = Callable[[Result], None]


def progress_bar(enabled: bool, total: int | None) -> AbstractContextManager[Show]:
    """A context that gives the function to call after each trial."""
    if enabled and _in_notebook():
        return nullcontext(_notebook_bar(total))
    if enabled and _is_terminal(sys.stderr):
        return _terminal_bar(total)
    return nullcontext(lambda result: None)


def _caption(result: Result, total: int | None) -> str:
    """It fits no model, so under noise it shows the best observation."""
    if result._observed is None:
        best = f"no {'feasible ' * bool(result._evidence.C.size)}result yet"
    elif result._several:
        best = f"{len(result._evidence.front)} on the front"
    else:
        best = f"best {'observed ' * result._evidence.noisy}{result._observed.values[0]:.6g}"
    return f"{result.nfev}{f'/{total}' if total else ''} trials, {best}"


@contextmanager
def _terminal_bar(total: int | None) -> Iterator[Show]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TimeElapsedColumn

    # No refresh thread, as the objective may fork. What it prints into a pipe stays in that pipe.
    with Progress(
        BarColumn(),
        "{task.description}",
        TimeElapsedColumn(),
        console=Console(stderr=True),
        auto_refresh=False,
        redirect_stdout=_is_terminal(sys.stdout),
    ) as bar:
        task = bar.add_task("", total=total)
        yield lambda result: bar.update(
            task, completed=result.nfev, description=_caption(result, total), refresh=True
        )


def _notebook_bar(total: int | None) -> Show:
    handle = importlib.import_module("IPython.display").display(
        {"text/plain": ""}, raw=True, display_id=True
    )

    def show(result: Result) -> None:
        caption = _caption(result, total)
        bar = f'<progress value="{result.nfev}" max="{total}"></progress> ' if total else ""
        handle.update({"text/html": bar + caption, "text/plain": caption}, raw=True)

    return show


def _is_terminal(stream: object) -> bool:
    return hasattr(stream, "isatty") and stream.isatty()


def _in_notebook() -> bool:
    return "IPython" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")
