"""Rebuilds a study's problem from its notes, so that it opens without its script or config.

Code is never stored. A level that was a function comes back as its name, and a constraint that was
one comes back as a placeholder that always holds.
"""

import ast
import contextlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from spotlite.errors import StorageError, WrongStudy
from spotlite.loop.storage.base import Location
from spotlite.loop.study.objectives import Objectives
from spotlite.loop.study.stored import stored_notes
from spotlite.space import Factor, Float, Int, Ordinal, Space, Variable
from spotlite.space.levels import Levels

#: The options of `Optimizer` that are stored under their own names.
OPTIONS = ("noisy", "fidelity", "prune", "shared", "n_init", "design", "acquisition")


class LevelName(str):
    """Stands for a level that could not be stored. It has that level's key."""

    def __repr__(self) -> str:
        return str(self)


class LostConstraint:
    """Stands for a constraint that was a function."""

    def __init__(self, name: str) -> None:
        self.__name__ = name

    def __call__(self, params: Any) -> bool:
        return True


@dataclass(frozen=True)
class StoredProblem:
    space: Space
    objectives: Objectives
    options: dict[str, Any]
    pool: bool | str  # as in `problem.describe_pool`
    units: dict[str, str]  # by column
    is_whole: bool  # False in format 1, which has little more than the space

    @classmethod
    def read(cls, location: Location) -> Self:
        """It creates nothing and writes nothing."""
        if "problem" not in (notes := stored_notes(location)):
            raise WrongStudy(f"there is no study at {location}")
        try:
            return cls.of({key: json.loads(text) for key, text in notes.items()})
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            raise StorageError(f"the study {location} is damaged: its problem: {error}") from None

    @classmethod
    def of(cls, notes: Mapping[str, Any]) -> Self:
        problem = _beyond_format_1(notes["problem"]["space"]) | notes["problem"]
        variables = _variables(problem, notes.get("descriptors", {}))
        constraints = [
            each if isinstance(each, str) else LostConstraint(each["callable"])
            for each in problem["constraints"]
        ]
        spec = list(variables.values()) if problem["positional"] else variables
        options = {name: problem[name] for name in OPTIONS if name in problem}
        named = Objectives.of(problem["direction"], problem.get("names"), problem["noisy"])
        objectives = Objectives(named.directions, named.names, named.noisy, problem.get("fidelity"))
        rest = problem.get("pool", False), notes.get("units", {}), "names" in problem
        return cls(Space(spec, constraints), objectives, options, *rest)

    @property
    def lost_constraints(self) -> list[str]:
        given = self.space.constraints.given
        return [each.__name__ for each in given if isinstance(each, LostConstraint)]


def _variables(problem: dict[str, Any], descriptors: dict[str, Any]) -> dict[str, Variable]:
    described = problem["space"]
    variables = {
        name: _variable(entry, problem.get("levels", {}).get(name, {}))
        for name, entry in described.items()
    }

    def value(name: str, stored: Any) -> Any:
        variable = variables[name]
        return (
            variable.levels[variable.keys.index(stored)] if isinstance(variable, Levels) else stored
        )

    for name, variable in variables.items():
        when = described[name].get("when", {}).items()
        variable.when = {parent: [value(parent, v) for v in each] for parent, each in when} or None
        if name in problem.get("defaults", {}):
            variable.set_default(value(name, problem["defaults"][name]))
        if isinstance(variable, Levels):
            variable.labels = problem.get("labels", {}).get(name, variable.labels)
            if "descriptors" in described[name] and name in descriptors:
                from spotlite.sheets.descriptors import Descriptors  # slow to import

                table = (np.array(descriptors[name][key]) for key in ("values", "shares"))
                variable.descriptors = Descriptors(list(variable.labels), *table)
    return variables


def _variable(entry: dict[str, Any], values: dict[str, Any]) -> Variable:
    if entry["type"] in ("float", "int"):
        kind = Float if entry["type"] == "float" else Int
        return kind(entry["low"], entry["high"], log=entry["log"], step=entry["step"])
    levels = [values[key] if key in values else _level(key) for key in entry["levels"]]
    return {"ordinal": Ordinal, "factor": Factor}[entry["type"]](levels)


def _level(key: str) -> Any:
    """The literal that has this key, such as a tuple, or else the key as a name."""
    with contextlib.suppress(ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        if Factor([level := ast.literal_eval(key)]).keys == [key]:
            return level
    return float(key) if key in ("inf", "-inf") else LevelName(key)


def _beyond_format_1(space: dict[str, Any]) -> dict[str, Any]:
    """What is assumed of a problem that has only its space and its direction."""
    numbers = all(
        each["type"] in ("float", "int") and "when" not in each for each in space.values()
    )
    is_list = numbers and list(space) == [f"x{k}" for k in range(len(space))]
    return {"constraints": [], "noisy": False, "positional": is_list}
