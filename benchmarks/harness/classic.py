"""Three suites that are made of the classic test functions.

The seed shifts each function's box at random, so that no optimum stays at the centre. It also
mirrors and shuffles the variables, among which there may be some that have no effect.
"""

import numpy as np

import spotlite as sl

from . import functions
from .problem import Problem, distance_to

# Each row gives the function, the numbers of variables with and without an effect, the lower and
# upper bounds, the largest shift as a share of the box's width, the optimum, and the budget.
MULTIMODAL = [
    (functions.branin, 2, 0, [-5, 0], [10, 15], 0.1, 0.39788735772973816, 40),
    (functions.branin, 2, 8, [-5, 0], [10, 15], 0.1, 0.39788735772973816, 60),
    (functions.camel, 2, 0, [-3, -2], [3, 2], 0.2, -1.0316284534898774, 40),
    (functions.goldstein_price, 2, 0, -2, 2, 0.2, 3.0, 50),
    (functions.hartmann, 3, 0, 0, 1, 0.1, -3.8627797873327, 50),
    (functions.hartmann, 6, 0, 0, 1, 0.1, -3.3223680114155, 100),
    (functions.hartmann, 6, 14, 0, 1, 0.1, -3.3223680114155, 100),
    (functions.shekel, 4, 0, 0, 10, 0.2, -10.153199679058, 100),
    (functions.ackley, 5, 0, -32.768, 32.768, 0.3, 0.0, 100),
    (functions.ackley, 10, 0, -5, 10, 0.2, 0.0, 100),
    (functions.levy, 4, 6, -10, 10, 0.3, 0.0, 80),
    (functions.levy, 10, 0, -10, 10, 0.3, 0.0, 100),
    (functions.rastrigin, 3, 0, -5.12, 5.12, 0.3, 0.0, 80),
    (functions.griewank, 6, 0, -600, 600, 0.3, 0.0, 80),
    (functions.styblinski_tang, 4, 0, -5, 5, 0.1, 4 * -39.16616570377142, 80),
    (functions.michalewicz, 5, 0, 0, np.pi, 0.0, -4.687658179088, 100),
    (functions.schwefel, 3, 0, -500, 500, 0.02, 3 * -418.9828872724338, 80),
    (functions.rosenbrock, 3, 2, -2, 2, 0.2, 0.0, 80),
]
HIGH_DIMENSIONAL = [
    (function, dimension, 0, -bound, bound, 0.3, 0.0, 300)
    for dimension in (50, 100)
    for function, bound in ((functions.ackley, 10), (functions.levy, 10), (functions.rosenbrock, 3))
]
# The first basin that a search finds is often not the best one. The budget allows finding another.
DECEPTIVE = [
    (functions.shekel, 4, 0, 0, 10, 0.2, -10.153199679058, 250),
    (functions.two_wells, 2, 0, 0, 1, 0.1, 0.0, 120),
    (functions.two_wells, 3, 0, 0, 1, 0.1, 0.0, 250),
]


def suite(instance, rows):
    for number, (function, active, idle, low, high, shift, optimum, budget) in enumerate(rows):
        seed = 100 * instance + number
        rng = np.random.default_rng([seed, 7])
        width = np.subtract(high, low) * np.ones(active)
        corner = low + width * rng.uniform(-shift, shift, active)
        names = [f"x{k}" for k in rng.permutation(active + idle)[:active]]
        objective = _on_unit_cube(function, names, corner, width, rng.random(active) < 0.5)
        space = {f"x{k}": sl.Float(0, 1) for k in range(active + idle)}
        name = f"{function.__name__}{active}" + (f"+{idle}" if idle else "")
        yield Problem(name, space, objective, distance_to(optimum), budget, seed)


def _on_unit_cube(function, names, corner, width, mirrored):
    def objective(params):
        unit = np.array([params[name] for name in names])
        return float(function(corner + width * np.where(mirrored, 1 - unit, unit)))

    return objective
