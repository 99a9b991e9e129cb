"""Regret on the arena's suites and on the classic functions, against every peer that has rows.

Results are appended to a CSV file, and rows that it already has are not run again.
"""

import argparse
import contextlib
import csv
import dataclasses
import sys
import warnings
from pathlib import Path

import common

# isort: split
import classic

SUITES = ["bbob5", "bbob10", "noisy5", "mixint5", "tables", "classic"]


def in_batches(problem, objective):
    """Batches of four, for spaces of floats."""
    import spotlite as sl

    space = {v.name: sl.Float(v.low, v.high) for v in problem.variables}
    optimizer = sl.Optimizer(space, seed=problem.seed)
    while True:  # the arena ends the run when the budget is spent
        for trial in optimizer.ask(4):
            optimizer.tell(trial, objective(trial.params))


def through_optuna(problem, objective):
    """`SpotSampler`, for spaces of floats."""
    import optuna

    from spotlite.integrations.optuna import SpotSampler

    def loss(trial):
        variables = problem.variables
        return objective({v.name: trial.suggest_float(v.name, v.low, v.high) for v in variables})

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    optuna.create_study(sampler=SpotSampler(seed=problem.seed)).optimize(loss, problem.budget)


def load(arena):
    """The arena's modules, with our own suites and optimizers added."""
    common.use_arena(arena)
    import optimizers
    import problems
    import run

    problems.SUITES["classic"] = classic.suite
    problems.SUITES["wide"] = lambda instance: classic.suite(instance, classic.WIDE)
    optimizers.OPTIMIZERS.update(batches=in_batches, sampler=through_optuna)
    return problems, run


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("arena", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--optimizers", nargs="*", default=["spotlite"], help="none, to score only")
    parser.add_argument("--suites", nargs="+", default=SUITES, choices=[*SUITES, "wide"])
    parser.add_argument("--instances", nargs="+", type=int, default=[1])
    args = parser.parse_args()
    problems, run = load(args.arena)
    warnings.simplefilter("ignore")
    if not args.out.exists():
        args.out.write_text(",".join(run.FIELDS) + "\n")
    done = {tuple(row[:3]) for row in csv.reader(args.out.read_text().splitlines())}
    for optimizer in args.optimizers:
        for suite in args.suites:
            for problem in (p for i in args.instances for p in problems.suite(suite, i)):
                if (key := (suite, problem.name, optimizer)) in done:
                    continue
                if optimizer == "batches":
                    problem = dataclasses.replace(problem, budget=problem.budget * 3 // 2)
                with contextlib.redirect_stdout(sys.stderr):
                    row = [*key, *run.measure(optimizer, problem)]
                with args.out.open("a") as out:
                    print(*row, sep=",", file=out)
    if ",spotlite," in args.out.read_text():
        from score import compare

        print(compare([args.arena / "peers.csv", args.out], "spotlite").round(2).to_string())


if __name__ == "__main__":
    main()
