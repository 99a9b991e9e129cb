"""Appendix C of Dong et al. (2017): recovery of hyperparameters, and the diagonal correction."""

import argparse
from pathlib import Path

from common import seconds, warm_up

# isort: split
import numpy as np

import spotlite as sl
from spotlite.solvers import FITC, SKI


def recover_hyperparameters():
    """Fit data that were drawn with known hyperparameters, as the paper's table 5 does."""
    rng = np.random.default_rng(0)
    X = rng.normal(0, 2**0.5, (5000, 1))
    methods = ("lanczos", "chebyshev", "surrogate", "eigenvalues")
    solvers = {"exact": "exact", **{m: SKI(grid=2000, log_determinant=m) for m in methods}}
    for kernel, factor in (("gauss", 0.5), ("matern32", 1.0)):
        true = {"theta": np.log10(factor / 0.01**2), "variance": 0.25, "nugget": 0.0025}
        y = sl.Kriging(kernel, **true).sample(X, prior=True, seed=1)[0] + 0.05 * rng.normal(
            size=5000
        )

        def show(name, time, found, kernel=kernel, factor=factor, y=y):
            exact = sl.Kriging(kernel, trend=None, solver="exact", optimize=False, **found).fit(
                X, y
            )
            sizes = np.sqrt([factor / 10 ** exact.theta_[0], exact.variance_, exact.nugget_])
            print(
                f"{kernel}, {name}: {-exact.log_likelihood_:.0f}, {sizes.round(4)}, {time:.1f} s",
                flush=True,
            )

        show("truth", 0, true)
        for name, solver in {**solvers, "fitc": FITC(750), "chosen grid": "ski"}.items():
            model = sl.Kriging(kernel, trend=None, solver=solver)
            time = seconds(lambda model=model, y=y: model.fit(X, y))
            show(name, time, {key: getattr(model, f"{key}_") for key in true})


def correction(path):
    """Plot the intervals of SKI on a coarse grid, with and without the diagonal correction."""
    from matplotlib.figure import Figure

    rng, Q = np.random.default_rng(0), np.linspace(-10, 10, 500)[:, None]
    X = rng.uniform(-10, 10, (1000, 1))
    truth, y = (1 + P[:, 0] / 2 + np.sin(P[:, 0]) for P in (Q, X))
    y = y + 0.05 * rng.normal(size=1000)
    exact = sl.Kriging("matern32").fit(X, y)
    fixed = {"theta": exact.theta_, "variance": exact.variance_, "nugget": exact.nugget_}
    solvers = {
        "Exact": "exact",
        "SKI, no correction": SKI(grid=16, diagonal_correction=False),
        "SKI, corrected": SKI(grid=16),
        "FITC": FITC(10),
    }
    figure = Figure(figsize=(11, 3), layout="constrained")
    for axes, (name, solver) in zip(
        figure.subplots(1, 4, sharey=True), solvers.items(), strict=True
    ):
        model = sl.Kriging("matern32", solver=solver, optimize=False, **fixed).fit(X, y)
        mean, std = model.predict(Q, return_std=True)
        title = f"{name}: covers {np.mean(np.abs(mean - truth) < 2 * std):.0%}"
        axes.fill_between(
            Q[:, 0], mean - 2 * std, mean + 2 * std, alpha=0.3, label="± 2 deviations"
        )
        axes.plot(Q, mean, label="mean")
        axes.plot(Q, truth, "k--", linewidth=1, label="truth")
        axes.set(title=title, xlabel="x")
        print(title)
    figure.axes[0].legend()
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture", type=Path, help="where the plot of the correction goes")
    args = parser.parse_args()
    warm_up()
    correction(args.picture)
    recover_hyperparameters()
