"""Checks the variables that the user has given a role: the fidelity, and the shared ones."""

from collections.abc import Iterable, Mapping
from typing import Any

from spotlite._checks import one_of
from spotlite.space.space import Space


def check_fidelity(space: Space, name: Any) -> str | None:
    """The name of a variable that can be the fidelity, or None."""
    if name is None:
        return None
    variable = space.variables[one_of("fidelity", name, space.variables)]
    if not variable.ordered or variable.size == 1:
        raise ValueError(f"fidelity: {name!r} must be a Float, Int or Ordinal with several values")
    if variable.when or any(name in rule for rule in space.rules.values()):
        raise ValueError(f"fidelity: {name!r} cannot take part in a condition (when=)")
    return str(name)


def check_shared(space: Space, shared: Any, fidelity: str | None) -> tuple[str, ...]:
    """The names of the variables that the trials of a batch share."""
    listed = [] if shared is None else [shared] if isinstance(shared, str) else shared
    if isinstance(listed, Mapping) or not isinstance(listed, Iterable):
        raise TypeError(f"shared must be a list of variable names, got {shared!r}")
    names = tuple(dict.fromkeys(one_of("shared", name, space.variables) for name in listed))
    if fidelity in names:
        raise ValueError(f"shared cannot name the fidelity {fidelity!r}: each trial needs its own")
    if names and space.columns and set(space.columns) <= set(names):
        raise ValueError("shared names every variable, so all trials of a batch would be the same")
    return names
