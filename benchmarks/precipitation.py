"""The rainfall experiment of Dong et al. (2017): January 2010, and synthetic data of full size.

The data are published at https://github.com/kd383/GPML_SLD, in
demo/precipitation/data/precipitation3240/processed-data-2010-jan.csv. The script needs a header
that names the columns `lon`, `lat`, `day` and `precip`.
"""

import argparse
from pathlib import Path

from common import peak_gigabytes, seconds, warm_up

# isort: split
import numpy as np

import spotlite as sl
from spotlite.solvers import SKI


def report(name, model, X, y, Q, truth):
    time, error = seconds(lambda: model.fit(X, y)), np.mean((model.predict(Q) - truth) ** 2)
    lengths = np.round((2 * 10**model.theta_) ** -0.5, 3)
    print(
        f"{name}, n={len(X):,}: fit {time:.0f} s, ℓ={lengths}, s_f={model.variance_**0.5:.2f}, "
        f"σ={model.nugget_**0.5:.2f}, MSE {error:.4g}, {peak_gigabytes():.1f} GB so far",
        flush=True,
    )


def january(path):
    import pandas as pd

    table = pd.read_csv(path).sample(frac=1, random_state=0)
    X, y = table[["lon", "lat", "day"]].to_numpy(), table.precip.to_numpy(float)
    (Q, X), (truth, y) = np.split(X, [8_000]), np.split(y, [8_000])
    print(f"variance of the held-out values: {truth.var():.1f}")
    report("SKI", sl.Kriging("gauss", solver="ski"), X, y, Q, truth)
    scaled = SKI(grid=[100, 100, 50], log_determinant="eigenvalues")
    report("Scaled eigenvalues", sl.Kriging("gauss", solver=scaled), X, y, Q, truth)
    report("Exact", sl.Kriging("gauss", solver="exact"), X[:12_000], y[:12_000], Q, truth)


def full_size():
    """Fit a sum of random Fourier features, which approximates a draw with the Gauss kernel."""
    rng, lengths = np.random.default_rng(0), np.array([2.6, 1.7, 2.0])
    stations = rng.random((5_500, 2)) * [58, 25]
    X = np.c_[stations[rng.integers(5_500, size=628_000)], rng.uniform(0, 365, 628_000)]
    y = 0.6 * rng.normal(size=len(X))
    for wave in rng.normal(size=(200, 3)) / lengths:
        y += np.cos(X @ wave + rng.uniform(0, 2 * np.pi)) / 10
    fixed = {
        "theta": np.log10(0.5 / lengths**2),
        "variance": 1.0,
        "nugget": 0.36,
        "optimize": False,
    }
    model = sl.Kriging("gauss", solver=SKI(grid=[100, 100, 300]), **fixed)
    report("SKI, 3 million nodes", model, X[:528_000], y[:528_000], X[528_000:], y[528_000:])
    time = seconds(lambda: model.predict(X[-1000:], return_std=True))
    print(f"1,000 standard deviations: {time:.0f} s, {peak_gigabytes():.1f} GB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "file", type=Path, nargs="?", help="the CSV file; without it, the synthetic data"
    )
    args = parser.parse_args()
    warm_up()
    january(args.file) if args.file else full_size()
