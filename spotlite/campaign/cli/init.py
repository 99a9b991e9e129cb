"""The command that writes a first config: an example, or a draft from a table."""

import contextlib
import json
import os
import re
import tempfile
import tomllib
import warnings
from importlib import resources
from pathlib import Path
from typing import Annotated

import typer

from spotlite.campaign import from_table, studies
from spotlite.campaign.cli.shared import say
from spotlite.campaign.config import load
from spotlite.campaign.formats import FORMATS
from spotlite.errors import ConfigError, StorageError, TableError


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
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="A workbook's sheet.")] = None,
) -> None:
    """Write a commented config: an example that runs as it is, or a draft from a table."""
    if config.is_dir() or not config.suffix:
        config /= "spotlite.toml"
    if (kind := FORMATS.get(config.suffix.lower())) is None:
        raise ConfigError(f"{config}: a config's name must end in one of {', '.join(FORMATS)}")
    if config.exists():
        raise ConfigError(f"{config} exists already: name another file")
    if table is not None:
        _write_draft(config, kind, table.expanduser(), value or [], sheet)
    elif value or sheet is not None:
        raise ConfigError("--value and --sheet describe a table: name it with --from")
    else:
        _write_example(config, kind)


def _write_example(config: Path, kind: str) -> None:
    templates = resources.files("spotlite.campaign") / "templates"
    text = (templates / f"config.{'yaml' if kind == 'YAML' else 'toml'}").read_text("utf-8")
    source = (templates / "objective.py.txt").read_text("utf-8").encode()
    script = config.with_name("objective.py")
    while script.exists() and script.read_bytes() != source:  # the user's own
        script = script.with_stem(f"example_{script.stem}")
    text = text.replace("objective.py:", f"{script.name}:")
    if output := _own_output(config):
        quoted = json.dumps(output, ensure_ascii=False)
        text = re.sub(r'# (output ?[=:] )"?runs/example"?', lambda found: found[1] + quoted, text)
    _write(script, source)
    _write(config, _encoded(text, kind))
    say(f"Wrote {config} and {script}. Next: spotlite run {config}")


def _write_draft(config: Path, kind: str, table: Path, value: list[str], sheet: str | None) -> None:
    draft = from_table.draft_from(table, value, sheet)
    relative = _relative(table, config.parent)
    text = from_table.as_config(draft, relative, _own_output(config), yaml=kind == "YAML")
    content = _encoded(text, kind)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        trials = _count_trials(config, content, table, draft.sheet)
    _write(config, content)
    say(f"Wrote {config}. The study will begin with {trials} of the rows of {table}.")
    for line in (*from_table.remarks(draft), *(f"warning: {each.message}" for each in caught)):
        say(line)
    say(f"Check the config. Next: spotlite ask {config} -n 4")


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


def _encoded(text: str, kind: str) -> bytes:
    """The file's content. A JSON config is converted from TOML, and loses the comments."""
    if kind == "JSON":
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
