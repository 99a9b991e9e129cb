"""`Iterative`, and the base of all solvers that use only products with K̃ (Dong et al., 2017).

One run of conjugate gradients solves for Y and for the probes, and gives the log determinant by
stochastic Lanczos quadrature. The probes are drawn once, in `prepare`, so that the likelihood is
deterministic. Products with ∂K̃/∂θ are central differences of products.

M    the preconditioner, C Cᵀ
Z    C × the probes
c    K̃⁻¹ Y mix
"""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import ClassVar, NamedTuple

import numpy as np

from spotlite._checks import one_of, positive_number, whole_number
from spotlite._types import Array
from spotlite.errors import ConvergenceWarning, FactorizationError
from spotlite.kernels import Kernel
from spotlite.linalg.blocks import dots, row_blocks
from spotlite.linalg.chebyshev import chebyshev_samples
from spotlite.linalg.cholesky import JITTERS
from spotlite.linalg.determinants import quadratures
from spotlite.linalg.krylov import CGRun, run_cg, unconverged
from spotlite.linalg.operators import Product
from spotlite.linalg.traces import Estimate, draw_probes
from spotlite.solvers.base import Conditioner, Linearization, Posterior
from spotlite.solvers.covariance import Covariance, DenseCovariance, require_joint
from spotlite.solvers.preconditioning import KINDS, Preconditioning
from spotlite.solvers.products import Gradient, Products
from spotlite.solvers.variance_bound import VarianceBound

#: The step of the central differences in θ.
STEP = 1e-4
#: While hyperparameters are fitted, the tolerance of a solve is this many times looser.
LOOSENING = 100
#: Queries that are solved for at a time.
QUERY_BLOCK = 32


@dataclass(frozen=True, kw_only=True)
class MatrixFree(ABC):
    """Base of `Iterative` and `SKI`, with the options of both."""

    log_determinant: str = "lanczos"
    probes: int = 8
    tolerance: float = 1e-6
    max_steps: int = 1000
    preconditioner: str = "auto"
    rank: int = 1000
    variance_neighbours: int | None = 128
    name: ClassVar[str]
    methods: ClassVar[tuple[str, ...]] = ("lanczos", "chebyshev", "surrogate")

    def __post_init__(self) -> None:
        one_of("log_determinant", self.log_determinant, self.methods)
        one_of("preconditioner", self.preconditioner, KINDS)
        positive_number("tolerance", self.tolerance)
        for name, least in (("probes", 2), ("max_steps", 1), ("rank", 1)):
            whole_number(name, getattr(self, name), least)
        if self.variance_neighbours is not None:
            whole_number("variance_neighbours", self.variance_neighbours, 1)

    def check(self, kernel: Kernel, X: Array) -> None:  # noqa: B027
        """Raise if the solver cannot handle this kernel at any θ, before a fit starts."""

    @abstractmethod
    def structure(self, kernel: Kernel, X: Array, nugget: float) -> Callable[[Kernel], Products]:
        """Fix the discrete choices, such as a grid, and return a map from kernel to products."""

    @property
    def posterior(self) -> type["MatrixFreePosterior"]:
        return MatrixFreePosterior

    def draw(self, n: int, seed: int) -> Array:
        """The probes. If n probes are allowed, they are unit vectors, and estimates are exact."""
        if 1 < n <= self.probes:
            return np.sqrt(n) * np.eye(n)
        return draw_probes(n, self.probes, np.random.default_rng(seed))

    def prepare(self, kernel: Kernel, X: Array, Y: Array, nugget: float, seed: int) -> Conditioner:
        structure, G = self.structure(kernel, X, nugget), self.draw(len(X), seed)
        ridge = max(nugget, JITTERS[0])
        preconditioning = Preconditioning(self.preconditioner, kernel, X, ridge, self.rank, G)
        setup = Setup(self, structure, preconditioning, G.shape[1], seed)

        def condition(kernel: Kernel, nugget: float, for_gradient: bool = False) -> Posterior:
            return self.posterior(kernel, X, Y, nugget, setup, for_gradient)

        return condition


@dataclass(frozen=True, kw_only=True)
class Iterative(MatrixFree):
    """Solves with any kernel, without approximating it and without storing its matrix.

    A step costs O(n²) time and O(n) memory. With a `Wendland` kernel of short reach, the matrix is
    sparse, and a step costs as much as it has entries.

    Parameters
    ----------
    log_determinant : {"lanczos", "chebyshev", "surrogate"}
        The last interpolates Lanczos estimates between hyperparameters, while those are fitted.
    probes : int
        The random vectors for the log determinant and its gradient, from the model's `seed`.
    tolerance, max_steps
        The relative residual at which conjugate gradients stop, and their most steps.
    preconditioner : {"auto", "pivoted", "neighbours", "none"}
        Pivoted Cholesky of at most `rank`, or where that is too low, Vecchia's sparse inverse.
    rank : int
    variance_neighbours : int or None
        A predicted variance is a close upper bound, from this many nearest observations and up to
        100 low-rank features. With None it is exact, and costs a solve for each query.
    """

    name: ClassVar[str] = "iterative"

    def structure(self, kernel: Kernel, X: Array, nugget: float) -> Callable[[Kernel], Products]:
        return partial(Products, X=X)


class Setup(NamedTuple):
    solver: MatrixFree
    structure: Callable[[Kernel], Products]
    preconditioning: Preconditioning
    probes: int
    seed: int


@dataclass(eq=False)
class MatrixFreePosterior(Posterior):
    setup: Setup
    fitting: bool  # if so, an unconverged solve raises, and otherwise it warns
    _cached_dK_c: dict[bytes, Array] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.M, self.Z = self.setup.preconditioning(self.kernel, self.ridge)

    @cached_property
    def products(self) -> Products:
        return self.setup.structure(self.kernel)

    def times(self, V: Array) -> Array:
        """K̃ V."""
        return self.products.times(V) + self.ridge * V

    def solve(self, B: Array) -> CGRun:
        solver = self.setup.solver
        tolerance = min(solver.tolerance * LOOSENING, 1e-3) if self.fitting else solver.tolerance
        run = run_cg(self.times, B, self.M, tolerance, solver.max_steps)
        if message := unconverged(run.residual, tolerance, solver.max_steps):
            message += " by a larger nugget, or use solver='vecchia' or 'pivoted'"
            if self.fitting:
                raise FactorizationError(message)
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return run

    def moved(self, move: Array) -> Products:
        """The products at θ + `move`."""
        return self.setup.structure(self.kernel.bind(self.kernel.theta + move, self.kernel.factors))

    def derivative(self, k: int) -> Product:
        """Products with the derivative of K̃ in θₖ, or for the last k in η."""
        if k == len(self.kernel.theta):
            return lambda V: V
        move = STEP * (np.arange(len(self.kernel.theta)) == k)
        up, down = self.moved(move), self.moved(-move)
        return lambda V: (up.times(V) - down.times(V)) / (2 * STEP)

    @cached_property
    def weights(self) -> Array:
        """K̃⁻¹Y."""
        together = self.setup.solver.log_determinant == "lanczos"
        return self._run.x[:, self.setup.probes :] if together else self.solve(self.Y).x

    @cached_property
    def gram(self) -> Array:
        gram = self.Y.T @ self.weights
        return (gram + gram.T) / 2

    @property
    def log_determinant(self) -> float:
        return float(self.M.log_determinant + self._samples[0].mean())

    @property
    def log_determinant_error(self) -> float:
        return float(Estimate.of(self._samples[0], self.setup.probes >= len(self.X)).error)

    def gradient(self, mix: Array) -> tuple[Array, float]:
        if self.setup.solver.log_determinant == "chebyshev":
            samples = self._samples if self.fitting else self._chebyshev(True)
            return self.gradient_given(mix, samples[1:].mean(axis=1))
        Z, c = self.Z, self.weights @ mix
        panel = np.column_stack([self.M.solve(Z), c])
        images = (self.derivative(k)(panel) for k in range(len(self.kernel.theta) + 1))
        left = self._run.x[:, : Z.shape[1]]
        pairs = [(dots(left, image[:, :-1]).mean(), image[:, -1].copy()) for image in images]
        traces, dK_c = map(np.array, zip(*pairs, strict=True))
        self._cached_dK_c = {mix.tobytes(): dK_c}
        return self.gradient_given(mix, traces)

    def input_gradient(self, mix: Array) -> Array:
        c, probes = self.weights @ mix, self.setup.probes
        solved, others = self._run.x[:, :probes], self.M.solve(self.Z)
        V = np.column_stack([c, solved, others])
        partners = np.column_stack([c, others / (-2 * probes), solved / (-2 * probes)])
        return self.products.cross_times(self.X, V, self.products.precompute(V))[1](partners)

    def gradient_given(self, mix: Array, traces: Array) -> tuple[Array, float]:
        """`gradient`, from the derivatives of the log determinant in θ and η."""
        gradient = (self.dK_c(mix) @ (self.weights @ mix) - traces) / 2
        return gradient[:-1], float(gradient[-1])

    def dK_c(self, mix: Array) -> Array:
        """∂K̃ c for each of θ and η, as rows."""
        if mix.tobytes() not in self._cached_dK_c:
            c, count = (self.weights @ mix)[:, None], len(self.kernel.theta) + 1
            dK_c = np.array([self.derivative(k)(c)[:, 0] for k in range(count)])
            self._cached_dK_c = {mix.tobytes(): dK_c}
        return self._cached_dK_c[mix.tobytes()]

    def information(self, mix: Array) -> Array:
        """The average information in (θ, log η, log σ²), as for the exact solver."""
        changes = np.vstack([self.dK_c(mix), self.Y @ mix]).T
        changes[:, -2] *= self.nugget
        rough = run_cg(self.times, changes, self.M, 1e-2, self.setup.solver.max_steps)
        information = changes.T @ rough.x
        return (information + information.T) / 4

    def extend(self, X_new: Array, Y_new: Array) -> Posterior:
        X, Y = np.vstack([self.X, X_new]), np.vstack([self.Y, Y_new])
        condition = self.setup.solver.prepare(self.kernel, X, Y, self.nugget, self.setup.seed)
        return condition(self.kernel, self.nugget)

    def means(self, Q: Array) -> Array:
        return self._predictor(Q)[0]

    def moments(self, Q: Array) -> tuple[Array, Array]:
        return self.means(Q), self._variance(Q, with_gradient=False)[0]

    def linearize(self, Q: Array) -> Linearization:
        means, through_means = self._predictor(Q)
        variance, slopes = self._variance(Q, with_gradient=True)
        assert slopes is not None
        return Linearization(means, variance, lambda a, b: through_means(a) + b * slopes)

    def joint(self, Q: Array) -> tuple[Array, Covariance]:
        require_joint(len(Q), len(self.X))
        parts = list(row_blocks(len(Q), QUERY_BLOCK))
        cross = np.vstack([self.products.cross(Q[rows]) for rows in parts])
        explained = [cross @ self.solve(cross[rows].T).x for rows in parts]
        covariance = self.products.query_matrix(Q) - np.hstack(explained)
        return self.means(Q), DenseCovariance((covariance + covariance.T) / 2)

    def _variance(self, Q: Array, with_gradient: bool) -> tuple[Array, Array | None]:
        if self.setup.solver.variance_neighbours:
            return self._bound(Q, with_gradient)
        products, none, variances, slopes = self.products, np.zeros(0, dtype=np.intp), [], []
        for rows in row_blocks(len(Q), QUERY_BLOCK):
            solved = self.solve(cross := products.cross(Q[rows]).T).x
            own = [products.local_matrix(q, none) for q in Q[rows]]
            variances.append([matrix.item() for matrix, _ in own] - dots(cross, solved))
            if with_gradient:
                _, by_weights = products.cross_times(Q[rows], solved, products.precompute(solved))
                of_cross = by_weights(np.eye(len(own)))
                slopes.append([gradient(np.ones(1)) for _, gradient in own] - 2 * of_cross)
        return np.concatenate(variances), np.vstack(slopes) if with_gradient else None

    @cached_property
    def _run(self) -> CGRun:
        together = self.setup.solver.log_determinant == "lanczos"
        return self.solve(np.hstack([self.Z, self.Y]) if together else self.Z)

    @cached_property
    def _samples(self) -> Array:
        if self.setup.solver.log_determinant == "chebyshev":
            return self._chebyshev(self.fitting)
        return quadratures(self._run, self.setup.probes)[None]

    def _chebyshev(self, differentiated: bool) -> Array:
        solver, count = self.setup.solver, (len(self.kernel.theta) + 1) * differentiated
        derivatives = [self.derivative(k) for k in range(count)]
        limits = solver.tolerance, solver.max_steps
        return chebyshev_samples(self.times, derivatives, self.M, self.Z, *limits)

    @cached_property
    def _predictor(self) -> Callable[[Array], tuple[Array, Gradient]]:
        return self.products.predictor(self.weights)

    @cached_property
    def _bound(self) -> VarianceBound:
        neighbours, rank = self.setup.solver.variance_neighbours or 0, self.setup.solver.rank
        return VarianceBound(self.products, self.ridge, neighbours, rank)
