"""Structured kernel interpolation (SKI): its grid, and scaled eigenvalues (Dong et al., 2017)."""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import fft
from scipy.linalg import eigvalsh, toeplitz

from spotlite import _memory
from spotlite._checks import whole_number
from spotlite._types import Array
from spotlite.kernels import Kernel
from spotlite.linalg.toeplitz import separate
from spotlite.solvers.grid import MARGIN, REACH, Axis, Grid, diagonal_errors
from spotlite.solvers.interpolated import Interpolated, Unwrapped
from spotlite.solvers.matrix_free import STEP, MatrixFree, MatrixFreePosterior
from spotlite.solvers.products import Products

MOST_VARIABLES = 4
FEWEST_NODES = 2 * MARGIN + 2
#: The error of the interpolated variance may be this share of the nugget, within these limits.
ACCURACY, ACCURACY_LIMITS = 0.03, (1e-6, 3e-3)
#: Nodes per observation of an automatic grid (usual, most), and the limits on their total.
NODES_PER_ROW, NODE_LIMITS = (64, 512), (2**15, 2**22)
#: A grid of this many nodes is always cheap enough.
FREE_NODES = 4096
#: The largest relative error of the variance that an automatic grid may have.
WORST_ACCURACY = 0.1
#: An axis with more nodes than this gets the eigenvalues of a circulant approximation.
EXACT_EIGENVALUES = 2048


@dataclass(frozen=True, kw_only=True)
class SKI(MatrixFree):
    """The kernel on a regular grid, interpolated by cubic splines, for up to four variables.

    For m nodes, a step costs O(4ᵈn + m log m). The kernel must depend on the size of the lag along
    each axis alone, as all named ones and their sums and products do.

    Parameters
    ----------
    grid : int or list of int, optional
        The nodes along each ordered variable. By default they follow from the length scales.
    diagonal_correction : bool
        Give each point its true variance. Without this, a coarse grid is overconfident.
    log_determinant : {"lanczos", "chebyshev", "surrogate", "eigenvalues"}
        The last scales the grid's eigenvalues. It needs no probes, and allows no correction.
    probes, tolerance, max_steps, preconditioner, rank, variance_neighbours
        As for `Iterative`.
    """

    grid: int | Sequence[int] | None = None
    diagonal_correction: bool = True
    name: ClassVar[str] = "ski"
    methods: ClassVar[tuple[str, ...]] = (*MatrixFree.methods, "eigenvalues")

    def __post_init__(self) -> None:
        super().__post_init__()
        for size in () if self.grid is None else np.ravel(np.array(self.grid, dtype=object)):
            whole_number("grid", size, FEWEST_NODES)

    @property
    def posterior(self) -> type[MatrixFreePosterior]:
        return ScaledEigenvalues if self.log_determinant == "eigenvalues" else MatrixFreePosterior

    def check(self, kernel: Kernel, X: Array) -> None:
        parts = Unwrapped.of(kernel, X)
        if (d := int((~parts.kernel.factors).sum())) > MOST_VARIABLES:
            raise ValueError(
                f"solver 'ski' takes at most {MOST_VARIABLES} ordered variables, not {d}: use "
                "solver='vecchia' or 'iterative'"
            )
        if self.log_determinant == "eigenvalues" and parts.kernel is not kernel:
            raise ValueError("scaled eigenvalues take neither weights nor gradients: use 'lanczos'")
        if np.ndim(self.grid) and np.size(self.grid) != d:  # type: ignore[arg-type]
            message = f"grid must give a size for each of {d} ordered variables: {self.grid}"
            raise ValueError(message)
        points = parts.points[:: len(X) // 16 + 1]
        lags = np.abs(points[:, None] - points).reshape(-1, points.shape[1])
        shifted = parts.kernel.cross(lags[:1], lags).reshape(len(points), -1)
        if not np.allclose(shifted, parts.kernel.matrix(points), atol=1e-6):
            message = "solver 'ski' needs a kernel of the lags alone: use solver='iterative'"
            raise ValueError(message)
        if self.grid is not None:
            _require_room(self._given_grid(parts), len(X))

    def structure(self, kernel: Kernel, X: Array, nugget: float) -> Callable[[Kernel], Products]:
        self.check(kernel, X)
        parts = Unwrapped.of(kernel, X)
        grid = _automatic_grid(parts, nugget) if self.grid is None else self._given_grid(parts)
        _require_room(grid, len(X))
        W = parts.weights(grid)
        corrected = self.diagonal_correction and self.log_determinant != "eigenvalues"
        return functools.partial(Interpolated, X=X, grid=grid, W=W, corrected=corrected)

    def _given_grid(self, parts: Unwrapped) -> Grid:
        factors, given = parts.kernel.factors, np.array(self.grid, dtype=object)
        sizes = iter(np.broadcast_to(given, int((~factors).sum())))
        pairs = zip(parts.points.T, factors, strict=True)
        axes = [_levels(x) if factor else Axis.over(x, int(next(sizes))) for x, factor in pairs]
        return Grid(axes)


def _levels(x: Array) -> Axis:
    return Axis(0.0, 1.0, int(x.max()) + 1, False)


def _automatic_grid(parts: Unwrapped, nugget: float) -> Grid:
    """The finest grid within a budget of nodes, which is larger while the accuracy is too low."""
    kernel, points = parts.kernel, parts.points
    cells = np.unique(np.geomspace(1, NODE_LIMITS[1], 130).astype(int))
    errors, lattices = {}, {}
    for k in map(int, np.flatnonzero(~kernel.factors)):
        found = diagonal_errors(kernel, k, (np.ptp(points[:, k]) or 1.0) / cells)
        errors[k] = np.maximum.accumulate(found[::-1])[::-1]  # periodic kernels can alias
        lattices[k] = Axis.through(points[:, k]) if parts.directions is None else None

    def axis(k: int, accuracy: float) -> Axis:
        if kernel.factors[k]:
            return _levels(points[:, k])
        enough = cells[min(int((errors[k] > accuracy).sum()), len(cells) - 1)]
        smooth, lattice = Axis.over(points[:, k], int(enough) + 1 + 2 * MARGIN), lattices[k]
        return lattice if lattice and lattice.size <= smooth.size else smooth

    wanted = float(np.clip(ACCURACY * nugget, *ACCURACY_LIMITS))
    if parts.directions is not None:  # slopes are interpolated less accurately than values
        wanted /= 4
    # A grid with fewer nodes than this costs less than the interpolation from it.
    free = max(len(points) * 4 ** len(errors) // 16, FREE_NODES)
    usual, most = (np.clip(each * len(points), *NODE_LIMITS) for each in NODES_PER_ROW)
    for accuracy in np.geomspace(ACCURACY_LIMITS[0] / 10, WORST_ACCURACY, 60):
        grid = Grid([axis(k, accuracy) for k in range(points.shape[1])])
        budget = free if accuracy < wanted else usual if accuracy < 0.01 else most
        if math.prod(grid.shape) <= budget:
            return grid
    raise ValueError(
        f"at these length scales, solver 'ski' needs a grid of more than {grid.shape} nodes: use "
        "solver='vecchia' or 'iterative', or set SKI(grid=) yourself"
    )


def _require_room(grid: Grid, rows: int) -> None:
    d, lags = len(grid.axes), math.prod(axis.size + REACH * axis.interpolates for axis in grid.axes)
    numbers = (d + 4) * lags + (12 + 4 * 2**d) * math.prod(grid.shape)
    work, advice = f"a grid of {grid.shape} nodes", "use a coarser one, or solver='vecchia'"
    _memory.require(numbers + rows * (2 * math.prod(grid.stencil) + 150), work, advice)


class ScaledEigenvalues(MatrixFreePosterior):
    """Approximates the eigenvalues of k(X, X) by the n largest of the grid's, times n / m."""

    log_determinant_error = math.nan

    @property
    def log_determinant(self) -> float:
        return float(np.log(scaled_eigenvalues(self.products) + self.ridge).sum())

    def gradient(self, mix: Array) -> tuple[Array, float]:
        moves = STEP * np.eye(len(self.kernel.theta))
        inverse = 1 / (scaled_eigenvalues(self.products) + self.ridge)
        up = np.array([scaled_eigenvalues(self.moved(h)) for h in moves])
        down = np.array([scaled_eigenvalues(self.moved(-h)) for h in moves])
        traces = np.append((up - down) @ inverse / (2 * STEP), inverse.sum())
        return self.gradient_given(mix, traces)


def scaled_eigenvalues(products: Any) -> Array:
    """The approximate eigenvalues of k(X, X), the largest first."""
    column, n = products.grid.column(products.kernel, filtered=False), len(products.X)
    spectra = [_spectrum(part) for part in separate(column) or [column]]
    largest = np.sort(functools.reduce(np.multiply.outer, spectra), axis=None)[::-1][:n]
    return np.pad(np.maximum(largest, 0) * n / column.size, (0, n - len(largest)))


def _spectrum(column: Array) -> Array:
    if column.ndim == 1 and len(column) <= EXACT_EIGENVALUES:
        return eigvalsh(toeplitz(column))
    return fft.dctn(column, type=3)
