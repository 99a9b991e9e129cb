"""Parses a TOML, YAML or JSON config into plain data of limited size. Raises ValueError."""

import datetime
import json
import re
import tomllib
from pathlib import Path
from typing import Any

from spotlite._files import decode, read_bytes

FORMATS = {".toml": "TOML", ".yaml": "YAML", ".yml": "YAML", ".json": "JSON"}
MEGABYTES, MAX_DEPTH, MAX_VALUES = 1, 32, 100_000

_TOO_DEEP = f"it is nested more than the limit of {MAX_DEPTH} deep"
_TOO_MANY = f"it has more than the limit of {MAX_VALUES:,} values"
#: Very long dotted keys are refused first, because tomllib parses them in quadratic time.
_LONG_KEY = re.compile(
    rf"""(?:\.[ \t]*(?:[\w-]++|"(?:[^"\n\\]|\\.)*+"|'[^'\n]*+')[ \t]*){{{8 * MAX_DEPTH}}}"""
)
#: The code fence that comes along when a config is copied from a page.
_FENCE = re.compile(r"\A\s*```\w*[ \t]*(?=[\r\n])|(?<=[\r\n])```\s*\Z")
#: Text in quotes. One that is left open runs to the end of its line, which keeps the search linear.
_QUOTED = r"""(?:"(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+')"""
_COMMENT = r"//[^\r\n]*+|/\*(?s:.*?)(?:\*/|\Z)"


def read(path: Path) -> tuple[Any, Any]:
    """The data in a file, and the same with numbers and dates as the text that was written.

    The file's suffix tells its format.
    """
    name = FORMATS.get(path.suffix.lower())
    try:
        data = read_bytes(path, MEGABYTES)
    except OSError as error:
        raise ValueError(f"cannot read the config: {error.strerror}") from None
    if name is None:
        raise ValueError(f"a config's name must end in one of {', '.join(FORMATS)}")
    parse, text = {"TOML": _toml, "YAML": _yaml, "JSON": _json}[name], _FENCE.sub("", decode(data))
    try:
        try:
            parsed = parse(text, False)
        except ValueError:
            if "\xa0" not in text:
                raise
            # Text from a web page has no-break spaces where the syntax needs plain ones.
            text = _blank_outside_quotes(r"(?<![\w\xa0])\xa0++|\xa0++(?=[=:])", text)
            parsed = parse(text, False)
        _check_size(parsed)
        return parsed, parse(text, True)
    except RecursionError:
        raise ValueError(_TOO_DEEP) from None
    except (tomllib.TOMLDecodeError, json.JSONDecodeError) as error:
        raise ValueError(f"not valid {name}: {error}") from None


def _blank_outside_quotes(pattern: str, text: str) -> str:
    """Replace matches outside quotes by spaces, so that errors keep their line and column."""
    either = re.compile(f"({_QUOTED})|{pattern}")
    return either.sub(lambda match: match[1] or re.sub(".", " ", match[0]), text)


def _toml(text: str, as_written: bool) -> Any:
    if _LONG_KEY.search(text):
        raise ValueError(_TOO_DEEP)
    data = tomllib.loads(re.sub(r"\r(?!\n)", "\n", text), parse_float=str if as_written else float)
    return _scalars_as_text(data) if as_written else data


def _scalars_as_text(data: Any) -> Any:
    """Convert integers and dates back to text, since tomllib keeps only the spelling of floats."""
    if isinstance(data, dict):
        return {key: _scalars_as_text(each) for key, each in data.items()}
    if isinstance(data, list):
        return list(map(_scalars_as_text, data))
    if isinstance(data, datetime.date | datetime.time):
        return data.isoformat()
    return data if isinstance(data, bool) else str(data)


def _json(text: str, as_written: bool) -> Any:
    """Parse JSON, allowing comments and trailing commas."""

    def table(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        for key, value in pairs:
            if key in entries:
                raise ValueError(f"the key {key!r} is given twice")
            entries[key] = value
        return entries

    text = _blank_outside_quotes(r",(?=\s*+[]}])", _blank_outside_quotes(_COMMENT, text))
    number = str if as_written else None
    return json.loads(text, object_pairs_hook=table, parse_float=number, parse_int=number)


def _yaml(text: str, as_written: bool) -> Any:
    """YAML 1.2, in which ``1e-6`` is a number, and ``on`` and ``no`` are text."""
    from ruamel.yaml import YAML
    from ruamel.yaml.constructor import SafeConstructor
    from ruamel.yaml.error import YAMLError

    class AsWritten(SafeConstructor):
        pass

    yaml = YAML(typ="safe", pure=True)
    if as_written:
        yaml.Constructor = AsWritten
        for kind in ("int", "float", "timestamp"):
            AsWritten.add_constructor(f"tag:yaml.org,2002:{kind}", AsWritten.construct_scalar)
    try:
        if not as_written:
            _check_expansion(YAML(typ="safe", pure=True).parse(text))
        return yaml.load(text)
    except YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f" (at line {mark.line + 1}, column {mark.column + 1})" if mark else ""
        raise ValueError(f"not valid YAML: {getattr(error, 'problem', error)}{place}") from None
    except (AssertionError, AttributeError, LookupError, TypeError) as error:  # from unusual tags
        raise ValueError(f"not valid YAML: {error!r}") from None


def _check_expansion(events: Any) -> None:
    """Refuse YAML whose aliases would expand beyond the limits (a "billion laughs" file)."""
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
        if len(opened) > MAX_DEPTH or values > MAX_VALUES:
            message = _TOO_DEEP if len(opened) > MAX_DEPTH else f"with its aliases, {_TOO_MANY}"
            raise ValueError(message)


def _check_size(data: Any) -> None:
    level, values = [data], 0
    for _ in range(MAX_DEPTH + 1):
        nested = (item for item in level if isinstance(item, dict | list | tuple))
        contents = (item.values() if isinstance(item, dict) else item for item in nested)
        level = [each for content in contents for each in content]
        if (values := values + len(level)) > MAX_VALUES:
            raise ValueError(_TOO_MANY)
    if level:
        raise ValueError(_TOO_DEEP)
