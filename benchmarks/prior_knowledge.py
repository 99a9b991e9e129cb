"""What descriptors save, and what a pool and related studies cost in time.

`descriptors` compares a factor of 200 levels, whose effect is smooth in 3 of its 50 descriptors,
with the same factor without them. Regret is the share of the levels that are better.
`time` compares a suggestion after 100 trials in 10 variables with a plain one.
"""

import argparse
import time
import warnings

import numpy as np
import pandas as pd

import spotlite as sl

LEVELS, COLUMNS, BUDGET = 200, 50, 60
EFFECTS = {
    "bowl": lambda Z, rng: ((Z - rng.normal(0, 0.7, 3)) ** 2).sum(axis=1),
    "slope": lambda Z, rng: np.tanh(Z / 2) @ rng.choice([-1, 1], 3),
    "waves": lambda Z, rng: np.sin(Z + rng.uniform(0, 7, 3)).sum(axis=1) + Z[:, 0] * Z[:, 1] / 3,
}


def log_regrets(effect, floats, seed, described, config=None):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.normal(size=(LEVELS, COLUMNS)), [f"L{k}" for k in range(LEVELS)])
    values = EFFECTS[effect](table.to_numpy()[:, rng.choice(COLUMNS, 3, replace=False)], rng)
    values = pd.Series((values - values.min()) / values.std(), table.index)
    space = {"level": sl.Factor(list(table.index), descriptors=table if described else None)}
    space |= {f"x{k}": sl.Float(0, 1) for k in range(floats)}
    centre = rng.uniform(0.2, 0.8, floats)

    def objective(params):
        level, *x = params.values()
        return values[level] + 3 * ((x - centre) ** 2).sum()

    found = sl.minimize(objective, space, max_evals=BUDGET, seed=seed, _search_config=config)
    better = np.sort(values).searchsorted(found.trials["value"].cummin() - 0.01)
    return np.log((better + 0.5) / LEVELS)


def descriptors(seeds):
    for floats in (0, 2):
        for effect in EFFECTS:
            ours, theirs = (
                np.mean([log_regrets(effect, floats, seed, described) for seed in seeds], axis=0)
                for described in (True, False)
            )
            reached = np.flatnonzero(ours <= theirs[-1])
            saving = f"{BUDGET / (reached[0] + 1):.2f}" if len(reached) else "below 1"
            ratio = np.exp(theirs[-1] - ours[-1])
            print(f"{effect}, {floats} floats: saving {saving}, ratio {ratio:.1f}", flush=True)


def suggestion_time(seeds):
    names, rng = [f"x{k}" for k in range(10)], np.random.default_rng(0)

    def table(rows, shift=None):
        frame = pd.DataFrame(rng.random((rows, 10)), columns=names)
        return frame if shift is None else frame.assign(value=objective(frame.to_numpy() + shift))

    def objective(X):
        return ((X - 0.3) ** 2 + 0.1 * np.sin(9 * X)).sum(axis=-1)

    kinds = {
        "plain": {},
        "a pool of 100,000 rows": {"candidates": table(100_000)},
        "ten related studies of 200 trials": {"related": [table(200, k / 50) for k in range(10)]},
    }
    seconds = dict.fromkeys(kinds, 0.0)
    for seed in seeds:
        for kind, options in kinds.items():
            optimizer = sl.Optimizer(dict.fromkeys(names, (0, 1)), seed=seed, **options)
            for number in range(110):
                began = time.perf_counter()
                trial = optimizer.ask()
                seconds[kind] += (time.perf_counter() - began) * (number >= 90)
                optimizer.tell(trial, objective(trial.x))
    for kind, total in seconds.items():
        print(f"{kind}: {50 * total / len(seeds):.1f} ms, {total / seconds['plain']:.1f} times")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=["descriptors", "time"])
    parser.add_argument("--seeds", nargs=2, type=int, default=[0, 20], metavar=("FIRST", "END"))
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    (descriptors if args.part == "descriptors" else suggestion_time)(range(*args.seeds))


if __name__ == "__main__":
    main()
