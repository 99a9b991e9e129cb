"""Classic multimodal test functions, as a suite for the arena.

An instance moves each box at random, so that no optimum stays at the centre, flips and shuffles
the variables, and mixes in the given number of variables that do nothing.
"""

import numpy as np

HARTMANN_WEIGHTS = np.array([1.0, 1.2, 3.0, 3.2])
HARTMANN = {
    3: (
        np.array([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]]),
        np.array([[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]]),
    ),
    6: (
        np.array(
            [
                [10, 3, 17, 3.5, 1.7, 8],
                [0.05, 10, 17, 0.1, 8, 14],
                [3, 3.5, 1.7, 10, 17, 8],
                [17, 8, 0.05, 10, 0.1, 14],
            ]
        ),
        np.array(
            [
                [1312, 1696, 5569, 124, 8283, 5886],
                [2329, 4135, 8307, 3736, 1004, 9991],
                [2348, 1451, 3522, 2883, 3047, 6650],
                [4047, 8828, 8732, 5743, 1091, 381],
            ]
        ),
    ),
}
SHEKEL_CENTRES = np.array([[4, 4, 4, 4], [1, 1, 1, 1], [8, 8, 8, 8], [6, 6, 6, 6], [3, 7, 3, 7]])
SHEKEL_WIDTHS = np.array([0.1, 0.2, 0.2, 0.4, 0.4])


def branin(x):
    valley = x[1] - 5.1 / (4 * np.pi**2) * x[0] ** 2 + 5 / np.pi * x[0] - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x[0]) + 10


def camel(x):
    a, b = x
    return (4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + (4 * b**2 - 4) * b**2


def goldstein_price(x):
    a, b = x
    first = 19 - 14 * a + 3 * a**2 - 14 * b + 6 * a * b + 3 * b**2
    second = 18 - 32 * a + 12 * a**2 + 48 * b - 36 * a * b + 27 * b**2
    return (1 + (a + b + 1) ** 2 * first) * (30 + (2 * a - 3 * b) ** 2 * second)


def hartmann(x):
    steepness, centres = HARTMANN[len(x)]
    return -HARTMANN_WEIGHTS @ np.exp(-(steepness * (x - 1e-4 * centres) ** 2).sum(axis=1))


def shekel(x):
    return -np.sum(1 / (((x - SHEKEL_CENTRES) ** 2).sum(axis=1) + SHEKEL_WIDTHS))


def ackley(x):
    bowl, ripple = np.sqrt(np.mean(x**2)), np.mean(np.cos(2 * np.pi * x))
    return 20 + np.e - 20 * np.exp(-0.2 * bowl) - np.exp(ripple)


def levy(x):
    w = 1 + (x - 1) / 4
    body = np.sum((w[:-1] - 1) ** 2 * (1 + 10 * np.sin(np.pi * w[:-1] + 1) ** 2))
    return (
        np.sin(np.pi * w[0]) ** 2 + body + (w[-1] - 1) ** 2 * (1 + np.sin(2 * np.pi * w[-1]) ** 2)
    )


def rastrigin(x):
    return np.sum(x**2 + 10 - 10 * np.cos(2 * np.pi * x))


def griewank(x):
    return 1 + np.sum(x**2) / 4000 - np.prod(np.cos(x / np.sqrt(np.arange(1, len(x) + 1))))


def styblinski_tang(x):
    return np.sum(x**4 - 16 * x**2 + 5 * x) / 2


def michalewicz(x):
    return -np.sum(np.sin(x) * np.sin(np.arange(1, len(x) + 1) * x**2 / np.pi) ** 20)


def schwefel(x):
    return -np.sum(x * np.sin(np.sqrt(np.abs(x))))


def rosenbrock(x):
    return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)


# function, active and idle variables, low, high, largest shift of the box, optimum, budget
FUNCTIONS = [
    (branin, 2, 0, [-5, 0], [10, 15], 0.1, 0.39788735772973816, 40),
    (branin, 2, 8, [-5, 0], [10, 15], 0.1, 0.39788735772973816, 60),
    (camel, 2, 0, [-3, -2], [3, 2], 0.2, -1.0316284534898774, 40),
    (goldstein_price, 2, 0, -2, 2, 0.2, 3.0, 50),
    (hartmann, 3, 0, 0, 1, 0.1, -3.8627797873327, 50),
    (hartmann, 6, 0, 0, 1, 0.1, -3.3223680114155, 100),
    (hartmann, 6, 14, 0, 1, 0.1, -3.3223680114155, 100),
    (shekel, 4, 0, 0, 10, 0.2, -10.153199679058, 100),
    (ackley, 5, 0, -32.768, 32.768, 0.3, 0.0, 100),
    (ackley, 10, 0, -5, 10, 0.2, 0.0, 100),
    (levy, 4, 6, -10, 10, 0.3, 0.0, 80),
    (levy, 10, 0, -10, 10, 0.3, 0.0, 100),
    (rastrigin, 3, 0, -5.12, 5.12, 0.3, 0.0, 80),
    (griewank, 6, 0, -600, 600, 0.3, 0.0, 80),
    (styblinski_tang, 4, 0, -5, 5, 0.1, 4 * -39.16616570377142, 80),
    (michalewicz, 5, 0, 0, np.pi, 0.0, -4.687658179088, 100),
    (schwefel, 3, 0, -500, 500, 0.02, 3 * -418.9828872724338, 80),
    (rosenbrock, 3, 2, -2, 2, 0.2, 0.0, 80),
]
WIDE = [
    (function, dimension, 0, -reach, reach, 0.3, 0.0, 300)
    for dimension in (50, 100)
    for function, reach in ((ackley, 10), (levy, 10), (rosenbrock, 3))
]


def suite(instance, functions=FUNCTIONS):
    """The arena's problems for one instance. The arena's folder must be on the path."""
    from problems import Problem, Variable

    for number, (function, active, idle, low, high, shift, optimum, budget) in enumerate(functions):
        seed = 100 * instance + number
        rng = np.random.default_rng([seed, 7])
        width = np.subtract(high, low) * np.ones(active)
        corner = low + width * rng.uniform(-shift, shift, active)
        names = [f"x{k}" for k in rng.permutation(active + idle)[:active]]
        flipped = rng.random(active) < 0.5

        def f(params, function=function, box=(corner, width, flipped), names=names):
            unit = np.array([params[name] for name in names])
            return float(function(box[0] + box[1] * np.where(box[2], 1 - unit, unit)))

        variables = tuple(Variable(f"x{k}", "float", 0.0, 1.0) for k in range(active + idle))
        name = f"{function.__name__}{active}{f'+{idle}' if idle else ''}_i{instance}"
        yield Problem(name, variables, f, optimum, budget, seed)
