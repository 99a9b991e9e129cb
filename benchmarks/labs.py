"""Measures the features for labs, each against what a user would do without it.

    python benchmarks/labs.py                       # all, in about half an hour
    python benchmarks/labs.py match count --seeds 5

The saving is the budget over the part of it that the feature needs to reach the workaround's final
regret. Regrets are geometric means over the seeds, and the ± is a bootstrap standard error.
"""

import argparse
import time

import common  # noqa: F401  (limits BLAS to one thread)
import lab_problems as problems
import moocore
import numpy as np

import spotlite as sl

#: The deviation of a measurement, and the regret below which a lab would see no difference.
NOISE, FLOOR = 0.01, 1e-3
SURFACES = {"reaction": 4, "ridge": 5, "hills": 4}
PLATES = [*SURFACES, *(f"{name}, two shared" for name in SURFACES)]


def cube(d):
    return {f"x{k}": sl.Float(0, 1) for k in range(d)}


def settings(trials):
    return np.array([trial.x for trial in trials])


def match(name, seed, feature):
    """Hit a low or a high quantile of the response in 24 trials, without noise."""
    name, in_fours, _ = name.partition(" in fours")
    d = {"wavelength": 4, "viscosity": 5, **SURFACES}[name]
    response = getattr(problems, name)(rng := np.random.default_rng(seed))
    target = np.quantile(response(rng.random((2000, d))), rng.choice([0.1, 0.3, 0.7, 0.9]))
    optimizer = sl.Optimizer(
        cube(d), direction=sl.Match(target) if feature else "minimize", seed=seed
    )
    misses = []
    while len(misses) < 24:
        trials = optimizer.ask(4 if in_fours else 1)
        for trial, y in zip(trials, response(settings(trials)), strict=True):
            optimizer.tell(trial, y if feature else abs(y - target))
            misses.append(abs(y - target))
    return np.minimum.accumulate(misses)


def run_plate(optimizer, trials, given, response, rng):
    """Run trials with their first settings overwritten by `given`, and return the true results."""
    X = settings(trials)
    X[:, : len(given)] = given
    for trial, x, y in zip(trials, X, results := response(X), strict=True):
        params = dict(zip(trial.params, x.tolist(), strict=True))
        optimizer.tell(trial, y + NOISE * rng.normal(), params=params)
    return results


def shared(name, seed, feature):
    """Eight plates of eight trials, which share the first variable or the first two."""
    name, two, _ = name.partition(", two shared")
    response, d = getattr(problems, name)(rng := np.random.default_rng(seed)), SURFACES[name]
    names = ["x0", "x1"][: 1 + bool(two)] if feature else None
    optimizer, results = sl.Optimizer(cube(d), direction="maximize", shared=names, seed=seed), []
    for _ in range(8):
        trials = optimizer.ask(8)
        results.append(
            run_plate(optimizer, trials, trials[0].x[: 1 + bool(two)], response, rng).max()
        )
    return problems.highest(response, d) - np.maximum.accumulate(results)


def fixed(name, seed, feature):
    """Sixteen days of three trials. The regret is that of the day's best, given the day's value."""
    response, d = getattr(problems, name)(rng := np.random.default_rng(seed)), SURFACES[name]
    optimizer, regrets = sl.Optimizer(cube(d), direction="maximize", seed=seed), []
    for today in rng.random(16):
        trials = optimizer.ask(3, fixed={"x0": today} if feature else None)
        best = run_plate(optimizer, trials, [today], response, rng).max()
        regrets.append(problems.highest(response, d, [today]) - best)
    return np.array(regrets)


def mixture_optimizer(seed, most=3):
    names = list(cube(12))
    limits = [" + ".join(names) + " == 1", f"count({' > 0, '.join(names)} > 0) <= {most}"]
    return sl.Optimizer(cube(12), direction="maximize", constraints=limits, seed=seed)


def count(name, seed, feature):
    """Sixty mixtures of at most three of twelve ingredients, four at a time."""
    response = getattr(problems, name)(rng := np.random.default_rng(seed))
    pairs, triples = (problems.sparse_mixtures(rng, 100_000, most=most) for most in (2, 3))
    top = response(np.vstack([np.eye(12), pairs, triples])).max()
    if not feature:
        return top - np.maximum.accumulate(response(problems.sparse_mixtures(rng, 60)))
    optimizer, results = mixture_optimizer(seed), []
    for _ in range(15):
        X = settings(trials := optimizer.ask(4))
        if (X > 0).sum(axis=1).max() > 3 or np.abs(X.sum(axis=1) - 1).max() > 1e-9:
            raise AssertionError(f"a plan is not feasible: {X}")
        results += run_plate(optimizer, trials, [], response, rng).tolist()
    return top - np.maximum.accumulate(results)


def partial(names, seed, feature):
    """Forty trials, four at a time, of which half never tell the second objective.

    Returns the true hypervolume of all trials that were run, and of those that told both.
    """
    rng = np.random.default_rng(seed)
    makers = [getattr(problems, name) for name in names.split(" and ")]
    responses = [make(rng) if make is problems.reaction else make(rng, 4) for make in makers]

    def truth(X):
        return np.column_stack([response(X) for response in responses])

    corner = np.quantile(truth(rng.random((2000, 4))), 0.25, axis=0)
    told = np.concatenate([rng.permutation([True, False] * 2) for _ in range(10)])
    optimizer, rows = (
        sl.Optimizer(cube(4), direction=["maximize"] * 2, name=["a", "b"], seed=seed),
        [],
    )
    for _ in range(10):
        trials = optimizer.ask(4)
        rows += list(Y := truth(settings(trials)))
        for trial, (a, b) in zip(trials, Y + NOISE * rng.normal(size=Y.shape), strict=True):
            if told[trial.id] or feature:
                optimizer.tell(trial, {"a": a, "b": b if told[trial.id] else None})
            else:
                optimizer.discard(trial)
    return [moocore.hypervolume(-Y, ref=-corner) for Y in (np.array(rows), np.array(rows)[told])]


def saving(ours, theirs):
    """From regrets, (seeds, steps). The crossing is interpolated between two steps."""
    curve, other = (np.log(np.maximum(each, 0) + FLOOR).mean(axis=0) for each in (ours, theirs))
    curve, other = np.minimum.accumulate(curve), np.minimum.accumulate(other)
    steps = np.arange(1, len(curve) + 1)
    if curve[-1] <= other[-1]:
        return len(curve) / needed(curve, other[-1], steps)
    return needed(other, curve[-1], steps) / len(curve)


def needed(curve, level, steps):
    reached = int(np.argmax(curve <= level))
    span = slice(max(reached - 1, 0), reached + 1)
    return np.interp(-level, -curve[span], steps[span])


def report_savings(run, names, seeds):
    rng, logs = np.random.default_rng(0), []
    draws = [np.arange(len(seeds)), *rng.integers(len(seeds), size=(200, len(seeds)))]
    for name in names:
        ours, theirs = (np.array([run(name, s, used) for s in seeds]) for used in (True, False))
        logs.append(np.log([saving(ours[rows], theirs[rows]) for rows in draws]))
        ends = (np.exp(np.log(np.maximum(r[:, -1], 0) + FLOOR).mean()) for r in (ours, theirs))
        print(f"  {name:22} {figure(logs[-1])}   final regrets {{:.4f}} and {{:.4f}}".format(*ends))
    print(f"  {'all':22} {figure(np.mean(logs, axis=0))}", flush=True)


def figure(logs):
    return f"saving {np.exp(logs[0]):5.2f} ± {np.exp(logs[1:]).std():.2f}"


def report_partial(seeds):
    wins = []
    for names in ("reaction and ridge", "hills and hills", "ridge and wavelength"):
        ours, theirs = (
            np.array([partial(names, s, used) for s in seeds]) for used in (True, False)
        )
        wins.append((ours > theirs).mean(axis=0))
        ratios = np.median(ours / theirs, axis=0)
        print(f"  {names:22} wins {wins[-1].round(2)}, median ratio {ratios.round(3)}")
    print(f"  {'all':22} wins {np.mean(wins, axis=0).round(2)}: all trials, complete trials")


def report_time():
    """The mean time of a suggestion over 60 trials, beside that in the same cube with no limits."""
    response, times = problems.blend(np.random.default_rng(0)), {"count": [], "plain": []}
    for seed in range(6):
        plain = sl.Optimizer(cube(12), direction="maximize", seed=seed)
        for name, optimizer in ("count", mixture_optimizer(seed)), ("plain", plain):
            start = time.perf_counter()
            for _ in range(60):
                trial = optimizer.ask()
                optimizer.tell(trial, response(trial.x[None])[0])
            times[name].append((time.perf_counter() - start) / 60)
    limited, plain = (1e3 * np.median(each[1:]) for each in times.values())
    print(f"  {limited:.1f} ms against {plain:.1f} ms: {limited / plain:.1f} times")


def main():
    matched = [
        "wavelength",
        "viscosity",
        "hills",
        "reaction",
        "wavelength in fours",
        "ridge in fours",
    ]
    parts = {
        "match": lambda seeds: report_savings(match, matched, seeds),
        "shared": lambda seeds: report_savings(shared, PLATES, seeds),
        "fixed": lambda seeds: report_savings(fixed, SURFACES, seeds),
        "partial": report_partial,
        "count": lambda seeds: report_savings(count, ["blend", "properties", "saturating"], seeds),
        "time": lambda seeds: report_time(),
    }
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"some of {', '.join(parts)}")
    parser.add_argument("--seeds", type=int, default=60)
    parser.add_argument("--first-seed", type=int, default=1000)
    options = parser.parse_args()
    for name in options.parts or parts:
        print(name)
        parts[name](range(options.first_seed, options.first_seed + options.seeds))


if __name__ == "__main__":
    main()
