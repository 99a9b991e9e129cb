"""Times `Optimizer.tell_step` beside Optuna's `report` with `should_prune` and its median pruner.

Both get the same curves, in a study that already has so many finished trials. Only the calls that
tell a step are compared. spotlite fits its stopping rule once for each trial, in `ask`, so the time
of that call is shown too. The points are enqueued, so that it includes no search.

Most timed trials are poor and are pruned early. Every fifth, or as --leader-every says, is the best
so far and runs to its end.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import optuna

import spotlite as sl

STEPS = 50


def curves(count, seed, leader_every=0):
    """Pairs of a setting and its noisy curve. Lower settings end better."""
    rng = np.random.default_rng(seed)
    for k, x in enumerate(rng.random(count).tolist(), 1):
        end = -0.1 * k if leader_every and k % leader_every == 0 else x
        yield x, (end + 1 / np.arange(1, STEPS + 1) + rng.normal(0, 0.02, STEPS)).tolist()


def timed(tell, curve, times):
    """Tell the steps until `tell` returns False, and return whether it never did."""
    for step, value in enumerate(curve):
        start = time.perf_counter()
        goes_on = tell(step, value)
        times.append(time.perf_counter() - start)
        if not goes_on:
            return False
    return True


def spotlite_step(finished, trials, path):
    """The mean time of a step, and the median time of `ask`."""
    optimizer, times = sl.Optimizer({"x": (0, 1)}, seed=0, storage=path), []
    for x, curve in curves(finished, seed=0):
        optimizer.add({"x": x}, curve[-1], steps=curve)
    asks = []
    for x, curve in trials:
        optimizer.enqueue({"x": x})
        start, trial = time.perf_counter(), optimizer.ask()
        asks.append(time.perf_counter() - start)
        if timed(lambda _, value, trial=trial: optimizer.tell_step(trial, value), curve, times):
            optimizer.tell(trial, curve[-1])
    return np.array([np.mean(times), np.median(asks)])


def optuna_step(finished, trials, path):
    study, times = optuna.create_study(storage=path and f"sqlite:///{path}"), []
    for _, curve in curves(finished, seed=0):
        steps = dict(enumerate(curve))
        study.add_trial(optuna.trial.create_trial(value=curve[-1], intermediate_values=steps))
    for _, curve in trials:
        trial = study.ask()

        def tell(step, value, trial=trial):
            trial.report(value, step)
            return not trial.should_prune()

        if timed(tell, curve, times):
            study.tell(trial, curve[-1])
        else:
            study.tell(trial, state=optuna.trial.TrialState.PRUNED)
    return np.mean(times)


def long_trial(steps, path):
    """The mean time of a step in one long trial."""
    optimizer = sl.Optimizer({"x": (0, 1)}, seed=0, storage=path)
    trial, start = optimizer.ask(), time.perf_counter()
    for step in range(steps):
        optimizer.tell_step(trial, 1 / (step + 1))
    optimizer.tell(trial, 0.0)
    return (time.perf_counter() - start) / steps


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--finished", type=int, nargs="+", default=[0, 30, 1000])
    parser.add_argument("--trials", type=int, default=20, help="how many trials are timed")
    parser.add_argument("--long", type=int, default=100_000, help="the steps of the long trial")
    parser.add_argument("--leader-every", type=int, default=5, metavar="K", help="0 for never")
    arguments = parser.parse_args()
    trials = list(curves(arguments.trials, 1, arguments.leader_every))
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    print("| Storage | Trials | spotlite (ms) | Optuna (ms) | Optuna / spotlite | `ask` (ms) |")
    print("|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for storage in ("memory", "SQLite"):
            for n in arguments.finished:
                paths = [folder / f"{k}-{n}.db" if storage == "SQLite" else None for k in "ab"]
                ours, ask = 1e3 * spotlite_step(n, trials, paths[0])
                theirs = 1e3 * optuna_step(n, trials, paths[1])
                figures = f"{ours:.3f} | {theirs:.3f} | {theirs / ours:.1f} | {ask:.1f}"
                print(f"| {storage} | {n} | {figures} |", flush=True)
        file = folder / "long.db"
        in_memory, stored = (1e6 * long_trial(arguments.long, path) for path in (None, file))
        print(
            f"\nIn a trial of {arguments.long:,} steps, each takes {in_memory:.0f} µs in memory "
            f"and {stored:.0f} µs on SQLite. The file has {file.stat().st_size / 1e6:.2f} MB."
        )


if __name__ == "__main__":
    main()
