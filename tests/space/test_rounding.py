from fractions import Fraction

import numpy as np
import pytest

import spotlite as sl
from spotlite.space import Domain, Space
from spotlite.space.rounding import round_point


def test_a_range_is_resolved_to_four_digits_and_bounds_are_kept():
    space = Space(
        {
            "grams": sl.Float(1, 10),
            "heat": sl.Float(-50, 150),
            "rate": sl.Float(1e-6, 1, log=True),
            "edge": sl.Float(0, 1 / 3),
            "count": sl.Int(0, 10**6),
        }
    )
    short = round_point(space, (5.123456, -0.012, 1.234567e-5, 1 / 3, 123457))
    assert repr(short) == repr((5.123, 0.0, 1.235e-5, 1 / 3, 123457))


@pytest.mark.parametrize(
    "constraints",
    [
        ["a + b + c + d == 100"],
        ["a + b + c + d == 100", "a <= b"],
        ["a + b == 60", "c + d == 40"],
        ["a * b >= 2000"],
    ],
)
def test_rounded_points_are_short_close_and_feasible(constraints):
    space = Space({**dict.fromkeys("abc", (0, 100)), "d": (0, 5)}, constraints)
    (domain := Domain(space)).prepare(np.zeros((0, 4)))
    for point in map(space.decode, domain.sample(40, np.random.default_rng(0))):
        short = round_point(space, point)
        exact = {name: Fraction(repr(number)) for name, number in space.params(short).items()}
        assert all(eval(rule, exact) for rule in constraints)
        assert short == pytest.approx(point, abs=0.3)
        assert all(round(number, 3) == number for number in short)
