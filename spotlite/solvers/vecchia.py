"""Vecchia's approximation: condition each observation on its nearest earlier ones (Huan, 2025).

    K̃⁻¹ = U Uᵀ

U    sparse, with a column u for each observation: see `spotlite.linalg.inverse_cholesky`
z    uᵀY, the standardized residual of that observation, given its neighbours

In maximin order, early points have far neighbours and late ones near neighbours, so all scales
are kept. Queries are ordered after all observations. Only `joint` conditions them on each other.
"""

import functools
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from spotlite._checks import whole_number
from spotlite._types import Array, Indices
from spotlite.errors import FactorizationError
from spotlite.kernels import Kernel
from spotlite.linalg.inverse_cholesky import Regressions, outer_triangles, regressions
from spotlite.linalg.maximin import maximin_order
from spotlite.linalg.neighbours import build_tree, nearest
from spotlite.linalg.preconditioners import SparseInverse
from spotlite.solvers.base import Conditioner, Linearization, Posterior
from spotlite.solvers.covariance import SparseCovariance
from spotlite.solvers.neighbours import Metric, conditioning_sets, in_chunks

#: While hyperparameters are fitted, the likelihood is estimated from this many terms.
FITTED_TERMS = 16_000
#: The number of leave-one-out predictions from which the variance is calibrated.
CALIBRATED = 1_000
#: Jitter for jointly drawn values. Without it, close queries make a regression singular.
DRAW_JITTER = 1e-10


@dataclass(frozen=True)
class Vecchia:
    """A sparse Cholesky factor of the inverse, for many points and functions with fine detail.

    A fit costs O(n log n + nm³) time and O(nm) memory, for m neighbours. A prediction costs O(m³).

    Parameters
    ----------
    neighbours : int
        How many neighbours each observation is conditioned on, in the likelihood.
    prediction_neighbours : int, optional
        How many a query is conditioned on. By default 200, or `neighbours` if those are more.
    """

    neighbours: int = 30
    prediction_neighbours: int | None = None
    name: ClassVar[str] = "vecchia"

    def __post_init__(self) -> None:
        whole_number("neighbours", self.neighbours, 1)
        if self.prediction_neighbours is not None:
            whole_number("prediction_neighbours", self.prediction_neighbours, 1)

    def prepare(self, kernel: Kernel, X: Array, Y: Array, nugget: float, seed: int) -> Conditioner:
        coordinates = Metric(kernel, X)(X)
        order = maximin_order(coordinates)

        @functools.cache
        def terms(sampled: bool) -> Terms:
            places, counts = _sample(len(X), seed) if sampled else (np.arange(len(X)), 1.0)
            found = conditioning_sets(coordinates[order], places, self.neighbours)
            return Terms(np.append(order, -1)[found], counts + np.zeros(len(places)))

        def condition(kernel: Kernel, nugget: float, for_gradient: bool = False) -> Posterior:
            empty = VecchiaPosterior(kernel, X, Y, nugget, self, np.zeros((Y.shape[1],) * 2), 0.0)
            return empty.with_terms(terms(for_gradient and len(X) > FITTED_TERMS), for_gradient)

        return condition


def sparse_inverse(kernel: Kernel, X: Array, nugget: float, neighbours: int) -> SparseInverse:
    """Vecchia's approximation, as a preconditioner."""
    coordinates, n = Metric(kernel, X)(X), len(X)
    order = maximin_order(coordinates)
    found = np.append(order, -1)[conditioning_sets(coordinates[order], np.arange(n), neighbours)]
    empty = VecchiaPosterior(kernel, X, X[:, :0], nugget, Vecchia(), np.zeros((0, 0)), 0.0)
    kept = empty.with_terms(Terms(found, np.ones(n)), for_gradient=True)._kept
    assert kept
    rows, places = present = np.nonzero(found >= 0)
    entries = order[rows].astype(np.int32), found[rows, places].astype(np.int32)
    return SparseInverse(sparse.csr_array((kept[1].u[present], entries), (n, n)), order)


class Terms(NamedTuple):
    """Terms of the log likelihood: their conditioning sets, and their weights in the sum."""

    sets: Indices
    counts: Array


class _Columns(NamedTuple):
    """Some columns of U, and what their derivatives need."""

    u: Array
    z: Array
    solutions: Array


def _sample(n: int, seed: int) -> tuple[Indices, Array]:
    """Rows and their weights: the first rows, which carry the long scales, and a random sample."""
    first = FITTED_TERMS // 8
    rest = np.random.default_rng(seed).choice(n - first, FITTED_TERMS - first, replace=False)
    counts = np.repeat([1, (n - first) / len(rest)], [first, len(rest)])
    return np.concatenate([np.arange(first), first + np.sort(rest)]), counts


@dataclass(eq=False)
class VecchiaPosterior(Posterior):
    solver: Vecchia
    _gram: Array
    _log_determinant: float
    _kept: tuple[Terms, _Columns] | None = None  # for `gradient`

    def with_terms(self, terms: Terms, for_gradient: bool = False) -> Self:
        """Add columns of U. Only their sums are stored, unless a gradient will follow."""

        def work(rows: slice) -> tuple[Array, float, _Columns | None]:
            sets, counts = terms.sets[rows], terms.counts[rows]
            sides, shifts = self.Y[sets].mT, np.where(sets < 0, -1.0, self.ridge)
            right = sides[:, : None if for_gradient else 0, :-1]
            blocks = self.kernel.triangles(self.X[sets]).values
            b, variance, solutions = regressions(blocks, shifts, right)
            u = np.column_stack([-b, np.ones(len(b))])
            u /= np.sqrt(variance := np.maximum(variance, self.ridge))[:, None]
            z = np.matvec(sides, u)
            kept = _Columns(u, z, solutions) if for_gradient else None
            return z.T * counts @ z, float(counts @ np.log(variance)), kept

        grams, logs, kept = zip(*in_chunks(work, *terms.sets.shape), strict=True)
        if not np.isfinite(gram := self._gram + sum(grams)).all():
            raise FactorizationError("the kernel is not positive definite among neighbours")
        columns = for_gradient and _Columns(*map(np.concatenate, zip(*kept, strict=True)))
        log_determinant = self._log_determinant + float(sum(logs))
        reusable = (terms, columns) if columns else None
        return replace(self, _gram=gram, _log_determinant=log_determinant, _kept=reusable)

    @property
    def gram(self) -> Array:
        return self._gram

    @property
    def log_determinant(self) -> float:
        return self._log_determinant

    def calibration(self, mix: Array, seed: int) -> float:
        # Predictions use more neighbours than the likelihood, so σ² can overstate their errors. It
        # is rescaled if the leave-one-out errors differ from it by three standard errors.
        n, count = len(self.X), self._query_neighbours
        if count <= self.solver.neighbours or n <= count:
            return 1.0
        rows = np.random.default_rng(seed).choice(n, min(n, CALIBRATED), replace=False)
        near = nearest(self._tree, self._metric(self.X[rows]), count + 1)
        others = np.column_stack([np.where(near == rows[:, None], -1, near), rows])
        kept = self.with_terms(Terms(others, np.ones(len(rows))), for_gradient=True)._kept
        assert kept
        squares = (kept[1].z @ mix) ** 2
        significant = abs(squares.mean() - 1) * np.sqrt(len(rows)) > 3 * squares.std() > 0
        return float(squares.mean()) if significant else 1.0

    def gradient(self, mix: Array) -> tuple[Array, float]:
        # A term's derivative is uᵀ ∂A g, for its block A, with g = ½ (z² − 1) u + z A⁻¹y.
        # In the last part, A and y are those of the neighbours alone.
        assert self._kept, "a gradient needs for_gradient=True"
        (sets, counts), (u, z, solutions) = self._kept
        z = (z @ mix)[:, None]
        g = counts[:, None] * ((z**2 - 1) / 2 * u + z * np.pad(mix @ solutions, [(0, 0), (0, 1)]))

        def work(rows: slice) -> Array:
            blocks = self.kernel.triangles(self.X[sets[rows]])
            return blocks.theta_gradient(outer_triangles(u[rows], g[rows]))

        return np.sum(in_chunks(work, *sets.shape), axis=0), float(np.vdot(u, g))

    def extend(self, X_new: Array, Y_new: Array) -> Self:
        grown = replace(self, X=np.vstack([self.X, X_new]), Y=np.vstack([self.Y, Y_new]))
        rows = np.arange(len(self.X), len(grown.X))
        found = conditioning_sets(grown._metric(grown.X), rows, self.solver.neighbours)
        return grown.with_terms(Terms(found, np.ones(len(rows))))

    def moments(self, Q: Array) -> tuple[Array, Array]:
        near, (b, variance, _) = self._regress_queries(Q, solve=False)
        return np.vecmat(b, self.Y[near]), variance

    def linearize(self, Q: Array) -> Linearization:
        near, (b, variance, solutions) = self._regress_queries(Q, solve=True)
        pairs = zip(Q, near, strict=True)
        blocks = [self.kernel.linearize(q[None], self.X[rows]) for q, rows in pairs]

        def gradient(by_means: Array, by_variance: float) -> Array:
            weights = np.vecmat(by_means, solutions) - 2 * by_variance * b
            parts = [block.input_gradient(weights[k, None]) for k, block in enumerate(blocks)]
            return np.vstack(parts) + by_variance * self.kernel.diagonal_gradient(Q)

        return Linearization(np.vecmat(b, self.Y[near]), variance, gradient)

    def joint(self, Q: Array) -> tuple[Array, SparseCovariance]:
        on_data, covariance = self._chain(self.X, Q)
        return covariance.propagate(on_data @ self.Y), covariance

    def prior(self, Q: Array) -> SparseCovariance:
        return self._chain(self.X[:0], Q)[1]

    def _regress_queries(self, Q: Array, solve: bool) -> tuple[Indices, Regressions]:
        """Regress each query on its nearest observations. With `solve`, also solve for their Y."""
        near = nearest(self._tree, self._metric(Q), min(self._query_neighbours, len(self.X)))
        shifts = np.tile(np.append(np.full(near.shape[1], self.ridge), 0.0), (len(Q), 1))

        def work(rows: slice) -> Regressions:
            points = np.concatenate([self.X[near[rows]], Q[rows, None]], axis=1)
            right = self.Y[near[rows], : None if solve else 0].mT
            return regressions(self.kernel.triangles(points).values, shifts[rows], right)

        parts = in_chunks(work, *shifts.shape)
        return near, Regressions(*map(np.concatenate, zip(*parts, strict=True)))

    def _chain(self, X: Array, Q: Array) -> tuple[sparse.csr_array, SparseCovariance]:
        """Regress queries on X and on earlier queries. Returns X's weights, and the covariance."""
        n, order = len(X), maximin_order(self._metric(Q))
        points = np.vstack([X, Q[order]])
        queries = np.arange(n, len(points))
        sets = conditioning_sets(self._metric(points), queries, self._query_neighbours)
        noise = np.concatenate([np.full(n, self.ridge), np.full(len(Q), DRAW_JITTER), [-1.0]])

        def work(rows: slice) -> tuple[Array, Array]:
            blocks = self.kernel.triangles(points[members := sets[rows]]).values
            none = np.zeros((len(members), 0, members.shape[1] - 1))
            return regressions(blocks, noise[members], none)[:2]

        b, variance = map(np.concatenate, zip(*in_chunks(work, *sets.shape), strict=True))
        present = np.nonzero(sets[:, :-1] >= 0)
        entries = present[0].astype(np.int32), sets[present].astype(np.int32)  # for SciPy's solve
        B = sparse.csr_array((b[present], entries), (len(Q), len(points)))
        lower = sparse.eye_array(len(Q), format="csr") - B[:, n:]
        deviations = np.sqrt(np.maximum(variance, 0))
        return B[:, :n], SparseCovariance(lower, deviations, np.argsort(order))

    @property
    def _query_neighbours(self) -> int:
        return self.solver.prediction_neighbours or max(self.solver.neighbours, 200)

    @functools.cached_property
    def _metric(self) -> Metric:
        return Metric(self.kernel, self.X)

    @functools.cached_property
    def _tree(self) -> cKDTree:
        return build_tree(self._metric(self.X))
