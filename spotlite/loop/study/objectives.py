"""The objectives of a study: their names and directions, their noise and their fidelity."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spotlite._checks import one_of
from spotlite.loop.study.outcome import Outcome

#: The columns of a study's tables that are neither results nor variables.
OWN_COLUMNS = ("trial", "state", "error")


@dataclass(frozen=True)
class Objectives:
    directions: tuple[str, ...]
    names: tuple[str, ...]
    noisy: bool = False
    fidelity: str | None = None  # the variable whose highest value is the real thing

    @classmethod
    def of(cls, direction: Any, name: Any = None, noisy: Any = False) -> Objectives:
        """Build the objectives from a user's options, which are checked."""
        listed = direction if isinstance(direction, list | tuple) and direction else [direction]
        directions = tuple(one_of("direction", each, ("minimize", "maximize")) for each in listed)
        if not isinstance(noisy, bool | np.bool_):
            raise TypeError(f"noisy must be True or False, got {noisy!r}")
        names = [f"value_{k}" for k in range(len(listed))] if len(listed) > 1 else ["value"]
        return cls(directions, tuple(names), bool(noisy)).named(name, "name")

    def named(self, name: Any, argument: str) -> Objectives:
        """A copy with the user's names, if any. Errors call the option `argument`."""
        if name is None:
            return self
        names = tuple(name) if isinstance(name, list | tuple) else (name,)
        if not all(isinstance(each, str) and each.strip() for each in names):
            raise TypeError(f"{argument} must be text that is not empty, got {name!r}")
        if not len(names) == len(set(names)) == len(self.directions):
            raise ValueError(
                f"{argument} must name each of the {len(self.directions)} objectives once, "
                f"got {name!r}"
            )
        if taken := [each for each in names if each in OWN_COLUMNS]:
            raise ValueError(f"{argument} cannot be {taken[0]!r}: tables have that column already")
        return replace(self, names=names)

    @property
    def direction(self) -> str | list[str]:
        """The directions in the form of the `direction` option: a string, or a list of several."""
        return self.directions[0] if len(self.directions) == 1 else list(self.directions)

    @property
    def signs(self) -> tuple[float, ...]:
        """The factor, 1 or -1, that turns each objective into one to minimise."""
        return tuple(-1.0 if direction == "maximize" else 1.0 for direction in self.directions)

    def check(self, outcome: Outcome) -> None:
        """Refuse a result that has another number of values."""
        if len(outcome.values) != (count := len(self.directions)):
            wanted = "a single number" if count == 1 else f"{count} numbers, one for each direction"
            hint = "; for several objectives, give a list as direction" * (count == 1)
            raise ValueError(f"a result must be {wanted}, got {outcome.value}{hint}")
