"""The objectives of a study: their names, and which way is better."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from spotlite._checks import one_of
from spotlite.loop.outcome import Outcome

#: The columns of a study's tables that are neither results nor variables.
OWN_COLUMNS = ("trial", "state", "error")


@dataclass(frozen=True)
class Goal:
    directions: tuple[str, ...]
    names: tuple[str, ...]

    @classmethod
    def of(cls, direction: Any, name: Any = None) -> Goal:
        """Check a user's `direction` and `name`."""
        directions = (one_of("direction", direction, ("minimize", "maximize")),)
        return cls(directions, ("value",)).named(name, "name")

    def named(self, name: Any, argument: str) -> Goal:
        """The same goal under a user's names for the results, unless those are None."""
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
        return Goal(self.directions, names)

    @property
    def direction(self) -> str | list[str]:
        """As the user gives it."""
        return self.directions[0] if len(self.directions) == 1 else list(self.directions)

    @property
    def signs(self) -> tuple[float, ...]:
        """What turns each value into one to minimise."""
        return tuple(-1.0 if direction == "maximize" else 1.0 for direction in self.directions)

    def check(self, outcome: Outcome) -> None:
        """Refuse a result that has another number of values."""
        if len(outcome.values) != (count := len(self.directions)):
            wanted = "a single number" if count == 1 else f"{count} numbers, one for each direction"
            raise ValueError(f"a result must be {wanted}, got {outcome.value}")
