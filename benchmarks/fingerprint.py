"""Checks that a change to the code leaves every suggestion the same, bit for bit.

    python benchmarks/fingerprint.py record build/fingerprint    # before the change
    python benchmarks/fingerprint.py check build/fingerprint     # after it

`record` runs seeded studies that cover every feature of the search, and keeps their suggestions,
their results, and a copy of each study's file from halfway. `check` runs them again, and also
resumes each copy. The last bits depend on the processor, so run both on one machine.
"""

import argparse
import json
import shutil
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from sklearn.gaussian_process import GaussianProcessRegressor

import spotlite as sl
from spotlite import report

TWO, THREE, FIVE = (["minimize"] * count for count in (2, 3, 5))


def box(d):
    return {f"x{k}": sl.Float(-2, 2) for k in range(d)}


MIXED = {
    "rate": sl.Float(1e-3, 1, log=True),
    "depth": sl.Int(1, 30),
    "size": sl.Ordinal([1, 2, 4]),
    "kind": sl.Factor([0, 1, 2]),
    "extra": sl.Float(0, 1, when={"kind": [1]}),
}
GRID = {"a": sl.Int(0, 5), "b": sl.Ordinal([1, 2, 3, 4]), "c": sl.Factor(range(5))}
SHARES = {f"s{k}": sl.Float(0, 1, step=0.05) for k in range(4)}


def valley(x, rng):
    return float(((x - 0.4) ** 2).sum() + 3 * (x[1] - x[0] ** 2) ** 2 + np.sin(3 * x[0]) / 4)


def bowl(x, rng):
    return float(((x - 0.4) ** 2).sum())


def noisy(x, rng):
    return valley(x, rng) + 0.3 * rng.normal()


def with_variance(x, rng):
    return sl.Outcome(noisy(x, rng), variance=0.05 + 0.1 * rng.random())


def with_gradient(x, rng, known=None):
    gradient = 4 * (x - 0.4) ** 3 + 2 * x.sum()
    gradient[len(x) if known is None else known :] = np.nan
    return sl.Outcome(((x - 0.4) ** 4).sum() + x.sum() ** 2, gradient=gradient)


def with_limit(x, rng):
    return sl.Outcome(valley(x, rng), constraints=[1.5 - x.sum(), bool(x[0] < 1.5)])


def fragile(x, rng):
    return None if x[0] > 0.5 else 1e12 if x[1] < -1 else valley(x, rng)


def objectives(count, noise=0.0):
    centres = np.random.default_rng(0).uniform(-1, 1, (count, 2))
    return lambda x, rng: ((x[:2] - centres) ** 2).sum(axis=1) + noise * rng.normal(size=count)


def count(x, rng):
    return int(rng.poisson(np.exp(2 - bowl(x, rng))))


#: name: (space, objective, trials, batch, options)
STUDIES = {
    "floats": (box(4), valley, 110, 1, {}),
    "converged": (box(2), bowl, 70, 1, {}),
    "batches": (box(3), valley, 60, 10, {"design": "sobol", "n_init": 10}),
    "mixed": (MIXED, valley, 70, 2, {"direction": "maximize"}),
    "polished levels": ({**box(1), "kind": sl.Factor(range(4))}, bowl, 40, 1, {}),
    "grid": (GRID, valley, 40, 5, {"design": "lhs"}),
    "noisy grid": ({"a": sl.Int(0, 2), "b": sl.Factor([0, 1])}, noisy, 30, 3, {"noisy": True}),
    "noise": (box(2), noisy, 100, 1, {"noisy": True}),
    "variances": (box(2), with_variance, 30, 2, {}),
    "inequality": (box(3), valley, 40, 2, {"constraints": ["x0 + x1 + x2 <= 0"]}),
    "equality": (box(3), valley, 30, 1, {"constraints": ["x0 + x1 + x2 == 1"]}),
    "stepped mixture": (SHARES, valley, 24, 2, {"constraints": ["s0 + s1 + s2 + s3 == 1"]}),
    "measured limits": (box(2), with_limit, 40, 2, {}),
    "failures": (box(2), fragile, 40, 2, {}),
    "two objectives": (box(2), objectives(2), 92, 2, {"direction": TWO}),
    "noisy front": (box(2), objectives(3, 0.1), 24, 2, {"direction": THREE, "noisy": True}),
    "five objectives": (box(2), objectives(5), 16, 1, {"direction": FIVE}),
    "gradients": (box(6), with_gradient, 30, 1, {}),
    "some gradients": (box(3), lambda x, rng: with_gradient(x, rng, 2), 40, 2, {}),
    "plain": (box(2), with_gradient, 16, 2, {"surrogate": sl.Kriging()}),
    "plain front": (box(2), objectives(2), 16, 2, {"direction": TWO, "surrogate": sl.Kriging()}),
    "confidence bound": (box(2), with_limit, 16, 1, {"acquisition": "lcb"}),
    "own acquisition": (MIXED, with_variance, 22, 1, {"acquisition": lambda m, s, best: s - m}),
    "thompson": (box(2), with_limit, 14, 2, {"acquisition": "thompson"}),
    "thompson grid": (GRID, valley, 14, 1, {"acquisition": "thompson"}),
    "rbf": (box(2), fragile, 16, 1, {"surrogate": sl.RBF(), "acquisition": "pi"}),
    "regressor": (box(2), valley, 12, 2, {"surrogate": GaussianProcessRegressor(optimizer=None)}),
    "counts": (box(2), count, 14, 1, {"surrogate": sl.LaplaceKriging(), "direction": "maximize"}),
}


def run(name, path, halfway=None):
    """Run or resume a study. Returns all that it has suggested and concluded, as text."""
    space, objective, trials, batch, options = STUDIES[name]
    optimizer = sl.Optimizer(space, seed=1, storage=path, **options)
    while (finished := optimizer.result().nfev) < trials:
        if halfway and finished >= trials // 2 and not halfway.exists():
            shutil.copy(path, halfway)
        for trial in optimizer.ask(batch):
            optimizer.tell(trial, objective(trial.x, np.random.default_rng(trial.id)))
    result = optimizer.result()
    points = [optimizer.history(number)[-1].params for number in range(result.nfev)]
    prediction = np.array(result.model.predict(result.params, return_std=True)).tolist()
    conclusions = [result.value, result.std, prediction, report.importance(result)]
    return [repr(each) for each in (*points, *conclusions)]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("action", choices=["record", "check"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", default=list(STUDIES), choices=STUDIES, metavar="NAME")
    args = parser.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore")
    differing = 0
    for name in args.only:
        record, halfway = args.folder / f"{name}.json", args.folder / f"{name}.db"
        with tempfile.TemporaryDirectory() as scratch:
            if args.action == "record":
                halfway.unlink(missing_ok=True)
                record.write_text(json.dumps(run(name, Path(scratch, "new.db"), halfway)))
                continue
            shutil.copy(halfway, Path(scratch, "resumed.db"))
            for kind in ("new", "resumed"):
                pairs = zip(
                    json.loads(record.read_text()),
                    run(name, Path(scratch, f"{kind}.db")),
                    strict=True,
                )
                if changes := [k for k, (old, new) in enumerate(pairs) if old != new]:
                    print(f"{name}, {kind}: differs from trial {changes[0]} on", flush=True)
                    differing += 1
    print(f"{len(args.only)} studies, {differing} differences")
    sys.exit(bool(differing))


if __name__ == "__main__":
    main()
