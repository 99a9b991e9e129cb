"""The example config for experiments by hand, and the comments that any such config has."""

from typing import Any

from spotlite.campaign.templates.syntax import document, pair

HOW_TO_WORK = [
    "# Lines that begin with # are comments. To use a setting in one, remove its #.",
    "#   spotlite ask THIS_FILE -n 4 -o plan.xlsx   writes a plan of 4 experiments",
    "#   spotlite tell THIS_FILE plan.xlsx          records the results that you have filled in",
    "#   spotlite status THIS_FILE                  shows the best experiment so far",
    "# If a setting is given, such as today's batch, add --fix NAME=VALUE to `spotlite ask`.",
]
#: Each variable, with the comment above it.
_SPACE: dict[str, tuple[str, dict[str, Any]]] = {
    "temperature": (
        "A number from low to high, in steps that you can set. Plans show the unit.",
        {"type": "float", "low": 20, "high": 110, "step": 0.5, "unit": "°C"},
    ),
    "time": ("A whole number.", {"type": "int", "low": 5, "high": 120, "step": 5, "unit": "min"}),
    "catalyst": (
        "One of a few levels that have an order.",
        {"type": "ordinal", "levels": [0.5, 1, 2, 5], "unit": "mol%"},
    ),
    "solvent": (
        "One of a few levels that have none.",
        {"type": "factor", "levels": ["water", "ethanol", "acetone"]},
    ),
}


def config_text(output: str | None, yaml: bool) -> str:
    """The config in YAML or else TOML."""
    objective = [
        "# What you measure. The name is the heading of its column in a plan.",
        pair("name", "yield", yaml),
        pair("unit", "%", yaml),
        '# "maximize" if more is better, and "minimize" if less is.',
        pair("direction", "maximize", yaml),
        *other_goals(yaml),
    ]
    space = ["# What you can vary. Put your own settings in place of these before the first plan."]
    for name, (comment, entry) in _SPACE.items():
        space += [f"# {comment}", pair(name, entry, yaml)]
    run = [
        "# A table of experiments that you have done already, with a column for each name above:",
        f"# {pair('initial', 'earlier.xlsx', yaml)}",
        *run_options(output, yaml),
    ]
    intro = ["# A spotlite campaign of experiments that you run by hand.", *HOW_TO_WORK]
    return document(intro, {"objective": objective, "space": space, "run": run}, yaml)


def other_goals(yaml: bool) -> list[str]:
    """Comments for the end of the section ``objective``."""
    return [
        "# To come as near as possible to a value, such as a wavelength, write instead:",
        f"# {pair('direction', {'match': 520}, yaml)}",
        "# For several objectives, write lists instead:",
        f"# {pair('name', ['yield', 'impurity'], yaml)}",
        f"# {pair('unit', ['%', 'ppm'], yaml)}",
        f"# {pair('direction', ['maximize', 'minimize'], yaml)}",
    ]


def run_options(output: str | None, yaml: bool) -> list[str]:
    """The end of the section ``run``."""
    return [
        "# With the same seed and the same results, you get the same plans.",
        pair("seed", 0, yaml),
        "# If a repeated experiment gives a noticeably different result:",
        f"# {pair('noisy', True, yaml)}",
        "# Settings that have one value for a whole plan, as when there is only one oven:",
        f"# {pair('shared', ['temperature'], yaml)}",
        "# Rules for each experiment. This one allows at most two of the settings a, b and c:",
        f"# {pair('constraints', ['count(a > 0, b > 0, c > 0) <= 2'], yaml)}",
        "# The folder for the results; by default runs/ plus this file's name.",
        pair("output", output, yaml) if output else f"# {pair('output', 'runs/example', yaml)}",
    ]
