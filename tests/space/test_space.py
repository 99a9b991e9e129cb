import functools

import numpy as np
import pytest

import spotlite as sl
from spotlite.space import Domain, Space, designs

NUMBERS = [
    sl.Float(1e-4, 0.2, log=True),
    sl.Float(-1, 1e6),
    sl.Float(0.1, 0.7, step=0.1),
    sl.Float(0.5, 100, log=True, step=2),
    sl.Int(10, 1000, step=10),
    sl.Int(0, 10, step=3),
    sl.Int(1, 10**6, log=True),
    sl.Int(0, 2**63 - 1),
    sl.Int(2**60, 2**60 + 10),
]


@pytest.mark.parametrize("variable", NUMBERS, ids=repr)
def test_numbers_are_inside_on_the_grid_and_of_pythons_types(variable):
    for u in [-0.1, 0, 1e-17, 1 - 1e-16, 1, 1.1, *np.random.default_rng(0).random(200)]:
        value = variable.decode(u)
        assert type(value) is type(variable.low)
        assert variable.low <= value <= variable.high
        assert variable.decode(variable.encode(value)) == pytest.approx(value, rel=1e-12)
        if variable.step:
            steps = (value - variable.low) / variable.step
            assert steps == pytest.approx(round(steps), abs=1e-9)


def test_a_bound_that_is_missed_by_rounding_is_the_bound():
    assert sl.Float(1e-5, 0.1, log=True).code(np.nextafter(0.1, 1)) == 0.1
    assert sl.Float(1e-5, 0.1, log=True).code(0.1001) == 0.1001


def test_a_decimal_step_gives_decimal_values():
    variable = sl.Float(0.1, 0.7, step=0.1)
    space = Space({"a": variable})
    assert [space.decode(x)[0] for x in Domain(space).grid] == [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]
    assert variable.code(0.1 + 0.2) == 0.3
    assert not variable.contains(0.25)


@pytest.mark.parametrize(
    "variable", [sl.Int(1, 4), sl.Ordinal(["a", "b", "c", "d"]), sl.Factor(range(4))]
)
@pytest.mark.parametrize("design", designs.BY_NAME.values())
def test_designs_give_each_level_its_share(variable, design):
    X = Space({"a": variable}).from_uniform(design(16, 1, np.random.default_rng(0)))
    assert np.unique(X, return_counts=True)[1].tolist() == [4, 4, 4, 4]


def test_levels_that_look_alike_stay_apart():
    levels = [
        0,
        "0",
        False,
        None,
        "None",
        "",
        (1,),
        [1],
        np.zeros(2),
        lambda: 1,
        lambda: 2,
        object(),
    ]
    factor = sl.Factor(levels)
    assert [factor.code(level) for level in levels] == list(range(len(levels)))
    assert len(set(factor.keys)) == len(set(factor.labels)) == len(levels)
    assert factor.code(np.float64(0)) == 0


def test_keys_hold_nothing_that_changes_between_processes():
    keys = sl.Factor([object(), functools.partial(lambda x: x, 1), {"b", "a"}, np.tanh]).keys
    assert "0x" not in "".join(keys)
    assert keys[2:] == ["{'a', 'b'}", "tanh"]


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: sl.Float(2, 1), ValueError, r"Float\(2, 1\): the bounds are reversed"),
        (lambda: sl.Float(0, 1, log=True), ValueError, "log=True needs low > 0"),
        (lambda: sl.Float(0, np.inf), ValueError, "high must be finite"),
        (lambda: sl.Float(0, 1, step=0), ValueError, "step must be positive"),
        (lambda: sl.Float("0", 1), TypeError, "low must be a number"),
        (lambda: sl.Int(0.5, 3), ValueError, "low must be a whole number"),
        (lambda: sl.Factor([]), ValueError, "no levels"),
        (lambda: sl.Factor("abc"), TypeError, "list of levels"),
        (lambda: sl.Ordinal({1, 2}), TypeError, "fixed order"),
        (lambda: sl.Factor(["a", "a"]), ValueError, "'a' twice"),
        (lambda: Space({}), ValueError, "space is empty"),
        (lambda: Space([]), ValueError, "space is empty"),
        (lambda: Space([(0, 1), (3, 2)]), ValueError, "variable 'x1'.*reversed"),
        (lambda: Space((0, 1)), TypeError, "variable 'x0' must be"),
        (lambda: Space({"a": [16, 32]}), TypeError, "variable 'a' must be"),
        (lambda: Space({"lr": (0, 1)}).point({"lrr": 0}), ValueError, "did you mean 'lr'"),
        (lambda: Space({"lr": (0, 1)}).point({}), ValueError, "lacks the variable 'lr'"),
    ],
)
def test_mistakes_are_refused_at_once(make, error, message):
    with pytest.raises(error, match=message):
        make()
