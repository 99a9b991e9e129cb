"""The command that writes a first config: an example, or a draft from a table."""

import contextlib
import json
import os
import sys
import tempfile
import tomllib
import warnings
from pathlib import Path
from typing import Annotated, Literal

import typer

from spotlite.campaign import from_table, studies
from spotlite.campaign.cli.shared import Sheet, say
from spotlite.campaign.config import load
from spotlite.campaign.formats import FORMATS
from spotlite.campaign.templates import code_example, lab_example
from spotlite.errors import ConfigError, StorageError, TableError

Kind = Literal["lab", "command", "function"]
KINDS: dict[Kind, str] = {
    "lab": "experiments that you run by hand, with no code",
    "command": "a program that prints its result",
    "function": "a Python function",
}


def init(
    config: Annotated[
        Path, typer.Argument(metavar="CONFIG", help="A .toml, .yaml or .json file, or a folder.")
    ] = Path("spotlite.toml"),
    table: Annotated[
        Path | None,
        typer.Option("--from", metavar="TABLE", help="A CSV, TSV or XLSX file of experiments."),
    ] = None,
    value: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="The table's result column. Repeat it for several."),
    ] = None,
    sheet: Sheet = None,
    kind: Annotated[
        Kind | None,
        typer.Option(help="What gives the results. A terminal asks; otherwise it is function."),
    ] = None,
) -> None:
    if config.is_dir() or not config.suffix:
        config /= "spotlite.toml"
    if (syntax := FORMATS.get(config.suffix.lower())) is None:
        raise ConfigError(f"{config}: a config's name must end in one of {', '.join(FORMATS)}")
    if config.exists():
        raise ConfigError(f"{config} exists already: name another file")
    if table is not None:
        if kind not in (None, "lab"):
            raise ConfigError(f"--from drafts a config for a lab: leave out --kind {kind}")
        _write_draft(config, syntax, table.expanduser(), value or [], sheet)
    elif value or sheet is not None:
        raise ConfigError("--value and --sheet describe a table: name it with --from")
    elif (kind := kind or _choose_kind()) == "lab":
        _write_lab(config, syntax)
    else:
        _write_code_example(config, syntax, is_command=kind == "command")


def _choose_kind() -> Kind:
    """Ask if someone is there to answer. A kind's first letters are enough."""
    if not all(stream and stream.isatty() for stream in (sys.stdin, sys.stderr)):
        return "function"
    say("What gives the results?")
    for kind, meaning in KINDS.items():
        say(f"  {kind:<10}{meaning}")
    while True:
        print("Type lab, command or function [function]: ", end="", file=sys.stderr, flush=True)
        if not (line := sys.stdin.readline()):
            say("")
            raise ConfigError("no kind was chosen: answer, or give --kind")
        for kind in KINDS:
            if kind.startswith(line.strip().lower() or "function"):
                return kind


def _write_lab(config: Path, syntax: str) -> None:
    text = lab_example.config_text(_own_output(config), yaml=syntax == "YAML")
    _write(config, _encoded(text, syntax))
    say(f"Wrote {config}. Put your own settings in it. Next: {_first_ask(config)}")


def _write_code_example(config: Path, syntax: str, is_command: bool) -> None:
    source = code_example.script_text(is_command).encode()
    script = config.with_name("program.py" if is_command else "objective.py")
    while script.exists() and script.read_bytes() != source:  # the user's own
        script = script.with_stem(f"example_{script.stem}")
    output = _own_output(config)
    text = code_example.config_text(is_command, script.name, output, yaml=syntax == "YAML")
    _write(script, source)
    _write(config, _encoded(text, syntax))
    say(f"Wrote {config} and {script}. Next: spotlite run {config}")


def _write_draft(
    config: Path, syntax: str, table: Path, value: list[str], sheet: str | None
) -> None:
    draft = from_table.draft_from(table, value, sheet)
    relative = _relative(table, config.parent)
    text = from_table.as_config(draft, relative, _own_output(config), yaml=syntax == "YAML")
    content = _encoded(text, syntax)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        trials = _count_trials(config, content, table, draft.sheet)
    _write(config, content)
    say(f"Wrote {config}. The study will begin with {trials} of the rows of {table}.")
    for line in (*from_table.remarks(draft), *(f"warning: {each.message}" for each in caught)):
        say(line)
    say(f"Check the config. Next: {_first_ask(config)}")


def _first_ask(config: Path) -> str:
    return f"spotlite ask {config} -n 4 -o plan.xlsx"


def _count_trials(config: Path, content: bytes, table: Path, sheet: str | None) -> int:
    """Load the config from a scratch copy, and read the table as `ask` will."""
    with tempfile.TemporaryDirectory() as folder:
        _write(copy := Path(folder, config.name), content)
        try:
            campaign = load(copy)
        except ConfigError as error:
            cause = str(error).replace(f"{copy}: ", "")
            raise ConfigError(f"{table}: its columns make no valid config: {cause}") from None
    try:
        return len(studies.read_table(campaign, table, campaign.objectives, sheet, {}))
    except TableError as error:
        raise ConfigError(str(error)) from None


def _own_output(config: Path) -> str | None:
    """An output folder for a config of the default name, or two folders would share one study."""
    folder = config.parent.name
    return f"runs/{folder}" if config.stem == "spotlite" and folder.strip(".") else None


def _relative(table: Path, folder: Path) -> str:
    """The way from a folder to the table. Links are resolved, because ``..`` follows them."""
    path = table.parent.resolve() / table.name
    with contextlib.suppress(ValueError):  # On Windows, there is no way to another drive.
        path = Path(os.path.relpath(path, folder.resolve()))
    return path.as_posix()


def _encoded(text: str, syntax: str) -> bytes:
    """The file's content. A JSON config is converted from TOML, and loses the comments."""
    if syntax == "JSON":
        text = json.dumps(tomllib.loads(text), indent=2, ensure_ascii=False) + "\n"
    return text.encode()


def _write(path: Path, content: bytes) -> None:
    is_new = not path.exists()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    except OSError as error:
        if is_new:  # a full disk leaves a part of the file
            with contextlib.suppress(OSError):
                path.unlink()
        raise StorageError(f"cannot write {error.filename or path}: {error.strerror}") from None
