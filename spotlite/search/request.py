"""What one suggestion is asked for, and the part of the space that this leaves to the search."""

from collections.abc import Mapping
from typing import NamedTuple

from spotlite.space import Domain
from spotlite.space.held import HeldSpace


class Request(NamedTuple):
    rounded: bool = False  # to digits for an experiment that is set up by hand
    fixed: Mapping[str, float] = {}  # the codes that the user has given
    shared: Mapping[str, float] = {}  # the codes that earlier trials of the batch have settled
    batch: int = 1  # how many trials, this one included, will share the values that it settles


class Scope(NamedTuple):
    domain: Domain  # where the trial may be
    context: Domain | None = None  # where it might be if only the fixed values were held
    batch: int = 1

    @classmethod
    def of(cls, whole: Domain, request: Request) -> "Scope":
        """Raises `NoFeasiblePoint` if a pool has no such row."""
        _, fixed, shared, batch = request
        context = whole.holding(HeldSpace(whole.space, fixed)) if fixed else None
        domain = whole.holding(HeldSpace(whole.space, fixed, shared)) if shared else context
        return cls(whole if domain is None else domain, context, batch)
