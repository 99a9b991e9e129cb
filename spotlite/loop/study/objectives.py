"""The objectives of a study: their names and directions, their noise and their fidelity."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from spotlite._checks import did_you_mean, finite_number, one_of
from spotlite._types import Array
from spotlite.loop.study.outcome import Outcome

#: The columns of a study's tables that are neither results nor variables.
OWN_COLUMNS = ("trial", "state", "error")


@dataclass(frozen=True)
class Match:
    """A direction: the result should be as near to `target` as can be, on either side.

    >>> direction = ["maximize", Match(520)]

    The model learns the result itself, so it can interpolate to the target. Results and tables
    show the values that were told, and not their distances.

    Parameters
    ----------
    target : float
    """

    target: float

    def __post_init__(self) -> None:
        vars(self)["target"] = float(finite_number("the target of Match", self.target))

    def __repr__(self) -> str:
        return f"Match({self.target!r})".replace(".0)", ")")


Direction: TypeAlias = str | Match


def _direction(given: Any) -> Direction:
    """A checked direction. A config and a stored study have ``{"match": target}`` for `Match`."""
    if isinstance(given, Mapping) and list(given) == ["match"]:
        return Match(given["match"])
    if isinstance(given, Match):
        return given
    try:
        return one_of("direction", given, ("minimize", "maximize"))
    except ValueError as error:
        raise ValueError(f"{error}. To hit a value, give Match(value)") from None


@dataclass(frozen=True)
class Objectives:
    directions: tuple[Direction, ...]
    names: tuple[str, ...]
    noisy: bool = False
    fidelity: str | None = None  # the variable whose highest value is the real thing

    @classmethod
    def of(cls, direction: Any, name: Any = None, noisy: Any = False) -> Objectives:
        """Build the objectives from a user's options, which are checked."""
        listed = direction if isinstance(direction, list | tuple) and direction else [direction]
        directions = tuple(map(_direction, listed))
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
    def direction(self) -> Direction | list[Direction]:
        """The directions in the form of the `direction` option: one, or a list of several."""
        return self.directions[0] if len(self.directions) == 1 else list(self.directions)

    @property
    def stored_direction(self) -> Any:
        """`direction` as JSON data."""
        listed = [{"match": d.target} if isinstance(d, Match) else d for d in self.directions]
        return listed[0] if len(listed) == 1 else listed

    @property
    def targets(self) -> tuple[float | None, ...]:
        return tuple(d.target if isinstance(d, Match) else None for d in self.directions)

    def losses(self, values: Any) -> Array:
        """What is minimised, from results that have an objective in each place of the last axis."""
        losses = np.multiply(values, self.signs)
        for k, target in enumerate(self.targets):
            if target is not None:
                with np.errstate(over="ignore"):
                    losses[..., k] = np.abs(losses[..., k] - target)
        return losses

    def loss(self, values: Any, objective: int = 0) -> Array:
        """Likewise for any array of one objective's results."""
        return self.only(objective).losses(np.asarray(values, dtype=float)[..., None])[..., 0]

    def only(self, objective: int) -> Objectives:
        return replace(
            self, directions=(self.directions[objective],), names=(self.names[objective],)
        )

    @property
    def signs(self) -> tuple[float, ...]:
        """-1 for each objective that is maximised, and otherwise 1."""
        return tuple(-1.0 if direction == "maximize" else 1.0 for direction in self.directions)

    def check(self, outcome: Outcome) -> None:
        """Refuse a result that has another number of values, or unknown names."""
        if isinstance(outcome.value, dict):
            if unknown := [name for name in outcome.value if name not in self.names]:
                hint = did_you_mean(unknown[0], self.names) or f"; they are {list(self.names)}"
                hint += ". A result needs a single number for each, and the rest can go in info"
                raise TypeError(f"the result names {unknown[0]!r}, which is no objective{hint}")
            return
        if len(outcome.values) != (count := len(self.directions)):
            wanted = "a single number" if count == 1 else f"{count} numbers, one for each direction"
            hint = "; for several objectives, give a list as direction" * (count == 1)
            raise ValueError(f"a result must be {wanted}, got {outcome.value}{hint}")

    def by_name(self, outcome: Outcome) -> Outcome:
        """The outcome with its values and its known variances as dicts."""
        names = list(outcome.value) if isinstance(outcome.value, dict) else self.names
        owners = list(outcome.variance) if isinstance(outcome.variance, dict) else names
        known = {k: v for k, v in zip(owners, outcome.variances, strict=False) if not math.isnan(v)}
        values = dict(zip(names, outcome.values, strict=True))
        return replace(outcome, value=values, variance=known or None)

    def in_order(self, outcome: Outcome) -> Outcome:
        """The inverse of `by_name`, with NaN for what is missing."""
        named = self.by_name(outcome) if outcome.values else Outcome(None)
        values, variances = (
            [given.get(name, math.nan) for name in self.names] if given else None
            for given in (named.value, named.variance)
        )
        return replace(outcome, value=values, variance=variances)
