"""The ``spotlite`` command. Data goes to standard output, and everything else to standard error."""

import atexit
import gc
import io
import itertools
import re
import sys
import warnings
from collections.abc import Container, Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

import spotlite

BAD_INPUT = 2
PACKAGE = Path(__file__).parents[2]

#: By the panel of the help: each command, the module that has its function, and its summary.
COMMANDS = {
    "Run": {
        "init": (
            "init",
            "Write a commented config: an example that runs as it is, or a draft from a table.",
        ),
        "run": ("running", "Run a campaign, or resume it where it stopped."),
        "copy": ("copying", "Copy a study to a new file, or to PostgreSQL."),
    },
    "Look": {
        "status": ("status", "Count the trials, and show the best."),
        "report": ("viewing", "Write report.html, with plots and a table of the trials."),
        "dashboard": ("serving", "Serve a page that follows a study, and takes a lab's results."),
        "export": ("viewing", "Print all trials as CSV."),
        "predict": (
            "predicting",
            "Predict the result of each row of a table, with a 95% interval. Nothing is recorded.",
        ),
    },
    "Work by hand": {
        "ask": (
            "asking",
            "Print the next experiments as CSV, with a blank column for their results.",
        ),
        "tell": ("by_hand", "Record the results in a table: all of them, or on an error none."),
        "amend": (
            "by_hand",
            "Correct a trial's result, or restore a discarded one. The old value stays on record.",
        ),
        "discard": (
            "by_hand",
            "Withdraw trials, such as cancelled experiments. The model forgets them.",
        ),
        "retry": ("by_hand", "Have the next run or ask begin with these trials again."),
    },
}


def build_app(wanted: Container[str]) -> typer.Typer:
    """Only the `wanted` commands are imported. The others are just listed in the help."""
    app = typer.Typer(
        help="Optimize an expensive black box that a config file describes.",
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
    )
    app.callback()(_options)
    for panel, commands in COMMANDS.items():
        for name, (module, summary) in commands.items():
            # Without this setting, a negative result would be taken for an option.
            settings = {"ignore_unknown_options": name == "amend"}
            register = app.command(
                name, help=summary, rich_help_panel=panel, context_settings=settings
            )
            is_wanted = name in wanted
            register(getattr(import_module(f"{__name__}.{module}"), name) if is_wanted else _listed)
    return app


def _listed() -> None:
    """Stands for a command that was not asked for."""


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"spotlite {spotlite.__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def _has_misplaced_url(arguments: list[str]) -> bool:
    """Whether a database's URL stands where no study is expected.

    It would be taken for a file's name or an extra argument, and be shown with its password.
    """
    command = arguments[0] if arguments else ""
    known = any(command in panel for panel in COMMANDS.values())
    studies = {"init": 0, "copy": 2}.get(command, int(known))
    for before, argument in itertools.pairwise(["-", *arguments]):
        is_value = before in (
            "-o",
            "--output",
            "--from",
            "--sheet",
            "--value",
            "--variant",
            "--seed",
        )
        is_url = bool(re.search(r"(?i)postgres[\w+]*://", argument))
        if is_url and (is_value or studies <= 0 or argument.startswith("-")):
            return True
        studies -= is_url or not (before.startswith("-") or argument.startswith("-"))
    return False


@contextmanager
def _without_collection() -> Iterator[None]:
    """Imports make many objects and no garbage, so the garbage collector passes them over."""
    atexit.register(gc.freeze)  # which spares the last collections
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.unfreeze()  # they are now in the oldest generation, which is seldom searched
        gc.enable()


def main() -> None:
    """Run the command. The project's own errors get a message, and an objective's a traceback."""
    show_warning = warnings.showwarning

    def show_briefly(message: Warning | str, *details: object, **more: object) -> None:
        is_own = isinstance(message, UserWarning) and PACKAGE in Path(str(details[1])).parents
        if is_own or isinstance(
            message, spotlite.OutsideSpaceWarning | spotlite.RelatedStudyWarning
        ):
            print(f"warning: {message}", file=sys.stderr)
        else:
            show_warning(message, *details, **more)  # type: ignore[arg-type]

    warnings.showwarning = show_briefly
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name that the terminal lacks must not crash
        sys.stdout.reconfigure(errors="backslashreplace")
    if _has_misplaced_url(sys.argv[1:]):
        print("error: a database's URL can only stand for a study: see --help", file=sys.stderr)
        sys.exit(BAD_INPUT)
    with _without_collection():
        app = build_app(sys.argv[1:3])
    try:
        app(prog_name="spotlite")
    except Exception as error:
        if not isinstance(error, spotlite.SpotliteError):  # looked up late, as it imports NumPy
            raise
        notes = [note for note in getattr(error, "__notes__", ()) if "Traceback" not in note]
        print(f"error: {error}", *notes, sep="\n", file=sys.stderr)
        sys.exit(BAD_INPUT if isinstance(error, ValueError) else 1)
