"""Writes the lines of a config in TOML or YAML. Text is always quoted and escaped."""

import re
from typing import Any

#: Keys that need no quotes. Some YAML parsers take the excluded words for truth values or null.
_BARE_KEY = re.compile(r"(?!(?:true|false|null|yes|no|on|off)\Z)[a-z]\w*", re.ASCII | re.I)
_ESCAPES = {'"': '\\"', "\\": "\\\\", "\n": "\\n"}


def document(intro: list[str], sections: dict[str, list[str]], yaml: bool) -> str:
    """A whole file, from its opening comments and the lines of each section."""
    lines = list(intro)
    for name, body in sections.items():
        lines += ["", f"{name}:" if yaml else f"[{name}]", *("  " * yaml + line for line in body)]
    return "\n".join(lines) + "\n"


def pair(key: str, value: Any, yaml: bool) -> str:
    """A key and its value, on one line."""
    shown = key if _BARE_KEY.fullmatch(key) else quoted(key)
    return f"{shown}{': ' if yaml else ' = '}{_inline(value, yaml)}"


def _inline(value: Any, yaml: bool) -> str:
    if isinstance(value, dict):
        pairs = ", ".join(pair(key, each, yaml) for key, each in value.items())
        return f"{{{pairs}}}" if yaml else f"{{ {pairs} }}"
    if isinstance(value, list):
        return f"[{', '.join(_inline(each, yaml) for each in value)}]"
    return quoted(value) if isinstance(value, str) else repr(value).lower()


def quoted(text: str) -> str:
    """Text in double quotes, with only those escapes that TOML and YAML share."""
    escaped = (_ESCAPES.get(c, c if c.isprintable() else f"\\U{ord(c):08X}") for c in text)
    return f'"{"".join(escaped)}"'
