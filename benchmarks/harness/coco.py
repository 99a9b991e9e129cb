"""The 24 BBOB functions of the COCO platform, from the package `coco-experiment`.

The seed is COCO's instance number, which shifts and rotates each function.
"""

import contextlib
import tempfile

import cocoex
import numpy as np

import spotlite as sl

from .problem import Problem, distance_to


def bbob(instance, dimension, budget, noise=0.0):
    space = {f"x{k}": sl.Float(-5, 5) for k in range(dimension)}
    for number in range(1, 25):
        function = cocoex.BareProblem("bbob", number, dimension, instance)
        objective, regret = _by_name(function, space), distance_to(function.best_value())
        seed = 100 * instance + number
        yield Problem(f"f{number}", space, objective, regret, budget, seed, noise)


def mixed_integer(instance, dimension, budget):
    """The suite bbob-mixint, in which the first four fifths of the variables are integers."""
    suite = cocoex.Suite("bbob-mixint", f"instances:{instance}", f"dimensions:{dimension}")
    # Iterating over the suite itself would free each function when the next one is made.
    for function in map(suite.get_problem, range(len(suite))):
        space = {f"x{k}": sl.Float(-5, 5) for k in range(dimension)}
        for k in range(function.number_of_integer_variables):
            space[f"x{k}"] = sl.Int(0, int(function.upper_bounds[k]))
        objective, regret = _by_name(function, space), distance_to(_optimum(function))
        seed = 100 * instance + function.id_function
        yield Problem(f"f{function.id_function}", space, objective, regret, budget, seed)


def _by_name(function, space):
    return lambda params: float(function(np.array([params[name] for name in space], float)))


def _optimum(function):
    # This suite has no `best_value`. COCO can only write the best point into the current folder.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        function._best_parameter("print")
        return float(function(np.loadtxt("._bbob_problem_best_parameter.txt")))
