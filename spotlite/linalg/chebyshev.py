"""zᵀ log(A) z and its derivatives, by Chebyshev interpolation of log (Dong et al., 2017).

B     M⁻¹A, shifted and scaled so that its spectrum lies within [−1, 1]
wⱼ    Tⱼ(B) w₀, by the recurrence wⱼ₊₁ = 2 B wⱼ − wⱼ₋₁, which is differentiated along with it
"""

import math
import warnings

import numpy as np
from scipy.fft import dct

from spotlite._types import Array
from spotlite.errors import ConvergenceWarning, FactorizationError
from spotlite.linalg.blocks import dots
from spotlite.linalg.krylov import run_cg
from spotlite.linalg.operators import Product
from spotlite.linalg.preconditioners import Preconditioner


def chebyshev_samples(
    A: Product, derivatives: list[Product], M: Preconditioner, Z: Array, tolerance: float, most: int
) -> Array:
    """The quadratic form of each probe and its p derivatives, (1 + p, k).

    Z holds the probes, multiplied by the root C of the preconditioner M = C Cᵀ.
    """
    # The Ritz values of a CG run lie inside the spectrum, so their interval is widened.
    start = Z @ np.exp(np.linspace(0, 1, Z.shape[1]))[:, None]  # a plain sum of signs can be zero
    nodes, _ = run_cg(A, start, M, 1e-8, most).ritz(0)
    low, high = nodes[0] / 2, nodes[-1] * 1.05
    rate = 2 * math.atanh(math.sqrt(low / high))  # at which the coefficients decay
    if (degree := math.ceil(-math.log(tolerance) / rate) + 1) > most:
        warnings.warn(
            f"Chebyshev's series did not converge: degree {most} leaves a residual of "
            f"{math.exp(-rate * most):.1e}, not {tolerance:.1e}; allow more steps, or use Lanczos",
            ConvergenceWarning,
            stacklevel=4,
        )
    count, middle, radius = max(min(degree, most), 1) + 1, (high + low) / 2, (high - low) / 2
    points = np.cos(np.pi * (np.arange(count) + 0.5) / count)
    coefficients = dct(np.log(middle + radius * points)) / count

    def apply_B(w: Array) -> Array:
        """B w[0] and its derivatives, where w[1:] holds the derivatives of w[0]."""
        images = [A(w[0]), *(A(v) + d(w[0]) for d, v in zip(derivatives, w[1:], strict=True))]
        return (np.array([M.solve(image) for image in images]) - middle * w) / radius

    previous = np.zeros((1 + len(derivatives), *Z.shape))
    previous[0] = M.solve(Z)
    sizes, current, total = dots(Z, previous[0]), apply_B(previous), coefficients[0] / 2 * previous
    for coefficient in coefficients[1:-1]:
        total += coefficient * current
        previous, current = current, 2 * apply_B(current) - previous
    if not (np.abs(dots(Z, current[0])) <= 2 * sizes).all():  # within the interval, |Tⱼ| ≤ 1
        raise FactorizationError(
            "the matrix is not positive definite, or its spectrum reaches beyond the estimate "
            f"[{low:.3g}, {high:.3g}]: use Lanczos, which needs none"
        )
    return np.einsum("nk,pnk->pk", Z, total + coefficients[-1] * current)
