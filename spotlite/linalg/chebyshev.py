"""zᵀ log(A) z and its derivatives, by a Chebyshev interpolant of the logarithm.

B     M⁻¹A, shifted and scaled so that its spectrum lies within [−1, 1]
wⱼ    Tⱼ(B) w₀, by the recurrence wⱼ₊₁ = 2 B wⱼ − wⱼ₋₁, which is differentiated along with it
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence

import numpy as np
from scipy.fft import dct

from spotlite._types import Array
from spotlite.errors import ConvergenceWarning, FactorizationError
from spotlite.linalg.blocks import dots
from spotlite.linalg.krylov import iterate
from spotlite.linalg.operators import Product
from spotlite.linalg.preconditioners import Preconditioner


def chebyshev_samples(
    times: Product,
    derivatives: Sequence[Product],
    M: Preconditioner,
    Z: Array,
    tolerance: float,
    most: int,
) -> Array:
    """(1 + p, k): the quadratic forms and their derivatives, for Z = C × the probes."""
    # Ritz values lie within the spectrum. The margins cover what they have not reached yet.
    start = Z @ np.exp(np.linspace(0, 1, Z.shape[1]))[:, None]  # in a plain sum, signs can cancel
    nodes, _ = iterate(times, start, M, 1e-8, most).ritz(0)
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

    def mapped(w: Array) -> Array:
        """B w₀, and its derivatives from w₀ and its own, which are stacked."""
        images = [
            times(w[0]),
            *(times(v) + d(w[0]) for d, v in zip(derivatives, w[1:], strict=True)),
        ]
        return (np.array([M.solve(image) for image in images]) - middle * w) / radius

    last = np.zeros((1 + len(derivatives), *Z.shape))
    last[0] = M.solve(Z)
    sizes, now, total = dots(Z, last[0]), mapped(last), coefficients[0] / 2 * last
    for coefficient in coefficients[1:-1]:
        total += coefficient * now
        last, now = now, 2 * mapped(now) - last
    if not (np.abs(dots(Z, now[0])) <= 2 * sizes).all():  # within the interval, |Tⱼ| ≤ 1
        raise FactorizationError(
            "the matrix is not positive definite, or its spectrum reaches beyond the estimate "
            f"[{low:.3g}, {high:.3g}]: use Lanczos, which needs none"
        )
    return np.einsum("nk,pnk->pk", Z, total + coefficients[-1] * now)
