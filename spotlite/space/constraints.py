"""Constraints that are known beforehand, evaluated on many points at once.

codes     {name: (n,) array}, with NaN where a variable is inactive
excess    (n, k): at most zero where an inequality holds, and zero where an equality does
"""

import reprlib
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from spotlite._types import Array, Mask
from spotlite.space import expressions
from spotlite.space.levels import Levels
from spotlite.space.numbers import Int
from spotlite.space.variable import Variable

Codes: TypeAlias = Mapping[str, Array]
Sampler: TypeAlias = Callable[[], Codes]
#: The tolerance of an equality, relative to its scale: for proposals, and for points that users
#: give, which may have been rounded.
PROPOSAL_TOLERANCE, INPUT_TOLERANCE = 1e-10, 1e-6


class Equality(NamedTuple):
    """Marks a callable whose result must be zero."""

    function: Callable[[Any], Any]


class _Constraint(NamedTuple):
    label: str
    excess: Callable[[Codes, int], Array]  # (n, columns of this constraint)
    equality: bool
    statement: expressions.Statement | None = None


class Constraints:
    """Made from expressions and callables. `sample` gives points from which to learn the scales."""

    def __init__(
        self, given: Any, variables: dict[str, Variable], positional: bool, sample: Sampler
    ) -> None:
        if isinstance(given, str | Equality) or callable(given):
            given = [given]
        if isinstance(given, Mapping) or not isinstance(given, Iterable | None):
            raise TypeError(f"constraints must be a list of expressions or callables: {given!r}")
        self._variables, self._positional, self._sample = variables, positional, sample
        self.given = [] if given is None else list(given)
        self._parts = [part for pair in enumerate(self.given) for part in self._parse(*pair)]

    def __bool__(self) -> bool:
        return bool(self._parts)

    @property
    def cardinalities(self) -> list[expressions.Cardinality]:
        statements = (part.statement for part in self._parts if part.statement)
        return [each.cardinality for each in statements if each.cardinality]

    def require_active(self, name: str) -> None:
        """Add the constraint that a conditional variable is active. Call it before any use."""

        def excess(codes: Codes, points: int) -> Array:
            return np.isnan(codes[name])[:, None] - 0.5

        self._parts.append(_Constraint(f"the condition of {name!r}", excess, equality=False))

    @property
    def equalities(self) -> Mask:
        """Which columns of the excess belong to equalities."""
        return self._layout[1]

    def excess(self, codes: Codes, only_equalities: bool = False) -> Array:
        """The excess, with each column divided by its scale. NaN counts as a violation."""
        parts = [part for part in self._parts if part.equality or not only_equalities]
        scales = self._layout[2][self.equalities] if only_equalities else self._layout[2]
        raw = np.hstack(self._blocks(parts, codes))
        if raw.shape[1] != len(scales):
            raise ValueError("each constraint must return the same number of values at every point")
        with np.errstate(over="ignore", under="ignore"):
            scaled = np.clip(np.where(np.isnan(raw), np.inf, raw / scales), -1e100, 1e100)
        return np.where(raw > 0, np.maximum(scaled, 1e-300), scaled)

    def violation(self, codes: Codes) -> Array:
        """The absolute excess of the constraints that are violated, and zero for the others."""
        excess = self.excess(codes)
        return np.maximum(np.where(self.equalities, np.abs(excess) - PROPOSAL_TOLERANCE, excess), 0)

    def violated_by(self, point: tuple[Any, ...]) -> list[str]:
        return self.violated_by_all([point]) if self else []

    def violated_by_all(self, points: list[tuple[Any, ...]]) -> list[str]:
        """The labels of the constraints that hold neither at nor between these nearby points."""
        excess = self.excess(dict(zip(self._variables, np.array(points, float).T, strict=True)))
        slack = INPUT_TOLERANCE * self.equalities
        violated = (excess > slack).all(axis=0) | self.equalities & (excess < -slack).all(axis=0)
        return list(dict.fromkeys(self.labels[k] for k in np.flatnonzero(violated)))

    @property
    def labels(self) -> list[str]:
        return self._layout[0]

    @cached_property
    def _layout(self) -> tuple[list[str], Mask, Array]:
        """Each column's label, whether it is an equality, and its scale: the median |excess|."""
        blocks = self._blocks(self._parts, self._sample())
        owners = [p for p, block in zip(self._parts, blocks, strict=True) for _ in block.T]
        sizes = [np.sort(c[(c > 1e-300) & (c < np.inf)]) for c in np.abs(np.hstack(blocks)).T]
        scales = np.array([size[len(size) // 2] if len(size) else 1.0 for size in sizes])
        return [p.label for p in owners], np.array([p.equality for p in owners], bool), scales

    def _blocks(self, parts: list[_Constraint], codes: Codes) -> list[Array]:
        points = len(next(iter(codes.values())))
        with np.errstate(all="ignore"):
            return [part.excess(codes, points) for part in parts]

    def _parse(self, position: int, entry: Any) -> list[_Constraint]:
        if isinstance(entry, str):
            label = repr(entry) if len(entry) < 200 else reprlib.repr(entry)
            try:
                statements = expressions.parse(entry, self._variables)
            except ValueError as error:
                raise ValueError(f"constraint {label}: {error}") from None
            return [_Constraint(label, _as_column(s), s.equality, s) for s in statements]
        equality = isinstance(entry, Equality)
        function = entry.function if equality else entry
        if not callable(function):
            raise TypeError(f"a constraint must be an expression or a callable, got {entry!r}")
        label = f"{position} ({getattr(function, '__name__', type(function).__name__)})"
        return [_Constraint(label, lambda codes, _: self._call(function, label, codes), equality)]

    def _call(self, function: Callable[[Any], Any], label: str, codes: Codes) -> Array:
        results = []
        for argument in self._arguments(codes):
            try:
                results.append(function(argument))
            except Exception as error:
                error.add_note(f"This was in the constraint {label}, at {argument}.")
                raise
        return _as_excess(results, label)

    def _arguments(self, codes: Codes) -> Iterable[Any]:
        if self._positional:
            return np.column_stack(list(codes.values()))
        columns = []
        for name, variable in self._variables.items():
            column: list[Any] = np.nan_to_num(codes[name]).tolist()
            if isinstance(variable, Levels):
                column = [variable.levels[int(code)] for code in column]
            elif isinstance(variable, Int):
                column = list(map(round, column))
            columns.append(column)
        rows = [dict(zip(codes, row, strict=True)) for row in zip(*columns, strict=True)]
        for name, column_codes in codes.items():
            for row in np.flatnonzero(np.isnan(column_codes)):
                del rows[row][name]
        return rows


def _as_column(statement: expressions.Statement) -> Callable[[Codes, int], Array]:
    def excess(codes: Codes, points: int) -> Array:
        # A statement about an inactive variable counts as satisfied.
        inactive = np.isnan(sum((codes[name] for name in statement.names), np.zeros(points)))
        if inactive.any():
            codes = {name: np.where(inactive, 0, column) for name, column in codes.items()}
        satisfied = 0.0 if statement.equality else -1.0
        return np.where(inactive, satisfied, statement.excess(codes))[:, None]

    return excess


def _as_excess(results: list[Any], label: str) -> Array:
    """Numbers stay as they are, True becomes −1 and False 1."""
    kinds = set(map(type, results))
    if kinds <= {bool, np.bool_}:
        return 1.0 - 2.0 * np.array(results)[:, None]
    if kinds <= {int, float, np.float64}:
        return np.array(results, dtype=float)[:, None]
    rows = [result.tolist() if hasattr(result, "tolist") else result for result in results]
    rows = [row if isinstance(row, list | tuple) else [row] for row in rows]
    for row, result in zip(rows, results, strict=True):
        numeric = all(isinstance(v, int | float | np.generic) for v in row)
        if not (numeric and len(row) == len(rows[0])):
            raise TypeError(
                f"the constraint {label} must return a number, a bool, or always the same "
                f"number of them, got {reprlib.repr(result)}"
            )
    signed = [[1 - 2 * v if isinstance(v, bool | np.bool_) else v for v in row] for row in rows]
    return np.array(signed, float)
