"""Compares the regret with and without gradients, and that of L-BFGS-B with restarts."""

import argparse
import contextlib
import time

import common  # noqa: F401

# isort: split
import numpy as np
from scipy.optimize import minimize

import spotlite as sl


def sphere(z):
    return np.sum(z**2)


def ellipsoid(z):
    return np.sum(np.logspace(0, 4, len(z)) * z**2)


def rosenbrock(z):
    z = z + 1
    return np.sum(100 * (z[1:] - z[:-1] ** 2) ** 2 + (1 - z[:-1]) ** 2)


def levy(z):
    w = np.pi * (1 + z)
    ripples = np.sum(z[:-1] ** 2 * (1 + 10 * np.sin(w[:-1] + 1) ** 2))
    return np.sin(w[0]) ** 2 + ripples + z[-1] ** 2 * (1 + np.sin(2 * w[-1]) ** 2)


def ackley(z):
    radius = np.sqrt(np.mean(z**2) + 1e-300)
    return 20 + np.e - 20 * np.exp(-0.2 * radius) - np.exp(np.mean(np.cos(2 * np.pi * z)))


def wells(z):
    """A narrow, deep well beside a wide, shallow one."""
    return (1 - np.exp(-np.sum(z**2) / 2)) * (1 - 0.6 * np.exp(-np.sum((z - 1.5) ** 2) / 8))


#: Each row gives the function, the number of variables, the dimension of the subspace on which the
#: value depends, and the budget. Every function has its minimum, zero, at the origin.
PROBLEMS = {
    "subspace": [(f, 50, 5, 100) for f in (sphere, ellipsoid, rosenbrock, levy, ackley, wells)],
    "full": [
        *((f, 2, 2, 30) for f in (rosenbrock, ackley)),
        *((f, 5, 5, 60) for f in (levy, ackley, wells)),
        *((f, d, d, 100) for f in (ellipsoid, rosenbrock) for d in (10, 30)),
    ],
}


def instance(function, d, k, seed):
    """Embed the function in a random k-dimensional subspace of [−2, 2]ᵈ.

    The result returns the value and the gradient, which comes from complex-step differentiation.
    """
    rng = np.random.default_rng(seed)
    basis, optimum = np.linalg.qr(rng.normal(size=(d, k)))[0], rng.uniform(-1.5, 1.5, d)

    def evaluate(x):
        z = (x - optimum) @ basis
        return function(z), basis @ [function(z + step).imag * 1e30 for step in 1e-30j * np.eye(k)]

    return evaluate


def with_gradients(evaluate, d, budget, seed):
    def objective(x):
        value, gradient = evaluate(x)
        return sl.Outcome(value, gradient=gradient)

    return sl.minimize(objective, [(-2, 2)] * d, max_evals=budget, seed=seed).value


def without(evaluate, d, budget, seed):
    return sl.minimize(lambda x: evaluate(x)[0], [(-2, 2)] * d, max_evals=budget, seed=seed).value


def lbfgsb(evaluate, d, budget, seed):
    rng, values = np.random.default_rng([seed, 1]), []

    def counted(x):
        if len(values) == budget:
            raise TimeoutError
        values.append((result := evaluate(x))[0])
        return result

    with contextlib.suppress(TimeoutError):
        while True:
            start = rng.uniform(-2, 2, d) * bool(values)
            minimize(counted, start, jac=True, bounds=[(-2, 2)] * d, tol=1e-10)
    return min(values)


if __name__ == "__main__":
    runs = {run.__name__: run for run in (with_gradients, without, lbfgsb)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--suites", nargs="+", choices=PROBLEMS, default=PROBLEMS)
    parser.add_argument("--runs", nargs="+", choices=runs, default=runs)
    parser.add_argument("--seeds", nargs="+", type=int, default=range(10))
    args = parser.parse_args()
    print("geometric mean of the regret, at least 1e-8, and milliseconds for each trial")
    for function, d, k, budget in (each for suite in args.suites for each in PROBLEMS[suite]):
        print(f"{function.__name__:10} {k:2} of {d:2}", end="")
        for name in args.runs:
            start = time.perf_counter()
            regrets = [runs[name](instance(function, d, k, s), d, budget, s) for s in args.seeds]
            each = 1e3 * (time.perf_counter() - start) / len(regrets) / budget
            regret = np.exp(np.log(np.maximum(regrets, 1e-8)).mean())
            print(f" | {name} {regret:7.1e} {each:3.0f}", end="", flush=True)
        print()
