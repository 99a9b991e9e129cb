"""Compares spotlite with other optimizers, prints the scores and draws the plots.

`make benchmark` runs this. Finished runs are kept in FOLDER/runs.jsonl and are not repeated,
so an interrupted comparison resumes. After a change to spotlite, delete that file or choose another
folder. docs/benchmarks.md describes the suites and the scores.
"""

import argparse
import importlib.util
import warnings
from pathlib import Path

import common  # noqa: F401

# isort: split
from harness import plots, scoring
from harness.optimizers import OPTIMIZERS
from harness.runs import collect
from harness.suites import SUITES
from sklearn.exceptions import ConvergenceWarning


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--suites", nargs="+", choices=SUITES, default=["bbob5", "sklearn", "hpo"])
    parser.add_argument(
        "--optimizers",
        nargs="+",
        choices=OPTIMIZERS,
        default=["spotlite", "optuna_tpe", "random"],
        help="the first is scored against each of the others",
    )
    parser.add_argument(
        "--seeds",
        nargs="+",
        type=int,
        default=range(21, 26),
        help="by default 21 to 25, because spotlite's constants were chosen on 1 to 20",
    )
    parser.add_argument("--folder", type=Path, default=Path("build/benchmark"))
    args = parser.parse_args()
    if len(set(args.optimizers)) < 2:
        parser.error("a comparison needs at least two optimizers")
    if min(args.seeds) < 1:
        parser.error("seeds start at 1, as COCO's instances do")
    if "optuna_gp" in args.optimizers and not importlib.util.find_spec("torch"):
        parser.error("optuna_gp needs PyTorch: pip install torch")
    return args


def main():
    args = parse_arguments()
    # The support vector machines have an iteration limit, which poor settings reach.
    warnings.simplefilter("ignore", ConvergenceWarning)
    suites = {name: SUITES[name] for name in args.suites}
    optimizers = {name: OPTIMIZERS[name] for name in args.optimizers}
    runs = collect(args.folder / "runs.jsonl", suites, sorted(set(args.seeds)), optimizers)

    reference = args.optimizers[0]
    scores = scoring.score(runs, reference)
    print(f"\n{reference} against each peer. A saving or a ratio above 1 favours {reference}.\n")
    print(scores.to_string(index=False, float_format="{:,.2f}".format))
    scores.to_csv(args.folder / "scores.csv", index=False)
    scoring.final_regrets(runs).to_csv(args.folder / "problems.csv")
    plots.convergence(runs).savefig(args.folder / "convergence.png", dpi=100)
    plots.ratios(runs, reference).savefig(args.folder / "ratios.png", dpi=100)
    print(f"\nThe tables and plots are in {args.folder}.")


if __name__ == "__main__":
    main()
