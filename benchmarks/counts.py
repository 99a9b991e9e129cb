"""The hickory and Chicago experiments of Dong et al. (2017): counts, by Laplace's approximation.

The data are published at https://github.com/kd383/GPML_SLD, in demo/hickory/hickory_data.mat and
demo/crime/chicago_assault.mat. Save them in one folder as these CSV files:

    hickory_points.csv       x, y                        a row for each tree
    hickory_counts.csv       x, y, count                 the centres of 60 × 60 cells
    chicago_counts.csv.gz    x, y, week, count, is_test  is_test is 1 in the last two years
"""

import argparse
from pathlib import Path

from common import peak_gigabytes, seconds, warm_up

# isort: split
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import spotlite as sl
from spotlite.kernels import Matern, SpectralMixture


def hickory(folder, picture):
    table, trees = (pd.read_csv(folder / f"hickory_{name}.csv") for name in ("counts", "points"))
    X, y = table[["x", "y"]].to_numpy(), table["count"].to_numpy()
    solvers = {
        "Lanczos": "ski",
        "Scaled eigenvalues": sl.solvers.SKI(log_determinant="eigenvalues"),
        "Exact": "exact",
    }
    figure = Figure(figsize=(11, 3.5), layout="constrained")
    for axes, (name, solver) in zip(figure.subplots(1, 3), solvers.items(), strict=True):
        model = sl.LaplaceKriging(likelihood="poisson", kernel="gauss", solver=solver, seed=0)
        time = seconds(lambda model=model: model.fit(X, y))
        found = {"theta": model.theta_, "variance": model.variance_, "optimize": False}
        exact = sl.LaplaceKriging(kernel="gauss", solver="exact", **found).fit(X, y)
        print(
            f"{name}: {time:.1f} s, ℓ={((2 * 10**model.theta_) ** -0.5).round(4)}, "
            f"s_f={model.variance_**0.5:.4f}, −log p={-exact.log_likelihood_:.2f} (exact)",
            flush=True,
        )
        rates = table.assign(rate=model.predict(X)).pivot(index="y", columns="x", values="rate")
        image = axes.pcolormesh(rates.columns, rates.index, rates, cmap="YlGn", vmin=0, vmax=0.9)
        axes.plot(trees.x, trees.y, "k.", markersize=2)
        axes.set(title=name, aspect=1)
    figure.colorbar(image, label="trees per cell")
    figure.savefig(picture, dpi=90)


def chicago(folder):
    table = pd.read_csv(folder / "chicago_counts.csv.gz")
    # Coordinates become cell numbers, so that length scales are in cells, a mile wide each.
    for name in "xy":
        table[name] = table[name].rank(method="dense")
    train, test = (table[table.is_test == flag] for flag in (0, 1))
    kernel = Matern().on(0) * Matern().on(1) * SpectralMixture(20).on(2)
    model = sl.LaplaceKriging("negative_binomial", kernel=kernel, solver="ski")
    time = seconds(lambda: model.fit(train[["x", "y", "week"]], train["count"]))

    def error(rows, predicted):
        return np.sqrt(np.mean((predicted - rows["count"].to_numpy()) ** 2))

    print(
        f"fit {time:.0f} s, ℓ={(10 ** (-model.theta_[:2] / 2)).round(2)}, r={model.dispersion_:.0f}"
    )
    for name, rows in (("train", train), ("test", test)):
        print(f"{name} RMSE {error(rows, np.exp(model.predict_latent(rows))):.3f}", flush=True)
    for name, rows in (("all", train), ("recent", train[train.week > train.week.max() - 104])):
        means = rows.groupby(["x", "y"])["count"].mean()[pd.MultiIndex.from_frame(test[["x", "y"]])]
        print(f"each cell's mean over {name} weeks: {error(test, means.to_numpy()):.3f}")
    print(f"{peak_gigabytes():.1f} GB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the CSV files")
    parser.add_argument(
        "--hickory",
        type=Path,
        metavar="PICTURE",
        help="run hickory in place of Chicago, and plot it",
    )
    args = parser.parse_args()
    warm_up()
    hickory(args.folder, args.hickory) if args.hickory else chicago(args.folder)
