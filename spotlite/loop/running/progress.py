"""Shows a run's progress: as a bar on a terminal or in a notebook, or as lines in a log."""

import contextlib
import html
import importlib
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Literal, TypeAlias

from spotlite._console import in_notebook, is_terminal
from spotlite.loop.running.limits import Limits
from spotlite.loop.running.tally import Tally, summary
from spotlite.loop.study.snapshot import Snapshot

#: Whether to show a bar. With "log", a pipe gets a line for each trial in its place.
Style: TypeAlias = bool | Literal["log"]
Show: TypeAlias = Callable[[Snapshot], None]
#: Seconds between two drawings of the clock.
TICK = 1.0

# An objective may fork. If that happened during a drawing, the child would inherit held locks.
_drawing = threading.RLock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_drawing.acquire,
        after_in_parent=_drawing.release,
        after_in_child=_drawing._at_fork_reinit,  # type: ignore[attr-defined]
    )


def progress_bar(style: Style, limits: Limits) -> AbstractContextManager[Show]:
    """A context that gives the function to call whenever the study has changed."""
    tally = Tally(limits)
    if style and in_notebook():
        return _ticking(tally, nullcontext(_notebook_bar(tally)))
    if style and is_terminal(sys.stderr):
        return _ticking(tally, _terminal_bar(tally))
    return nullcontext(_log(tally) if style == "log" else lambda snapshot: None)


def note_interruption(style: Style) -> None:
    """Acknowledge Ctrl-C. The user's script goes on, so it could seem to have been ignored."""
    if style and (in_notebook() or is_terminal(sys.stderr)):
        print("spotlite: interrupted, so the run returns its result so far", file=sys.stderr)


@contextmanager
def _ticking(tally: Tally, bar: AbstractContextManager[Callable[[], None]]) -> Iterator[Show]:
    """Draws after each change, and from a thread in between, so that the clock runs."""
    ended = threading.Event()

    def show(snapshot: Snapshot) -> None:
        with _drawing:
            tally.update(snapshot)
            draw()

    def tick() -> None:
        while not ended.wait(TICK):
            with _drawing, contextlib.suppress(OSError):  # the terminal may be gone
                draw()

    with bar as draw:
        (thread := threading.Thread(target=tick, name="spotlite-progress", daemon=True)).start()
        try:
            yield show
        finally:
            ended.set()
            thread.join()


@contextmanager
def _terminal_bar(tally: Tally) -> Iterator[Callable[[], None]]:
    from rich.console import Console, Group
    from rich.live import Live
    from rich.progress_bar import ProgressBar
    from rich.table import Table
    from rich.text import Text

    def draw() -> None:
        (done, total), row = tally.position, Table.grid(padding=(0, 1))
        row.add_row(ProgressBar(total, done, width=20), Text(f"{tally.caption}; {tally.clock}"))
        live.update(Group(row, *[Text(tally.failure, "red")] * bool(tally.failure)), refresh=True)

    # Standard output is redirected only on a terminal, so that what the objective prints into a
    # pipe stays in that pipe.
    console, redirect = Console(stderr=True), is_terminal(sys.stdout)
    with Live(console=console, auto_refresh=False, redirect_stdout=redirect) as live:
        yield draw


def _notebook_bar(tally: Tally) -> Callable[[], None]:
    handle = importlib.import_module("IPython.display").display(
        {"text/plain": ""}, raw=True, display_id=True
    )

    def draw() -> None:
        done, total = tally.position
        lines = [f"{tally.caption}; {tally.clock}", *filter(None, [tally.failure])]
        bar = f'<progress value="{done}" max="{total}"></progress> ' if total else ""
        text = "<br>".join(map(html.escape, lines))
        # The classes keep Jupyter from reading $ as the start of a formula.
        markup = f'{bar}<span class="tex2jax_ignore mathjax_ignore">{text}</span>'
        handle.update({"text/html": markup, "text/plain": "\n".join(lines)}, raw=True)

    return draw


def _log(tally: Tally) -> Show:
    def show(snapshot: Snapshot) -> None:
        for record in tally.update(snapshot):
            line = f"{summary(record, snapshot)}; {tally.caption}; {tally.clock}"
            with contextlib.suppress(OSError):  # a closed pipe must not end the run
                print(time.strftime("%Y-%m-%d %H:%M:%S"), line, file=sys.stderr, flush=True)

    return show
