"""Plots regret at a quarter, half and all of the budget, from the file that regret.py wrote."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from regret import SUITES

NAMES = {
    "spotlite": "spotlite",
    "pybads": "PyBADS",
    "lq_cma": "lq-CMA-ES",
    "egobox": "egobox",
    "optuna_gp": "Optuna GP",
    "botorch": "BoTorch",
    "optuna_tpe": "Optuna TPE",
    "random": "random",
}
MARKS = ["regret_quarter", "regret_half", "regret"]

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("arena", type=Path)
parser.add_argument("results", type=Path)
parser.add_argument("picture", type=Path)
args = parser.parse_args()

runs = pd.concat(map(pd.read_csv, [args.arena / "peers.csv", args.results]))
figure = Figure(figsize=(10, 6), layout="constrained")
lines = {}
for suite, ax in zip(SUITES, figure.subplots(2, 3, sharex=True).flat, strict=True):
    rows = runs[(runs.suite == suite) & runs.optimizer.isin(NAMES)]
    shared = rows.groupby("problem").optimizer.transform("nunique") == rows.optimizer.nunique()
    means = np.exp(np.log(rows[shared].set_index("optimizer")[MARKS]).groupby("optimizer").mean())
    for number, (optimizer, name) in enumerate(NAMES.items()):
        if optimizer in means.index:
            style = {"color": f"C{number}", "linewidth": 1.2 if number else 3, "markersize": 4}
            [lines[name]] = ax.semilogy([25, 50, 100], means.loc[optimizer], "o-", **style)
    ax.set(title=suite, xticks=[25, 50, 100])
    ax.grid(alpha=0.3)
figure.supxlabel("budget spent, %")
figure.supylabel("regret, geometric mean")
figure.legend(lines.values(), lines, loc="outside upper center", ncols=4, frameon=False)
figure.savefig(args.picture, dpi=100)
