"""TOML, YAML and JSON as plain data, within limits. Errors are ValueErrors."""

from __future__ import annotations

import json
import re
import tomllib
from pathlib import Path
from typing import Any

from spotlite._files import decode, read_bytes

FORMATS = {".toml": "TOML", ".yaml": "YAML", ".yml": "YAML", ".json": "JSON"}
MEGABYTES, DEEPEST, MOST_VALUES = 1, 32, 100_000

_TOO_DEEP = f"it is nested more than the limit of {DEEPEST} deep"
_TOO_MANY = f"it has more than the limit of {MOST_VALUES:,} values"
#: tomllib takes quadratic time over the parts of a dotted key.
_LONG_KEY = re.compile(
    rf"""(?:\.[ \t]*(?:[\w-]++|"(?:[^"\n\\]|\\.)*+"|'[^'\n]*+')[ \t]*){{{8 * DEEPEST}}}"""
)


def read(path: Path) -> Any:
    """The data in a file, whose suffix tells its format."""
    name = FORMATS.get(path.suffix.lower())
    try:
        data = read_bytes(path, MEGABYTES)
    except OSError as error:
        raise ValueError(f"cannot read the config: {error.strerror}") from None
    if name is None:
        raise ValueError(f"a config's name must end in one of {', '.join(FORMATS)}")
    try:
        parsed = {"TOML": _toml, "YAML": _yaml, "JSON": _json}[name](decode(data))
    except RecursionError:
        raise ValueError(_TOO_DEEP) from None
    except (tomllib.TOMLDecodeError, json.JSONDecodeError) as error:
        raise ValueError(f"not valid {name}: {error}") from None
    _check_size(parsed)
    return parsed


def _toml(text: str) -> Any:
    if _LONG_KEY.search(text):
        raise ValueError(_TOO_DEEP)
    return tomllib.loads(re.sub(r"\r(?!\n)", "\n", text))


def _json(text: str) -> Any:
    def table(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        for key, value in pairs:
            if key in entries:
                raise ValueError(f"the key {key!r} is given twice")
            entries[key] = value
        return entries

    return json.loads(text, object_pairs_hook=table)


def _yaml(text: str) -> Any:
    """YAML 1.2, in which ``1e-6`` is a number, and ``on`` and ``no`` are text."""
    from ruamel.yaml import YAML
    from ruamel.yaml.error import YAMLError

    try:
        _check_expansion(YAML(typ="safe", pure=True).parse(text))
        return YAML(typ="safe", pure=True).load(text)
    except YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f" (at line {mark.line + 1}, column {mark.column + 1})" if mark else ""
        raise ValueError(f"not valid YAML: {getattr(error, 'problem', error)}{place}") from None
    except (AssertionError, AttributeError, LookupError, TypeError) as error:  # from odd tags
        raise ValueError(f"not valid YAML: {error!r}") from None


def _check_expansion(events: Any) -> None:
    """Count what the aliases would expand to, before anything is built."""
    from ruamel.yaml import events as kinds

    values = 0
    sizes: dict[str | None, int] = {}  # of what each anchor stands for
    opened: list[tuple[str | None, int]] = []  # each open collection, and the values before it
    for event in events:
        if isinstance(event, kinds.AliasEvent):
            if any(anchor == event.anchor for anchor, _ in opened):
                raise ValueError(f"the alias *{event.anchor} contains itself")
            values += sizes.get(event.anchor, 1)
        elif isinstance(event, kinds.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor] = values - before
        elif isinstance(event, kinds.CollectionStartEvent):
            opened.append((event.anchor, values))
            values += 1
        elif isinstance(event, kinds.ScalarEvent):
            sizes[event.anchor] = 1 + len(event.value) // 100  # long text counts for more
            values += sizes[event.anchor]
        if len(opened) > DEEPEST or values > MOST_VALUES:
            raise ValueError(
                _TOO_DEEP if len(opened) > DEEPEST else f"with its aliases, {_TOO_MANY}"
            )


def _check_size(data: Any) -> None:
    level, values = [data], 0
    for _ in range(DEEPEST + 1):
        level = [
            each
            for item in level
            if isinstance(item, dict | list | tuple)
            for each in (item.values() if isinstance(item, dict) else item)
        ]
        if (values := values + len(level)) > MOST_VALUES:
            raise ValueError(_TOO_MANY)
    if level:
        raise ValueError(_TOO_DEEP)
