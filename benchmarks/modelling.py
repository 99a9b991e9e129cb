"""Speed and memory of the kernels and solvers, on one thread.

Only --kin40k needs data. large.py says where that file is published and which columns it has.
"""

import argparse
import subprocess
import sys
import warnings
from pathlib import Path

from common import peak_gigabytes, seconds

# isort: split
import numpy as np

import spotlite as sl


def data(n):
    X = np.random.default_rng(0).random((n, 10))
    return X, np.sin(X @ np.arange(10) / 5) + 0.1 * np.random.default_rng(1).normal(size=n)


def kernel_matrix():
    from sklearn.gaussian_process.kernels import Matern

    X, _ = data(2000)
    ours, peer = (
        sl.kernels.Matern().bind(np.zeros(10), np.zeros(10, bool)),
        Matern(np.ones(10), nu=2.5),
    )
    assert np.allclose(ours.matrix(X), peer(X))
    Y = X[::-1].copy()
    for name, mine, theirs in (
        ("k(X, Y)", lambda: ours.cross(X, Y), lambda: peer(X, Y)),
        ("k(X, X)", lambda: ours.matrix(X), lambda: peer(X)),
    ):
        one, other = 1e3 * seconds(mine, repeats=20), 1e3 * seconds(theirs, repeats=20)
        print(f"{name}: {one:.1f} ms, scikit-learn {other:.1f} ms, {other / one:.1f}×")


def update():
    X, y = data(1900)
    model = sl.Kriging(theta=0.0, variance=1.0, nugget=0.01, optimize=False)
    fit = seconds(lambda: model.fit(X[:1800], y[:1800]), repeats=5)
    # The mean includes the one update that has to enlarge the storage.
    each = np.mean([seconds(lambda k=k: model.update(X[[k]], y[[k]])) for k in range(1800, 1900)])
    print(f"update at n=1,800: {each * 1e3:.2f} ms, fit {fit * 1e3:.0f} ms, {fit / each:.0f}×")


def low_rank():
    for solver in ("nystroem", "pivoted"):
        for optimize in ("fixed", "fitted"):
            for n in ("10000", "100000"):
                # Each fit runs in a new process, so that its peak memory can be measured.
                subprocess.run([sys.executable, __file__, "--one", solver, optimize, n], check=True)


def one_low_rank_fit(solver, optimize, n):
    X, y = data(int(n))
    fixed = {"theta": 0.0, "variance": 1.0, "nugget": 0.01, "optimize": False}
    model = sl.Kriging(solver=solver, **(fixed if optimize == "fixed" else {}))
    model.fit(X[:50], y[:50])
    time = seconds(lambda: model.fit(X, y))
    peak = peak_gigabytes()
    print(f"{solver}, hyperparameters {optimize}, n={int(n):,}: {time:.1f} s, {peak:.2f} GB")


def kin40k(path):
    import pandas as pd
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import Matern, WhiteKernel

    table = pd.read_csv(path)
    train, test = (
        rows.drop(columns="fold").to_numpy()
        for rows in (table[table.fold != 0], table[table.fold == 0])
    )
    X, y = train[:1000, :-1], train[:1000, -1]
    sl.Kriging().fit(X[:50], y[:50])
    peer = GaussianProcessRegressor(
        1.0 * Matern(np.ones(8), nu=2.5) + WhiteKernel(), normalize_y=True
    )
    times = []
    for model in (sl.Kriging(), peer):
        # scikit-learn warns that its fitted noise level lies at the bound.
        with warnings.catch_warnings(action="ignore"):
            times.append(seconds(lambda model=model: model.fit(X, y), repeats=2))
        error = np.sqrt(np.mean((model.predict(test[:, :-1]) - test[:, -1]) ** 2))
        print(f"kin40k, {type(model).__name__}: {times[-1]:.2f} s, test RMSE {error:.3f}")
    print(f"kin40k: {times[1] / times[0]:.0f}×")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kin40k", type=Path, help="kin40k.csv.gz, to time a fit on real data")
    parser.add_argument("--low-rank", action="store_true", help="also the fits on 100,000 points")
    parser.add_argument("--one", nargs=3, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.one:
        one_low_rank_fit(*args.one)
        sys.exit()
    kernel_matrix()
    update()
    if args.kin40k:
        kin40k(args.kin40k)
    if args.low_rank:
        low_rank()
