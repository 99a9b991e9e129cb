"""The trend of universal Kriging: the basis functions of a prior mean with unknown coefficients.

F    the basis at n points or observations, (n, p)
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from spotlite._checks import one_of
from spotlite._types import Array, Mask
from spotlite.kernels.integrals import nodes
from spotlite.models.data.inputs import Columns, finite_array
from spotlite.models.data.observations import Observations, spans_of

DEGREES = {"constant": 0, "linear": 1, "quadratic": 2}
#: A term is dropped as linearly dependent if orthogonalization leaves less than this part of it.
DEPENDENT = 1e-10


@dataclass(frozen=True)
class Trend:
    """The basis ``terms(points) @ transform``, which is orthonormal on the training data."""

    terms: Callable[[Array, Columns], Array]
    steps: Array | None = None  # For central differences; zero for factors, None if constant.
    transform: Array | None = None

    @classmethod
    def of(cls, choice: Any, observations: Observations, columns: Columns) -> Self:
        """The trend that a model's argument names, without linearly dependent terms."""
        if choice is None:
            return cls(partial(_ones, 0))
        if isinstance(choice, str) and not DEGREES[one_of("trend", choice, DEGREES)]:
            return cls(partial(_ones, 1))
        points, ordered = observations.points, ~columns.factors
        spans = spans_of(points)
        if isinstance(choice, str):  # Central differences of a quadratic are exact at any step.
            terms = partial(_polynomial, DEGREES[choice], ordered, points.mean(axis=0), spans)
            raw = cls(terms, spans * ordered)
        else:
            functions = list(choice) if isinstance(choice, list | tuple) else [choice]
            if not (functions and all(map(callable, functions))):
                wanted = "None, a name, a function of X or a list of them"
                raise TypeError(f"trend must be {wanted}, got {choice!r}")
            raw = cls(partial(_user_terms, functions), 1e-5 * spans * ordered)
        return replace(raw, transform=_orthonormaliser(raw.observe(observations, columns)))

    @property
    def warning(self) -> str | None:
        """The text of a warning if terms were dropped, and otherwise None."""
        if self.transform is None or (size := self.transform.shape)[0] == size[1]:
            return None
        return (
            f"the points determine only {size[1]} of the trend's {size[0]} terms, so the others "
            "were left out; use a lower trend, or points that vary in every direction"
        )

    def __call__(self, points: Array, columns: Columns) -> Array:
        terms = self.terms(points, columns)
        if self.transform is None:
            return terms
        if terms.shape[1] != len(self.transform):
            raise ValueError(
                f"trend gave {terms.shape[1]} columns here, but {len(self.transform)} in the fit: "
                "their number must not depend on the points"
            )
        return terms @ self.transform

    def slopes(self, points: Array, columns: Columns) -> Array | None:
        """The gradients of F, (n, d, p), or None if they are zero."""
        if self.steps is None:
            return None
        differences = [
            (self(points + move, columns) - self(points - move, columns)) / (2 * move.sum() or 1)
            for move in np.diag(self.steps)
        ]
        return np.stack(differences, axis=1)

    def observe(self, observations: Observations, columns: Columns) -> Array:
        """Observe each basis function as the data were observed, but without weights, (n, p)."""
        points, _, directions, widths, *_ = observations
        if widths is None:
            F = self(points, columns)
        else:
            inside, means = nodes(points, widths)
            F = means @ self(inside, columns)
        if directions is not None and (rows := directions.any(axis=1)).any():
            slopes = self.slopes(points[rows], columns)
            F[rows] = 0 if slopes is None else np.vecmat(directions[rows], slopes)
        return F


def _ones(count: int, points: Array, columns: Columns) -> Array:
    return np.ones((len(points), count))


def _polynomial(
    degree: int, ordered: Mask, centre: Array, spans: Array, points: Array, columns: Columns
) -> Array:
    """The monomials in the ordered variables, lowest powers first."""
    z = ((points - centre) / spans)[:, ordered]
    z[np.abs(z) < 1e-15] = 0  # A constant column differs from its mean by rounding error.
    left, right = np.triu_indices(z.shape[1] if degree == 2 else 0)
    squares_first = np.argsort(left != right, kind="stable")
    products = z[:, left[squares_first]] * z[:, right[squares_first]]
    return np.hstack([np.ones((len(z), 1)), z, products])


def _user_terms(functions: list[Any], points: Array, columns: Columns) -> Array:
    parts = [finite_array("the trend", f(columns.decode(points))) for f in functions]
    for part in parts:
        if part.ndim > 2 or part.shape[:1] not in ((), (len(points),)):
            raise ValueError(
                f"trend must give a number or a row for each of {len(points)} points, "
                f"got the shape {part.shape}"
            )
    return np.column_stack([p if p.ndim else np.full(len(points), p) for p in parts])


def _orthonormaliser(F: Array) -> Array:
    """Gram–Schmidt, which unlike a pivoted QR keeps the earlier of two dependent terms."""
    R, identity = np.linalg.qr(F, mode="r"), np.eye(F.shape[1])
    # The rows of the identity record the column operations on R, and become the transform.
    kept, size = np.zeros((len(R) + len(identity), len(R)), order="F"), 0
    for term in np.vstack([R, identity]).T:
        whole = np.linalg.norm(term[: len(R)])
        for _ in range(2):
            term = term - kept[:, :size] @ (term[: len(R)] @ kept[: len(R), :size])
        if (length := np.linalg.norm(term[: len(R)])) > DEPENDENT * whole:
            kept[:, size], size = term / length, size + 1
    return kept[len(R) :, :size]
