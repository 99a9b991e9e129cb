"""The public interface is the one that `interface.txt` promises.

A line of that file may be added, or gain an optional argument. None may go or change otherwise.
"""

import importlib
import inspect
import json
import re
import typing
from pathlib import Path

import pydantic
import typer.main

import spotlite as sl
from spotlite.campaign import config, schema, summary
from spotlite.campaign.cli import COMMANDS, build_app
from spotlite.kernels import radial
from spotlite.loop import Snapshot, locate
from spotlite.models.non_gaussian import likelihoods as outcomes
from spotlite.space import Variable

HERE = Path(__file__).parent
PACKAGES = ["", ".kernels", ".solvers", ".linalg", ".report"]
PACKAGES += [f".integrations.{name}" for name in ("optuna", "scipy", "sklearn")]

#: Classes whose other members are internal, or are those of another library.
ONLY = {
    "spotlite.kernels.Kernel": ["linearize", "on", "theta_range"],
    "spotlite.kernels.Stationary": ["bends", "profile"],
    "spotlite.linalg.HODLR": ["root", "solve"],
    "spotlite.Outcome": [],
}
WITHOUT_MEMBERS = ("spotlite.kernels.", "spotlite.solvers.", "spotlite.integrations.")


def exported():
    for module in (importlib.import_module(f"spotlite{name}") for name in PACKAGES):
        for name in module.__all__:
            if not inspect.ismodule(thing := getattr(module, name)):
                yield f"{module.__name__}.{name}", thing


def signature(function):
    """Without annotations, but with the fields of a result that is a named tuple."""
    given = inspect.signature(function)
    shown = (p for name, p in given.parameters.items() if name != "self" and name[0] != "_")
    text = str(inspect.Signature([p.replace(annotation=p.empty) for p in shown]))
    result = given.return_annotation
    result = getattr(function, "__globals__", {}).get(result) if isinstance(result, str) else result
    return text + (f" -> {', '.join(result._fields)}" if hasattr(result, "_fields") else "")


def members(path, kind):
    if path in ONLY or path.startswith(WITHOUT_MEMBERS) or issubclass(kind, Variable):
        return ONLY.get(path, [])
    return [name for name in dir(kind) if not name.startswith("_")]


def python_lines():
    for path, thing in exported():
        if inspect.isfunction(thing):
            yield path + signature(thing)
        elif issubclass(thing, Exception):
            yield f"{path} is a {', '.join(base.__name__ for base in thing.__bases__)}"
        else:
            made_by_users = thing not in (sl.Result, sl.linalg.Preconditioner, sl.kernels.Kernel)
            yield path + (signature(thing) if made_by_users else "")
            for name in members(path, thing):
                member = getattr(thing, name)
                yield f"{path}.{name}{signature(member) if callable(member) else ''}"


def attribute_lines():
    X, y = [[0.0], [1.0], [2.0], [3.0]], [0, 1, 4, 9]
    for model in (sl.Kriging(), sl.RBF(), sl.LaplaceKriging()):
        for name in sorted(vars(model.fit(X, y))):
            yield from [f"spotlite.{type(model).__name__}.{name}"] * name.endswith("_")
    result = sl.minimize(sum, [(0, 1)], max_evals=1)
    yield from (f"spotlite.Result.{name}" for name in vars(result) if name[0] != "_")
    yield f"columns of trials: {', '.join(result.trials)}"
    spec = config.StudySpec(None, None, schema.Settings(), Path(), locate("study.db"))
    status = json.loads(json.dumps(summary.as_data(spec, Snapshot.of(result))))
    yield f"keys of status: {', '.join(status)}"
    yield f"keys of status.best: {', '.join(status['best'])}"


def name_lines():
    for argument, names in {
        "Kriging kernel": sl.kernels.BY_NAME,
        "Kriging solver": sl.solvers.BY_NAME,
        "RBF kernel": radial.BY_NAME,
        "LaplaceKriging likelihood": outcomes.BY_NAME,
    }.items():
        yield from (f"{argument} {name!r}" for name in names)


def command_lines():
    group = typer.main.get_command(
        build_app([name for panel in COMMANDS.values() for name in panel])
    )
    yield from (f"spotlite {' '.join(option.opts)}" for option in group.params)
    for name, command in group.commands.items():
        options = [p for p in command.params if p.opts[0].startswith("-")]
        yield " ".join(["spotlite", name, *(p.metavar for p in command.params if p not in options)])
        yield from (f"spotlite {name} {' '.join(option.opts)}" for option in options)


def config_lines(section=schema.Config, prefix=""):
    def leaves(annotation):
        inner = typing.get_args(annotation)
        return [leaf for each in inner for leaf in leaves(each)] if inner else [annotation]

    for key, field in section.model_fields.items():
        kinds, path = leaves(field.annotation), prefix + key
        sections = [k for k in kinds if type(k) is type(pydantic.BaseModel)]
        for inner in sections:
            named = typing.get_origin(field.annotation) is dict
            yield from config_lines(inner, f"{path}.NAME." if named else f"{path}.")
        if (choices := [kind for kind in kinds if isinstance(kind, str)]) or not sections:
            default = "" if field.is_required() else f" = {field.default!r}"
            yield f"config {path}{default}" + f" of {choices}" * bool(choices)


def interface():
    parts = python_lines, attribute_lines, name_lines, command_lines, config_lines
    return list(dict.fromkeys(line for part in parts for line in part()))


def test_names_signatures_flags_and_keys():
    assert interface() == (HERE / "interface.txt").read_text(encoding="utf-8").splitlines()


def test_the_reference_has_every_name_flag_and_key():
    pages = {p.stem: p.read_text("utf-8") for p in HERE.parent.glob("docs/reference/*.md")}
    documented = set(re.findall(r"^::: (\S+)", "\n".join(pages.values()), re.MULTILINE))
    assert documented == {path for path, _ in exported()}
    for line in command_lines():
        assert line.split()[-1].strip("[].") in pages["commands"]
    for line in config_lines():
        assert re.search(rf"\b{line.split()[1].rpartition('.')[2]}\b", pages["configs"]), line
