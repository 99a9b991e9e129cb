import itertools

import numpy as np
import pytest

import spotlite as sl
from spotlite.space import Domain, Space

NAMES = list("abcdefghijkl")
COUNT = f"count({', '.join(f'{name} > 0' for name in NAMES)})"
MIXTURE = [" + ".join(NAMES) + " == 1", f"{COUNT} <= 3"]


def run(space, constraints, loss, rounds=8, **asked):
    optimizer = sl.Optimizer(space, constraints=constraints, seed=0)
    for _ in range(rounds):
        for trial in optimizer.ask(4, **asked):
            optimizer.tell(trial, loss(trial.params))
    return optimizer.result()


def blend(params):
    wanted = {"c": 0.5, "g": 0.3, "k": 0.2}
    return sum((share - wanted.get(name, 0)) ** 2 for name, share in params.items())


@pytest.mark.parametrize("share", [sl.Float(0, 1), sl.Float(0, 1, step=0.05), sl.Float(0, 0.5)])
def test_three_of_twelve_shares_sum_to_one_with_exact_zeros(share):
    result = run(dict.fromkeys(NAMES, share), MIXTURE, blend, rounds=12)
    X = result.trials[NAMES].to_numpy()
    assert ((X != 0).sum(axis=1) <= 3).all()
    assert X.sum(axis=1) == pytest.approx(1, abs=1e-9)
    assert result.value < 0.09  # which needs two of the three ingredients, in the right shares


def test_the_first_plan_spreads_over_the_ingredients():
    optimizer = sl.Optimizer(dict.fromkeys(NAMES, (0, 1)), constraints=MIXTURE, seed=0)
    assert (np.array([trial.x for trial in optimizer.ask(8)]) > 0).any(axis=0).sum() >= 10


def test_a_fixed_ingredient_counts_as_one_of_them():
    space = dict.fromkeys(NAMES, (0, 1))
    X = run(space, MIXTURE, blend, 4, fixed={"a": 0.01, "c": 0}).trials[NAMES].to_numpy()
    assert (X[:, [0, 2]] == [0.01, 0]).all()
    assert ((X > 0).sum(axis=1) <= 3).all()
    with pytest.raises(sl.NoFeasiblePoint, match="count"):
        run(space, MIXTURE, blend, fixed=dict.fromkeys("abcd", 0.2))


@pytest.mark.parametrize(
    ("limit", "allowed"),
    [(f"{COUNT} == 2", {2}), (f"2 <= {COUNT} < 4", {2, 3}), (f"{COUNT} in [1, 4]", {1, 4})],
)
@pytest.mark.parametrize("amount", [sl.Float(0, 5), sl.Int(0, 5), sl.Ordinal([0, 1, 5])])
def test_other_limits(limit, allowed, amount):
    result = run(dict.fromkeys(NAMES, amount), [limit], blend, rounds=3)
    assert set((result.trials[NAMES] > 0).sum(axis=1)) <= allowed


def test_zero_between_the_bounds_is_exact():
    space = dict.fromkeys("abcde", sl.Float(-0.3, 0.7))
    limit = "count(a != 0, b != 0, c != 0, d != 0, e != 0) <= 2"
    assert ((run(space, [limit], blend, 5).trials[list(space)] != 0).sum(axis=1) <= 2).all()


def test_a_finite_space_has_exactly_the_points_that_python_counts():
    space = {
        "salt": sl.Factor(["NaCl", "none", "KCl"]),
        "n": sl.Int(0, 2),
        "m": sl.Int(0, 2),
        "stirred": sl.Factor([False, True]),
        "speed": sl.Int(1, 2, when={"stirred": True}),
    }
    domain = Domain(Space(space, "count(salt != 'none', n + m > 1, speed >= 1) + 1 <= 2"))
    points = itertools.product(["NaCl", "none", "KCl"], range(3), range(3), [0, 1, 2])
    expected = sum((s != "none") + (n + m > 1) + (speed > 0) <= 1 for s, n, m, speed in points)
    assert len(domain.grid) == expected


def test_levels_groups_and_two_limits_are_switched_off():
    space = {f"s{k}": sl.Factor(["NaCl", "KCl", "none"]) for k in range(10)}
    space |= dict.fromkeys("abcdef", sl.Float(0, 1))
    salts = ", ".join(f"s{k} != 'none'" for k in range(10))
    limits = [f"count({salts}) <= 2", "count(a + b > 0, c + d > 0, e > 0.2, f > 0.2) <= 1"]
    trials = run(space, limits, lambda p: p["a"] - p["c"] - (p["s3"] == "KCl"), 5).trials
    assert ((trials.filter(regex=r"s\d") != "none").sum(axis=1) <= 2).all()
    groups = [trials.a + trials.b > 0, trials.c + trials.d > 0, trials.e > 0.2, trials.f > 0.2]
    assert (np.sum(groups, axis=0) <= 1).all()


def test_a_result_with_too_many_is_never_the_best():
    optimizer = sl.Optimizer(dict.fromkeys(NAMES, (0, 1)), constraints=MIXTURE)
    with pytest.warns(sl.OutsideSpaceWarning, match="count"):
        optimizer.add(dict.fromkeys(NAMES, 0) | dict.fromkeys("abcd", 0.25), 1.0)
    assert optimizer.result().params is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("count() <= 1", "count needs comparisons"),
        ("count(a, b) <= 1", "'a' is not a comparison"),
        ("count(a > 0, z > 0) <= 1", "unknown variable 'z'"),
        ("count(a > 0, b > 0)", "is not a comparison"),
    ],
)
def test_errors(text, message):
    with pytest.raises(ValueError, match=message):
        Space(dict.fromkeys("ab", (0, 1)), text)
