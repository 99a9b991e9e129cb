"""The posterior mode of the latent function, and the Laplace marginal likelihood at that mode.

    log p(y) ≈ log p(y | f) − ½ aᵀKa − ½ log det B,    f = m + K a,    B = I + √W K √W

K    the variance times the kernel matrix
u    (I + WK)⁻¹ times the gradient of −½ log det B in f, which gives the implicit part of the
     gradient: the mode moves with the hyperparameters

The fitted vector is (θ, log₁₀ variance, m, log₁₀ r). The other symbols are those of
`likelihoods.py`. Source: Dong et al., *Scalable Log Determinants for Gaussian Process Kernel
Learning*, 2017.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spotlite._types import Array, Mask
from spotlite.errors import FactorizationError
from spotlite.kernels import Kernel
from spotlite.linalg.cholesky import Cholesky
from spotlite.linalg.determinants import quadratures
from spotlite.linalg.krylov import CGRun, run_cg, unconverged
from spotlite.linalg.preconditioners import Identity
from spotlite.linalg.traces import Estimate
from spotlite.models.non_gaussian.likelihoods import Density, Terms
from spotlite.solvers.exact import DIFFERENTIATING, Exact, require_room
from spotlite.solvers.matrix_free import STEP, MatrixFree
from spotlite.solvers.ski import scaled_eigenvalues

MAX_STEPS = 100
#: Newton's method stops when the squared Newton decrement falls below this.
NEWTON_TOLERANCE = 1e-10
#: A matrix-free solve may be this many times less accurate than the solver's tolerance.
TOLERANCE_FACTOR = 1000


class _Dense:
    """Products with K, and Cholesky solves with the B that `set_weights` last defined."""

    newton_tolerance, error = NEWTON_TOLERANCE, 0.0

    def __init__(self, kernel: Kernel, X: Array, variance: float) -> None:
        require_room(len(X), DIFFERENTIATING)
        self._block, self._variance = kernel.linearize(X, X), variance

    def times(self, v: Array) -> Array:
        return self._variance * (self._block.values @ v)

    def set_weights(self, roots: Array) -> None:
        scaled = math.sqrt(self._variance) * roots
        self._roots = roots
        self._factor = Cholesky.of(self._block.values * scaled * scaled[:, None], 1.0)

    def solve(self, v: Array) -> Array:
        return self._factor.backward(self._factor.forward(v))

    @cached_property
    def determinant(self) -> tuple[float, Array]:
        """log det B, and the diagonal of B⁻¹."""
        self._triangle = self._factor.inverse_triangle()
        return self._factor.log_determinant, self._triangle.diagonal().copy()

    def theta_gradient(self, left: Array, right: Array) -> Array:
        """The gradient in θ of leftᵀ K right − ½ log det B, at a fixed W."""
        weights = self._triangle.T * self._roots * -self._roots[:, None]
        weights.ravel()[:: len(left) + 1] /= 2
        return self._variance * self._block.theta_gradient(weights + np.outer(left, right))


class _MatrixFree:
    """The operations of `_Dense`, by conjugate gradients and stochastic Lanczos quadrature."""

    def __init__(
        self, solver: MatrixFree, kernel: Kernel, X: Array, variance: float, seed: int
    ) -> None:
        self._products, self._variance = solver.structure(kernel, X, 0.1)(kernel), variance
        self._probes, self._max_steps = solver.draw(len(X), seed), solver.max_steps
        self._tolerance = min(TOLERANCE_FACTOR * solver.tolerance, 1e-2)
        self.newton_tolerance = max(NEWTON_TOLERANCE, self._tolerance)

    def times(self, v: Array) -> Array:
        return self._variance * self._products.times(v[:, None])[:, 0]

    def set_weights(self, roots: Array) -> None:
        self._roots = roots[:, None]

    def solve(self, v: Array) -> Array:
        return self._run(v[:, None]).x[:, 0]

    @cached_property
    def determinant(self) -> tuple[float, Array]:
        self._solved = (run := self._run(self._probes)).x
        value, self.error = Estimate.of(quadratures(run, run.x.shape[1]))
        return value, (run.x * self._probes).mean(axis=1)

    def theta_gradient(self, left: Array, right: Array) -> Array:
        A = np.column_stack([left, self._solved * self._roots / (-2 * self._probes.shape[1])])
        B = np.column_stack([right, self._probes * self._roots])
        return self._variance * self._products.theta_gradient(A, B)

    def _run(self, right: Array) -> CGRun:
        scaled = math.sqrt(self._variance) * self._roots

        def times(V: Array) -> Array:
            return V + scaled * self._products.times(scaled * V)

        run = run_cg(times, right, Identity(), self._tolerance, self._max_steps)
        if complaint := unconverged(run.residual, self._tolerance, self._max_steps):
            raise FactorizationError(complaint)
        return run


class _Fiedler(_MatrixFree):
    """Fiedler's bound on log det B, which pairs the sorted eigenvalues of K with the sorted W."""

    error = math.nan

    @cached_property
    def determinant(self) -> tuple[float, Array]:
        W = self._roots[:, 0] ** 2
        self._ranks = np.argsort(np.argsort(-W, kind="stable"))
        pairs = self._variance * scaled_eigenvalues(self._products)[self._ranks] * W
        self._by_eigenvalues = self._variance * W / (1 + pairs)
        return float(np.log1p(pairs).sum()), 1 / (1 + pairs)

    def theta_gradient(self, left: Array, right: Array) -> Array:
        products, kernel = self._products, self._products.kernel

        def bound(theta: Array) -> float:
            moved = replace(products, kernel=kernel.bind(theta, kernel.factors))
            return float(self._by_eigenvalues @ scaled_eigenvalues(moved)[self._ranks])

        moves = STEP * np.eye(len(kernel.theta))
        differences = np.array([bound(kernel.theta + h) - bound(kernel.theta - h) for h in moves])
        of_form = self._variance * products.theta_gradient(left[:, None], right[:, None])
        return of_form - differences / (4 * STEP)


class Mode(NamedTuple):
    a: Array
    f: Array  # K a, without the mean m and the exposure.
    terms: Terms

    @property
    def log_posterior(self) -> float:
        return self.terms.log_density - float(self.a @ self.f) / 2


@dataclass
class Laplace:
    """The Laplace approximation for one data set. Newton's method starts at the `last` mode."""

    density: Density
    kernel: Kernel
    factors: Mask
    solver: Exact | MatrixFree
    X: Array
    y: Array
    offsets: Array
    seed: int
    last: Mode | None = None
    error: float = 0.0  # The standard error of the last log likelihood.

    def __call__(self, at: Array) -> tuple[float, Array]:
        """The log marginal likelihood and its gradient, including the implicit part."""
        kernel, variance = self.kernel.bind(at[:-3], self.factors), 10 ** at[-3]
        if isinstance(self.solver, Exact):
            system: _Dense | _MatrixFree = _Dense(kernel, self.X, variance)
        else:
            kind = _Fiedler if self.solver.log_determinant == "eigenvalues" else _MatrixFree
            system = kind(self.solver, kernel, self.X, variance, self.seed)
        a, f, terms = mode = self.last = self._find_mode(system, at)
        log_determinant, inverse_diagonal = system.determinant
        self.error = system.error / 2
        half_leverage = (1 - inverse_diagonal) / 2  # ½ W times the posterior variance.
        u = _newton_solve(system, terms, -half_leverage * terms.skew)
        by_variance = (a / 2 + u) @ f - half_leverage.sum()
        by_dispersion = 0.0
        if terms.by_dispersion:
            by_density, by_g, by_log_W = terms.by_dispersion
            by_dispersion = float(by_density - half_leverage @ by_log_W + system.times(u) @ by_g)
        rest = [math.log(10) * by_variance, (a + u).sum(), math.log(10) * by_dispersion]
        gradient = np.append(system.theta_gradient(a / 2 + u, a), rest)
        return mode.log_posterior - log_determinant / 2, gradient

    def _find_mode(self, system: _Dense | _MatrixFree, at: Array) -> Mode:
        """Find the mode by Newton's method with step halving. `system` keeps the mode's W."""

        def evaluate(a: Array, f: Array) -> Mode:
            return Mode(a, f, self.density(self.y, f + at[-2] + self.offsets, 10 ** at[-1]))

        here = evaluate(*np.zeros((2, len(self.y))))
        if self.last:  # Start from the last f, which changes less with the kernel than a does.
            terms = evaluate(self.last.a, self.last.f).terms
            system.set_weights(np.sqrt(terms.W))
            drift = self.last.f - system.times(self.last.a)
            a = self.last.a + _newton_solve(system, terms, terms.g - self.last.a + terms.W * drift)
            here = max(here, evaluate(a, system.times(a)), key=lambda mode: mode.log_posterior)
        for _ in range(MAX_STEPS):
            system.set_weights(np.sqrt(here.terms.W))
            move = system.times(step := _newton_solve(system, here.terms, here.terms.g - here.a))
            if (decrement := (here.terms.g - here.a) @ move) < system.newton_tolerance:
                return here
            lengths = 0.5 ** np.arange(40)
            tries = (evaluate(here.a + length * step, here.f + length * move) for length in lengths)
            better = next((t for t in tries if t.log_posterior > here.log_posterior), None)
            if not better:
                if decrement < 1e-6 * max(abs(here.log_posterior), 1):  # Rounding hides the gain.
                    return here
                break
            here = better
        message = f"the search for the mode did not converge: its residual is {decrement:.1e}"
        raise FactorizationError(message)


def _newton_solve(system: _Dense | _MatrixFree, terms: Terms, v: Array) -> Array:
    """Return (I + WK)⁻¹ v, by a solve with B."""
    return (roots := np.sqrt(terms.W)) * system.solve(v / roots)
