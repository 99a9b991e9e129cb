"""Writes a draft as a commented config. The user's text is always quoted and escaped."""

from spotlite.campaign.from_table.draft import Draft
from spotlite.campaign.templates import lab_example
from spotlite.campaign.templates.syntax import document, pair


def as_config(draft: Draft, table: str, output: str | None, yaml: bool) -> str:
    """The config in YAML or else TOML. `table` is the table's path from the config's folder."""
    intro = [
        "# A spotlite campaign, drafted from a table. All of it is a guess, so check it.",
        *lab_example.HOW_TO_WORK,
    ]
    sections = {
        "objective": _objective(draft, yaml),
        "space": _space(draft, yaml),
        "run": _run(draft, table, output, yaml),
    }
    return document(intro, sections, yaml)


def remarks(draft: Draft) -> list[str]:
    """What the comments say, for the terminal, since JSON has no comments."""
    pairs = zip(draft.results, draft.directions, strict=True)
    goals = ", ".join(f"{direction} {name!r}" for name, direction in pairs)
    lines = [f"Goal: {goals}. The direction is a guess from the name: check it."]
    if draft.other_sheets:
        lines.append(f"Sheet: {draft.sheet!r}. --sheet chooses another: {draft.other_sheets}.")
    used = [repr(name) for name, guess in draft.variables.items() if guess.usable]
    lines.append(f"Variables: {', '.join(used)}.")
    units = {name: guess.entry.get("unit") for name, guess in draft.variables.items()}
    units |= zip(draft.results, draft.units, strict=True)
    if listed := [f"{name!r} in {unit!r}" for name, unit in units.items() if unit]:
        lines.append(f"Units, from the row below the header: {', '.join(listed)}.")
    for name, guess in draft.variables.items():
        if guess.remark:
            lines.append(f"{'Check' if guess.usable else 'Left out'} {name!r}: {guess.remark}.")
    return lines + [f"Left out {column}: {reason}." for column, reason in draft.left_out]


def _objective(draft: Draft, yaml: bool) -> list[str]:
    return [
        "# There is no function or command, so the experiments are run by hand.",
        pair("name", _one_or_all(draft.results), yaml),
        *[pair("unit", _one_or_all(draft.units), yaml)] * any(draft.units),
        '# The direction is a guess from the name: check it. It is "minimize" or "maximize".',
        pair("direction", _one_or_all(draft.directions), yaml),
        *lab_example.other_goals(yaml),
    ]


def _space(draft: Draft, yaml: bool) -> list[str]:
    lines = ["# The bounds and levels are those in the table. Widen them to search further."]
    for name, guess in draft.variables.items():
        line = pair(name, guess.entry, yaml)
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
        pair("initial", initial, yaml),
        *lab_example.run_options(output, yaml),
    ]


def _one_or_all(names: list[str]) -> str | list[str]:
    return names[0] if len(names) == 1 else names
