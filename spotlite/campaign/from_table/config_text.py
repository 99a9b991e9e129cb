"""Writes a draft as a commented config. The user's text is always quoted and escaped."""

import re
from typing import Any

from spotlite.campaign.from_table.draft import Draft

#: Keys that need no quotes. Some YAML parsers take the excluded words for truth values or null.
_BARE_KEY = re.compile(r"(?!(?:true|false|null|yes|no|on|off)\Z)[a-z]\w*", re.ASCII | re.I)
_ESCAPES = {'"': '\\"', "\\": "\\\\", "\n": "\\n"}


def as_config(draft: Draft, table: str, output: str | None, yaml: bool) -> str:
    """The config in YAML or else TOML. `table` is the table's path from the config's folder."""

    def section(name: str, lines: list[str]) -> list[str]:
        return ["", f"{name}:" if yaml else f"[{name}]", *("  " * yaml + line for line in lines)]

    lines = [
        "# A spotlite campaign, drafted from a table. All of it is a guess, so check it.",
        "# `spotlite ask THIS_FILE -n 4` proposes experiments, and `spotlite tell` records them.",
        *section("objective", _objective(draft, yaml)),
        *section("space", _space(draft, yaml)),
        *section("run", _run(draft, table, output, yaml)),
    ]
    return "\n".join(lines) + "\n"


def remarks(draft: Draft) -> list[str]:
    """What the comments say, for the terminal, since JSON has no comments."""
    pairs = zip(draft.results, draft.directions, strict=True)
    goals = ", ".join(f"{direction} {name!r}" for name, direction in pairs)
    lines = [f"Goal: {goals}. The direction is a guess from the name: check it."]
    if draft.other_sheets:
        lines.append(f"Sheet: {draft.sheet!r}. --sheet chooses another: {draft.other_sheets}.")
    used = [repr(name) for name, guess in draft.variables.items() if guess.usable]
    lines.append(f"Variables: {', '.join(used)}.")
    for name, guess in draft.variables.items():
        if guess.remark:
            lines.append(f"{'Check' if guess.usable else 'Left out'} {name!r}: {guess.remark}.")
    return lines + [f"Left out {column}: {reason}." for column, reason in draft.left_out]


def _objective(draft: Draft, yaml: bool) -> list[str]:
    return [
        "# There is no function or command, so the experiments are run by hand.",
        _pair("name", _one_or_all(draft.results), yaml),
        '# The direction is a guess from the name: check it. It is "minimize" or "maximize".',
        _pair("direction", _one_or_all(draft.directions), yaml),
    ]


def _space(draft: Draft, yaml: bool) -> list[str]:
    lines = ["# The bounds and levels are those in the table. Widen them to search further."]
    for name, guess in draft.variables.items():
        line = _pair(name, guess.entry, yaml)
        if guess.usable:
            lines += [f"# Check {name!r}: {guess.remark}."] * bool(guess.remark) + [line]
        else:
            advice = "To use it, mend the table and uncomment this before the first ask:"
            lines += [f"# Left out {name!r}: {guess.remark}.", f"# {advice}", f"# {line}"]
    return lines + [f"# Left out {column}: {reason}." for column, reason in draft.left_out]


def _run(draft: Draft, table: str, output: str | None, yaml: bool) -> list[str]:
    initial = table if draft.sheet is None else {"table": table, "sheet": draft.sheet}
    return [
        "# The table's rows become the first trials. The path is relative to this file.",
        _pair("initial", initial, yaml),
        _pair("seed", 0, yaml),
        f"# {_pair('noisy', True, yaml)}  # if a repeated experiment gives another result",
        "# The folder for the results; by default runs/ plus this file's name.",
        _pair("output", output, yaml) if output else f"# {_pair('output', 'runs/example', yaml)}",
    ]


def _one_or_all(names: list[str]) -> str | list[str]:
    return names[0] if len(names) == 1 else names


def _pair(key: str, value: Any, yaml: bool) -> str:
    shown = key if _BARE_KEY.fullmatch(key) else _quoted(key)
    return f"{shown}{': ' if yaml else ' = '}{_inline(value, yaml)}"


def _inline(value: Any, yaml: bool) -> str:
    if isinstance(value, dict):
        pairs = ", ".join(_pair(key, each, yaml) for key, each in value.items())
        return f"{{{pairs}}}" if yaml else f"{{ {pairs} }}"
    if isinstance(value, list):
        return f"[{', '.join(_inline(each, yaml) for each in value)}]"
    return _quoted(value) if isinstance(value, str) else repr(value).lower()


def _quoted(text: str) -> str:
    """Text in double quotes, with only those escapes that TOML and YAML share."""
    escaped = (_ESCAPES.get(c, c if c.isprintable() else f"\\U{ord(c):08X}") for c in text)
    return f'"{"".join(escaped)}"'
