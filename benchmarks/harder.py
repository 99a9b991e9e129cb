"""Measured constraints, several objectives and declared noise, beside Optuna's GPSampler and TPE.

Each optimizer runs each problem in a new process, so that its peak memory can be measured. Runs are
appended to a file of JSON lines, and those that it already has are not repeated. GPSampler needs
PyTorch.
"""

import argparse
import json
import multiprocessing
import time
import warnings
from pathlib import Path

import common

# isort: split
import numpy as np
from harder_problems import KINDS

FLOOR = 1e-8


def spotlite(problem, evaluate, seed, budget):
    """Run spotlite and return the point that it recommends."""
    import spotlite as sl

    m = problem.objectives
    result = sl.minimize(
        lambda x: sl.Outcome((outputs := evaluate(x))[:m], constraints=outputs[m:]),
        problem.bounds,
        direction=["minimize"] * m,
        noisy=problem.noise > 0,
        max_evals=budget,
        seed=seed,
    )
    return result.x


def optuna_with(sampler):
    def run(problem, evaluate, seed, budget):
        import optuna

        def objective(trial):
            x = [trial.suggest_float(f"x{k}", *ends) for k, ends in enumerate(problem.bounds)]
            outputs = evaluate(np.array(x))
            for k, excess in enumerate(outputs[problem.objectives :]):
                trial.set_constraint(f"c{k}", excess)
            return outputs[: problem.objectives]

        optuna.logging.set_verbosity(optuna.logging.ERROR)
        study = optuna.create_study(
            sampler=getattr(optuna.samplers, sampler)(seed=seed),
            directions=["minimize"] * problem.objectives,
        )
        study.optimize(objective, budget)
        return np.array(list(study.best_params.values())) if problem.noise else None

    return run


OPTIMIZERS = {
    "spotlite": spotlite,
    "gp": optuna_with("GPSampler"),
    "tpe": optuna_with("TPESampler"),
}


def measure(optimizer, problem, seed, budget):
    """Run one optimizer, and return its regret, its time, and all its points and results."""
    rng, X, Y = np.random.default_rng([seed, 1]), [], []

    def evaluate(x):
        X.append(x.tolist())
        Y.append((np.ravel(problem.function(x)) + problem.noise * rng.normal()).tolist())
        return Y[-1]

    start = time.perf_counter()
    chosen = OPTIMIZERS[optimizer](problem, evaluate, seed, budget)
    seconds = time.perf_counter() - start
    return {"regret": regret(problem, np.array(Y), chosen), "seconds": seconds, "X": X, "Y": Y}


def regret(problem, Y, chosen):
    if problem.noise:
        return float(problem.function(chosen) - problem.best)
    if problem.reference:
        import moocore

        return problem.best - moocore.hypervolume(Y, ref=problem.reference)
    # A run with no feasible trial gets the worst value that it saw.
    feasible = (Y[:, 1:] <= 0).all(axis=1)
    return float(Y[feasible, 0].min() if feasible.any() else Y[:, 0].max()) - problem.best


def run_seeds(optimizer, kind, name, seeds, out):
    warnings.simplefilter("ignore")
    problem = KINDS[kind][name]
    # A short first run loads the libraries and the compiled code, so that they are not timed.
    measure(optimizer, problem, 0, 12)
    for seed in seeds:
        row = {"kind": kind, "problem": name, "optimizer": optimizer, "seed": seed}
        row |= measure(optimizer, problem, seed, problem.budget) | {"GB": common.peak_gigabytes()}
        with out.open("a") as file:
            print(json.dumps(row), file=file)


def summarise(rows):
    """Print geometric means over the seeds, and then over the problems of each kind."""
    import pandas as pd

    table = pd.DataFrame(rows).set_index(["kind", "problem", "optimizer"])
    logs = np.log(table[["regret", "seconds", "GB"]].clip(lower=FLOOR))
    means = logs.groupby(level=[0, 1, 2], sort=False).mean().unstack()
    for column in ("regret", "seconds", "GB"):
        peer = means[column].drop(columns="spotlite")
        peer = peer.min(axis=1) if column == "regret" else peer["gp"]
        means[column, "ratio"] = peer - means[column, "spotlite"]
    for part in (means, means.groupby(level=0).mean()):
        print(np.exp(part.sort_index(axis=1)).to_string(float_format="{:.3g}".format))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--kinds", nargs="+", default=list(KINDS), choices=KINDS)
    parser.add_argument("--optimizers", nargs="*", default=list(OPTIMIZERS), choices=OPTIMIZERS)
    args = parser.parse_args()
    args.out.touch()

    def rows():
        return list(map(json.loads, args.out.read_text().splitlines()))

    done = {(row["optimizer"], row["kind"], row["problem"], row["seed"]) for row in rows()}
    for task in ((o, k, name) for k in args.kinds for name in KINDS[k] for o in args.optimizers):
        if seeds := [seed for seed in range(10) if (*task, seed) not in done]:
            spawn = multiprocessing.get_context("spawn")
            process = spawn.Process(target=run_seeds, args=(*task, seeds, args.out))
            process.start()
            process.join()
    if {row["optimizer"] for row in rows()} == set(OPTIMIZERS):
        summarise(rows())


if __name__ == "__main__":
    main()
