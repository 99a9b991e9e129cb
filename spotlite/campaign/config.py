"""Reads a config file into a campaign. Every error names the file and the key."""

from __future__ import annotations

import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from spotlite.campaign.schema import Config
from spotlite.errors import ConfigError
from spotlite.space import Space

_EXPECTED = {
    "missing": "this key is required",
    "model_type": "must be a table",
    "dict_type": "must be a table",
    "model_attributes_type": 'must be a table, such as { type = "float", low = 0, high = 1 }',
    "union_tag_not_found": "needs a type: float, int, ordinal or factor",
    "union_tag_invalid": "its type must be float, int, ordinal or factor",
}


@dataclass(frozen=True)
class Campaign:
    """A checked config."""

    path: Path
    config: Config
    space: Space
    output: Path

    @property
    def study(self) -> Path:
        """The study's file."""
        return self.output / "study.db"

    @property
    def options(self) -> dict[str, Any]:
        """The options of `minimize`."""
        run = self.config.run.model_dump(exclude={"output"})
        return {**run, "direction": self.config.objective.direction, "storage": self.study}


def load(path: Path) -> Campaign:
    """Read and check the config at `path`, without running or writing anything."""
    try:
        config = Config.model_validate(_read(path))
    except ValidationError as invalid:
        raise ConfigError("\n".join(f"{path}: {_explain(e)}" for e in invalid.errors())) from None
    variables = {}
    for name, entry in config.space.items():
        with blame(path, f"space.{name}"):
            variables[name] = entry.build()
    with blame(path, "space"):
        space = Space(variables)
    with blame(path, "run.initial"):
        for params in config.run.initial or ():
            space.point(params)
    if config.objective.name in ("trial", "state", "error"):
        raise ConfigError(
            f"{path}: objective.name: tables have a column {config.objective.name!r} already"
        )
    output = Path(config.run.output or Path("runs", path.stem)).expanduser()
    return Campaign(path, config, space, output)


@contextmanager
def blame(path: Path, key: str) -> Iterator[None]:
    """Turn a bad argument into an error of the config's `key`."""
    try:
        yield
    except (TypeError, ValueError) as error:
        raise ConfigError(f"{path}: {key}: {error}") from None


def _read(path: Path) -> dict[str, Any]:
    try:
        data = path.read_bytes()
        # Windows editors write a byte-order mark, and PowerShell writes UTF-16.
        return tomllib.loads(
            data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        )
    except OSError as error:
        raise ConfigError(f"{path}: cannot read the config: {error.strerror}") from None
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise ConfigError(f"{path}: line {line} is not UTF-8; save the file as UTF-8") from None
    except (ValueError, RecursionError) as error:
        raise ConfigError(f"{path}: not valid TOML: {error}") from None


def _explain(error: Any) -> str:
    place = list(map(str, error["loc"]))
    if place[:1] == ["space"]:
        del place[2:3]  # pydantic puts the variable's type here
    if error["type"] == "value_error":
        message = str(error["ctx"]["error"])
    else:
        usual = f"{error['msg'].replace('Input should', 'must')}, got {error['input']!r}"
        message = _EXPECTED.get(error["type"], usual)
    return f"{'.'.join(place)}: {message}" if place else message
