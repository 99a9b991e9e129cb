"""The ``spotlite`` command. Data goes to standard output, and everything else to standard error."""

import io
import sys
import warnings
from pathlib import Path
from typing import Annotated

import typer

from spotlite import __version__
from spotlite.campaign.cli import asking, by_hand, init, predicting, running, viewing
from spotlite.errors import OutsideSpaceWarning, RelatedStudyWarning, SpotliteError

BAD_INPUT = 2
PACKAGE = Path(__file__).parents[2]

app = typer.Typer(
    help="Optimize an expensive black box that a config file describes.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)
for panel, commands in {
    "Run": (init.init, running.run),
    "Look": (viewing.status, viewing.report, viewing.export, predicting.predict),
    "Work by hand": (asking.ask, by_hand.tell, by_hand.amend, by_hand.discard, by_hand.retry),
}.items():
    for command in commands:
        # Without this setting, a negative result would be taken for an option.
        settings = {"ignore_unknown_options": command is by_hand.amend}
        app.command(rich_help_panel=panel, context_settings=settings)(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"spotlite {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    """Run the command. The project's own errors get a message, and an objective's a traceback."""
    show_warning = warnings.showwarning

    def show_briefly(message: Warning | str, *details: object, **more: object) -> None:
        is_own = isinstance(message, UserWarning) and PACKAGE in Path(str(details[1])).parents
        if is_own or isinstance(message, OutsideSpaceWarning | RelatedStudyWarning):
            print(f"warning: {message}", file=sys.stderr)
        else:
            show_warning(message, *details, **more)  # type: ignore[arg-type]

    warnings.showwarning = show_briefly
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name that the terminal lacks must not crash
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="spotlite")
    except SpotliteError as error:
        notes = [note for note in getattr(error, "__notes__", ()) if "Traceback" not in note]
        print(f"error: {error}", *notes, sep="\n", file=sys.stderr)
        sys.exit(BAD_INPUT if isinstance(error, ValueError) else 1)
