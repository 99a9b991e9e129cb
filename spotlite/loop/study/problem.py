"""A problem as JSON data, and which changes to it would make stored trials meaningless."""

import contextlib
import json
import os
from collections.abc import Container, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeGuard

import numpy as np

from spotlite.loop.study.objectives import Objectives
from spotlite.space import Point, Space, Variable
from spotlite.space.levels import Levels, MeasuredLevel

if TYPE_CHECKING:
    from spotlite.search import Options


class Mismatch(Exception):
    """Stored data does not fit the present problem. The message is the difference."""


def describe(space: Space, objectives: Objectives) -> dict[str, Any]:
    """The part of a problem that gives stored trials their meaning."""
    variables = {name: variable.describe() for name, variable in space.variables.items()}
    for name, rule in space.rules.items():
        for parent, codes in rule.items():
            stored = [_dump_code(space.variables[parent], code) for code in sorted(codes)]
            variables[name].setdefault("when", {})[parent] = stored
    return {"direction": objectives.stored_direction, "space": variables}


def describe_whole(
    space: Space, objectives: Objectives, options: "Options", prune: bool, pool: bool | str
) -> dict[str, Any]:
    """All that is needed to open a study without its script. A callable leaves only its name."""
    constraints = [
        each
        if isinstance(each, str)
        else {"callable": str(getattr(each, "__name__", type(each).__name__))}
        for each in space.constraints.given
    ]
    levels = {n: _json_levels(v) for n, v in space.variables.items() if isinstance(v, Levels)}
    return {
        **describe(space, objectives),
        "names": objectives.names,
        "noisy": objectives.noisy,
        "fidelity": objectives.fidelity,
        "prune": bool(prune),
        "constraints": constraints,
        "positional": space.positional,
        "levels": levels,
        "defaults": dump_codes(space, space.default_codes),
        "pool": pool,
        "shared": list(options.shared),
        "labels": {name: v.labels for name, v in space.variables.items() if _is_respelled(v)},
        "n_init": options.n_init,
        "design": options.design,
        "acquisition": options.acquisition if isinstance(options.acquisition, str) else None,
    }


def describe_pool(candidates: Any) -> bool | str:
    """The path of a pool's file, or else whether there is a pool."""
    if isinstance(candidates, str | os.PathLike):
        return str(Path(candidates).expanduser().absolute())
    return candidates is not None


def describe_descriptors(space: Space) -> dict[str, Any]:
    """The descriptors of each factor that has any, as the search uses them."""
    tables = ((name, v.descriptors) for name, v in space.variables.items() if v.descriptors)
    return {
        n: {"values": each.values.tolist(), "shares": each.shares.tolist()} for n, each in tables
    }


def same_coordinates(stored: dict[str, Any] | None, present: dict[str, Any]) -> bool:
    """Whether the search sees the same variables, in the same order, and the same goal."""
    keys = "space", "fidelity", "direction"
    return stored is not None and all(
        json.dumps(stored.get(key)) == json.dumps(present[key]) for key in keys
    )


def check_compatible(
    stored: dict[str, Any], present: dict[str, Any], added: Container[str]
) -> None:
    """Raise `Mismatch` unless trials of the one problem can be read as trials of the other.

    `added` names the new variables that have a value for the earlier trials.
    """
    old, new = stored["space"], present["space"]
    changes = [f"{name!r} was removed" for name in old if name not in new]
    # Without a default, a variable must be inactive in all trials, which `load_point` checks.
    changes += [
        f"{name!r} was added without a default, which would be its value in the earlier trials"
        for name in new
        if name not in old and name not in added and "when" not in new[name]
    ]
    for name in (name for name in new if name in old):
        if old[name]["type"] != new[name]["type"]:
            changes.append(f"{name!r} changed from {old[name]['type']} to {new[name]['type']}")
        elif _numbered_keys(old[name], old[name]) != _numbered_keys(new[name], old[name]):
            changes.append(
                f"{name!r} has another number of levels that only their order tells apart"
            )
    if _kinds(before := stored["direction"]) != _kinds(now := present["direction"]):
        changes.append(f"the direction changed from {before} to {now}")
    if changes:
        raise Mismatch("; ".join(changes))


def _kinds(direction: Any) -> list[str]:
    """The directions without their targets, which may change since results are stored as told."""
    listed = direction if isinstance(direction, list) else [direction]
    return ["match" if isinstance(each, dict) else each for each in listed]


def dump_point(space: Space, point: Point) -> dict[str, Any]:
    """A point as JSON data that keeps its meaning when variables or levels are reordered."""
    return {name: _dump_code(variable, code) for name, variable, code in space.parts(point)}


def dump_codes(space: Space, codes: Mapping[str, float]) -> dict[str, Any]:
    """Some variables' codes, in the form of `dump_point`."""
    return {name: _dump_code(space.variables[name], code) for name, code in codes.items()}


def added_variables(space: Space, notes: Mapping[str, str]) -> dict[str, Any]:
    """For each variable that a study's first trials lack, their value, as in `dump_point`.

    It is the default that the variable had when it was added, which may be now.
    """
    known = json.loads(notes["problem"])["space"] if "problem" in notes else space.variables
    new = {name: code for name, code in space.default_codes.items() if name not in known}
    return dump_codes(space, new) | json.loads(notes.get("added", "{}"))


def load_codes(space: Space, stored: dict[str, Any]) -> dict[str, float]:
    """The inverse of `dump_codes`, without what the space no longer has."""
    codes = {}
    for name in stored.keys() & space.variables.keys():
        with contextlib.suppress(Mismatch):
            codes[name] = _load_code(name, space.variables[name], stored[name])
    return codes


def load_point(space: Space, stored: dict[str, Any], added: dict[str, Any]) -> Point:
    """The inverse of `dump_point`. Raises `Mismatch`.

    `added` has the values of the variables that were added to the study after its first trials.
    """
    entries = added | stored

    def code(name: str, variable: Variable) -> float | None:
        if name not in entries:
            # The first release left a variable inactive if its parent was off the grid.
            parents = [(space.variables[each], entries[each]) for each in space.rules[name]]
            if any(not isinstance(v, Levels) and not v.contains(told) for v, told in parents):
                return None
            raise Mismatch(f"{name!r} would be active in a trial that has no value for it")
        return _load_code(name, variable, entries[name])

    point = space.assemble(code)
    for name, each in zip(space.variables, point, strict=True) if space.conditional else ():
        if each is None and name in stored:
            raise Mismatch(f"{name!r} would be inactive in a trial that has a value for it")
    return point


def _dump_code(variable: Variable, code: float) -> Any:
    if not isinstance(variable, Levels):
        return code
    key = variable.keys[int(code)]
    return [key, code.number] if isinstance(code, MeasuredLevel) else key


def _load_code(name: str, variable: Variable, entry: Any) -> float:
    if not isinstance(variable, Levels):
        if entry <= 0 and getattr(variable, "log", False):
            raise Mismatch(f"{name!r} is on a log scale, but a trial has {entry}")
        return entry
    key, number = entry if isinstance(entry, list) else (entry, None)
    if key not in variable.keys:
        raise Mismatch(f"{name!r} no longer has the level {key}, which a trial uses")
    position = variable.keys.index(key)
    return position if number is None else MeasuredLevel.of(position, number)


def _is_respelled(variable: Variable) -> TypeGuard[Levels]:
    """Whether a config has given a level its own spelling, such as 3.10 for the number 3.1."""
    if not isinstance(variable, Levels):
        return False
    triples = zip(variable.labels, variable.keys, variable.levels, strict=True)
    return any(label != key and not isinstance(level, str) for label, key, level in triples)


def _json_levels(variable: Levels) -> dict[str, Any]:
    """By key, the levels that JSON gives back unchanged. A tuple or a function is not one."""
    values = {}
    for key, level in zip(variable.keys, variable.levels, strict=True):
        value = level.item() if isinstance(level, np.generic) else level
        with contextlib.suppress(TypeError, ValueError, RecursionError):
            if repr(copy := json.loads(json.dumps(value, allow_nan=False))) == repr(value):
                values[key] = copy
    return values


def _numbered_keys(variable: dict[str, Any], among: dict[str, Any]) -> set[str]:
    """The level keys like ``<lambda>#2`` whose base name is a level of `among`.

    Levels with equal names are numbered by position, so adding or removing one changes the others.
    """
    known = among.get("levels", ())
    splits = ((key, key.rpartition("#")) for key in variable.get("levels", ()))
    return {key for key, (first, _, number) in splits if number.isdigit() and first in known}
