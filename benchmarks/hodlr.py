"""Times the HODLR solver in one variable, beside that of the package `george`.

Both factorize the kernel matrix, solve with it and compute the likelihood.
"""

from common import seconds

# isort: split
import george
import numpy as np

import spotlite as sl


def residual(theta, x, c, y):
    """Return ‖(K + 0.01 I) c − y‖ / ‖y‖ on 2,000 rows of the true matrix."""
    rows = np.linspace(0, len(x) - 1, 2000).astype(int)
    products = np.array([np.exp(-(10**theta) * (x[k] - x) ** 2) @ c + 0.01 * c[k] for k in rows])
    return np.linalg.norm(products - y[rows]) / np.linalg.norm(y[rows])


def compare(theta, n):
    rng = np.random.default_rng(0)
    x = np.sort(rng.uniform(0, 100, n))
    y = np.sin(x) + 0.1 * rng.normal(size=n)
    fixed = {"theta": theta, "variance": 1.0, "nugget": 0.01, "optimize": False}
    model = sl.Kriging("gauss", trend=None, solver="hodlr", **fixed)
    kernel = george.kernels.ExpSquaredKernel(0.5 / 10**theta)
    peer = george.GP(kernel, solver=george.HODLRSolver, tol=1e-12)
    ours = seconds(lambda: model.fit(x[:, None], y), repeats=3)
    other = seconds(lambda: (peer.compute(x, 0.1), peer.log_likelihood(y)))
    c = model._fit.process.posterior.weights[:, 0] * model._fit.scaling.scale
    print(
        f"n={n:,}: {ours:.2f} s, residual {residual(theta, x, c, y):.0e}; george "
        f"{other:.2f} s, residual {residual(theta, x, peer.apply_inverse(y), y):.0e}",
        flush=True,
    )
    return ours


if __name__ == "__main__":
    small, large = compare(0.0, 10_000), compare(0.0, 100_000)
    print(f"ten times the points take {large / small:.0f}× the time")
