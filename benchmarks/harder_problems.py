"""Published test problems with measured constraints, with several objectives, and with noise.

Every function takes an array, and gives its objectives and then its constraints, which hold at ≤ 0.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from harness import functions
from numpy import cos, exp, pi, sin, sqrt


@dataclass(frozen=True)
class Problem:
    function: Callable
    bounds: list
    budget: int
    best: float  # the lowest feasible value, or the hypervolume of the whole front
    reference: tuple = ()  # the hypervolume's reference point; no optimizer is given it
    noise: float = 0.0  # the standard deviation of the added Gaussian noise

    @property
    def objectives(self):
        return len(self.reference) or 1


def gramacy(x):
    """Gramacy et al. 2016."""
    a, b = x
    return a + b, 1.5 - a - 2 * b - 0.5 * sin(2 * pi * (a * a - 2 * b)), a * a + b * b - 1.5


def gardner(x):
    """Gardner et al. 2014, the second simulation: 2% of the box is feasible."""
    return sin(x[0]) + x[1], sin(x[0]) * sin(x[1]) + 0.95


def spring(x):
    """The weight of a coil spring, Arora 1989: 1% of the box is feasible."""
    wire, coil, turns = x
    shear = (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4))
    return (
        (turns + 2) * coil * wire**2,
        1 - coil**3 * turns / (71785 * wire**4),
        shear + 1 / (5108 * wire**2) - 1,
        1 - 140.45 * wire / (coil**2 * turns),
        (wire + coil) / 1.5 - 1,
    )


def g24(x):
    """CEC 2006, Liang et al.: the feasible region has two parts, and a corner is optimal."""
    a, b = x
    one = -2 * a**4 + 8 * a**3 - 8 * a**2 + b - 2
    return -a - b, one, -4 * a**4 + 32 * a**3 - 88 * a**2 + 96 * a + b - 36


def hartmann_in_ball(x):
    """Letham et al. 2019."""
    return functions.hartmann(x), np.linalg.norm(x) - 1


def branin_currin(x):
    """Belakaria et al. 2019."""
    a, b = x
    ratio = (2300 * a**3 + 1900 * a**2 + 2092 * a + 60) / (100 * a**3 + 500 * a**2 + 4 * a + 20)
    return functions.branin([15 * a - 5, 15 * b]), (1 - exp(-0.5 / np.maximum(b, 1e-12))) * ratio


def zdt1(x):
    """Zitzler et al. 2000."""
    g = 1 + 9 * np.mean(x[1:], axis=0)
    return x[0], g - sqrt(x[0] * g)


def truss(x):
    """The four bar truss, RE21 of Tanabe and Ishibuchi 2020."""
    a, b, c, d = x
    volume = 200 * (2 * a + sqrt(2) * b + sqrt(c) + d)
    return volume, 0.01 * (2 / a + 2 * sqrt(2) / b - 2 * sqrt(2) / c + 2 / d)


def dtlz2(x):
    """Deb et al. 2002, with three objectives, and the front moved away from the centre."""
    radius, (a, b) = 1 + np.sum((x[2:] - 0.3) ** 2, axis=0), x[:2] * pi / 2
    return radius * cos(a) * cos(b), radius * cos(a) * sin(b), radius * sin(a)


def vehicle(x):
    """Crashworthiness, Liao et al. 2008: mass, acceleration and intrusion."""
    a, b, c, d, e = x
    mass = 1640.2823 + 2.3573285 * a + 2.3220035 * b + 4.5688768 * c + 7.7213633 * d + 4.4559504 * e
    acceleration = 6.5856 + 1.15 * a - 1.0427 * b + 0.9738 * c + 0.8364 * d - 0.3695 * a * d
    acceleration += (
        0.0861 * a * e + 0.3628 * b * d - 0.1106 * a * a - 0.3437 * c * c + 0.1764 * d * d
    )
    intrusion = -0.0551 + 0.0181 * a + 0.1024 * b + 0.0421 * c - 0.0073 * a * b + 0.024 * b * c
    intrusion += -0.0118 * b * d - 0.0204 * c * d - 0.008 * c * e - 0.0241 * b * b + 0.0109 * d * d
    return mass, acceleration, intrusion


UNIT = [(0, 1)]
KINDS = {
    "constraints": {
        "gramacy": Problem(gramacy, UNIT * 2, 40, 0.5997880520),
        "gardner": Problem(gardner, [(0, 6)] * 2, 40, 0.2532358975),
        "g24": Problem(g24, [(0, 3), (0, 4)], 40, -5.5080132716),
        "spring": Problem(spring, [(0.05, 2), (0.25, 1.3), (2, 15)], 50, 0.0126652328),
        "hartmann6": Problem(hartmann_in_ball, UNIT * 6, 60, -3.3223680114),
    },
    "objectives": {
        "branin_currin": Problem(branin_currin, UNIT * 2, 50, 59.40, (18, 6)),
        "zdt1": Problem(zdt1, UNIT * 5, 50, 0.21 + 2 / 3, (1.1, 1.1)),
        "truss": Problem(
            truss, [(1, 3), (sqrt(2), 3), (sqrt(2), 3), (1, 3)], 50, 82.44, (3400, 0.05)
        ),
        "dtlz2": Problem(dtlz2, UNIT * 6, 60, 1.1**3 - pi / 6, (1.1, 1.1, 1.1)),
        "vehicle": Problem(
            vehicle, [(1, 3)] * 5, 60, 246.82, (1864.72022, 11.81993945, 0.29039994)
        ),
    },
    # The noise is about a tenth of the difference between the function's median and its minimum.
    "noise": {
        "branin": Problem(functions.branin, [(-5, 10), (0, 15)], 60, 0.3978873577, noise=3.5),
        "camel": Problem(functions.camel, [(-3, 3), (-2, 2)], 60, -1.0316284535, noise=0.9),
        "hartmann3": Problem(functions.hartmann, UNIT * 3, 60, -3.8627797873, noise=0.3),
        "hartmann6": Problem(functions.hartmann, UNIT * 6, 80, -3.3223680114, noise=0.3),
    },
}
