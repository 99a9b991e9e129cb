import math

import numpy as np
import pytest

import spotlite as sl
from spotlite.space import Domain, Space

MIXED = {
    "a": sl.Float(0.01, 2, log=True),
    "b": sl.Float(-1, 1),
    "n": sl.Int(1, 6),
    "batch size": sl.Ordinal([16, 32, 64]),
    "kind": sl.Factor(["x", "y", None]),
}
CUBE = dict.fromkeys("abc", (0, 1))


@pytest.mark.parametrize(
    ("text", "holds"),
    [
        ("a + b <= 0.1", lambda p: p["a"] + p["b"] <= 0.1),
        ("-0.5 < b < a ** 2 / 2", lambda p: -0.5 < p["b"] < p["a"] ** 2 / 2),
        ("n * `batch size` < 96", lambda p: p["n"] * p["batch size"] < 96),
        ("n % 2 == 0 or kind == None", lambda p: p["n"] % 2 == 0 or p["kind"] is None),
        ("not (kind in ['x', 'y'] and n != 3)", lambda p: p["kind"] is None or p["n"] == 3),
        ("max(abs(b), log10(a), 0) >= pi / 9", lambda p: abs(p["b"]) >= math.pi / 9),
        ("sqrt(b) < 0.5", lambda p: 0 <= p["b"] < 0.25),
        ("n == 4", lambda p: p["n"] == 4),
    ],
)
def test_expressions_mean_what_python_means(text, holds):
    space = Space(MIXED, [text])
    X = space.from_uniform(np.random.default_rng(0).random((300, 5)))
    expected = [holds(space.params(space.decode(x))) for x in X]
    assert Domain(space).feasible(X).tolist() == expected
    assert Domain(Space(MIXED, [holds])).feasible(X).tolist() == expected
    assert 0 < sum(expected) < len(X)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a + knid < 1", "unknown variable 'knid'.*'kind'"),
        ("a + b", "not a comparison"),
        ("a = 1", "write == for equality"),
        ("a ^ 2 < 1", r"write \*\*"),
        ("kind == 'z'", "'z' is not one of"),
        ("kind < 1", "not numbers"),
        ("open('file') < 1", "not a number"),
        ("print(a) < 1", "unknown function 'print'"),
        ("a.real < 1", "not a number"),
        ("-" * 400 + "a < 1", "nested"),
        ("a + " * 3000 + "a < 1", "longer than"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_expression_is_named(text, message):
    with pytest.raises(ValueError, match=message):
        sl.Optimizer(MIXED, constraints=[text])


def distance(params):
    return sum((params[name] - at) ** 2 for name, at in zip("abc", (0.9, 0.6, 0.3), strict=True))


@pytest.mark.parametrize(
    ("constraint", "best", "tolerance"),
    [
        ("a + b <= 1", 0.125, 1e-4),
        (lambda p: p["a"] + p["b"] - 1, 0.125, 1e-4),
        (lambda p: p["a"] + p["b"] <= 1, 0.125, 2e-3),
        ("a + b + c == 1", 0.8**2 / 3, 1e-4),
        ("a + b + c <= 0.018", (0.9 - 0.018) ** 2 + 0.45, 1e-4),  # a millionth of the box
        ("0.5 < a**2 + b**2 + c**2 < 0.500001", (1.26**0.5 - 0.500001**0.5) ** 2, 1e-4),
        ("abs(a + b + c - 1) < 1e-6", (0.8 - 1e-6) ** 2 / 3, 1e-4),
    ],
)
def test_an_optimum_on_the_boundary_is_reached_from_inside(constraint, best, tolerance):
    result = sl.minimize(distance, CUBE, constraints=[constraint], max_evals=30, seed=0)
    assert best - 1e-9 < result.trials.value.min() < best + tolerance
    space = Space(CUBE, [constraint])
    assert Domain(space).feasible(result.trials[list(CUBE)].to_numpy()).all()


def test_a_millionth_of_the_box_that_says_only_yes_or_no():
    def inside(x):
        return x[0] < 0.01 and 0.4 < x[1] < 0.41 and 0.7 < x[2] < 0.71

    optimizer = sl.Optimizer([(0, 1)] * 3, constraints=inside, seed=0)
    assert all(inside(trial.x) for trial in optimizer.ask(6))


@pytest.mark.parametrize("kind", [sl.Int(0, 100), sl.Float(0, 100, step=0.5), sl.Float(0, 100)])
def test_a_mixture_sums_up_in_batches(kind):
    optimizer = sl.Optimizer(dict.fromkeys("abcd", kind), constraints="a+b+c+d == 100", seed=0)
    for _ in range(8):
        for trial in optimizer.ask(4):
            assert trial.x.sum() == pytest.approx(100, abs=1e-7)
            optimizer.tell(trial, np.sum((trial.x - [10, 20, 70, 0]) ** 2))
    assert optimizer.result().value < 5


@pytest.mark.parametrize("kind", [sl.Float(0, 1), sl.Int(0, 1)])
def test_an_empty_region_is_an_error_that_names_the_constraint(kind):
    with pytest.raises(sl.NoFeasiblePoint, match="a \\+ b > 3"):
        sl.minimize(distance, dict.fromkeys("abc", kind), constraints=["a + b > 3"], max_evals=5)


def test_a_grid_ends_with_its_feasible_points():
    space = dict.fromkeys("abc", sl.Int(0, 3))
    result = sl.minimize(distance, space, constraints=["a < b < c"], seed=0)
    assert (result.reason, result.nfev) == ("exhausted", math.comb(4, 3))


def test_a_statement_about_an_inactive_variable_holds():
    space = {"kind": sl.Factor(["x", "y"]), "n": sl.Int(1, 4, when={"kind": "y"})}
    assert sl.minimize(len, space, constraints=["n > 2"], seed=0).nfev == 3


def test_infeasible_points_from_elsewhere_are_never_proposed_or_best():
    optimizer, point = sl.Optimizer(CUBE, constraints=["a < b"]), {"a": 1, "b": 0, "c": 0}
    with pytest.raises(ValueError, match="violates the constraint 'a < b'"):
        optimizer.enqueue(point)
    with pytest.warns(sl.OutsideSpaceWarning):
        optimizer.add(point, -1)
    assert optimizer.result().message.startswith("No trial is feasible")


def test_an_error_in_a_callable_says_where():
    with pytest.raises(KeyError) as caught:
        sl.Optimizer(CUBE, constraints=[lambda p: p["d"]]).ask()
    assert "constraint 0" in caught.value.__notes__[0]
    with pytest.raises(TypeError, match="must return a number"):
        sl.Optimizer(CUBE, constraints=[lambda p: None]).ask()


@pytest.mark.parametrize("design", [None, "sobol", "lhs"])
@pytest.mark.parametrize("kind", [sl.Float(0, 100), sl.Int(0, 100), sl.Float(0, 100, step=2.5)])
@pytest.mark.parametrize("relation", ["<=", "=="])
def test_the_design_of_a_mixture_lies_inside_it(relation, kind, design):
    constraint = f"{' + '.join('abcdefg')} {relation} 100"
    optimizer = sl.Optimizer(
        dict.fromkeys("abcdefg", kind), constraints=constraint, design=design, seed=0
    )
    X = np.array([trial.x for trial in optimizer.ask(9)])
    assert (X > 0).mean() > 0.75
    assert len(set(X.argmax(axis=1))) > 3
    assert relation == "==" or (X.sum(axis=1) < 99).mean() > 0.5


@pytest.mark.parametrize(
    ("constraint", "parts"), [("{} <= 1", 9), ("{} == 1", 8), ("abs({} - 1) < 1e-6", 8)]
)
def test_draws_from_a_simplex_are_uniform(constraint, parts):
    """Each share of a uniform point on a simplex has the distribution Beta(1, parts − 1)."""
    names = "abcdefgh"
    domain = Domain(Space(dict.fromkeys(names, (0, 1)), constraint.format(" + ".join(names))))
    domain.prepare(np.zeros((0, 8)))
    shares, levels = domain.sample(1000, np.random.default_rng(0)), np.array([0.1, 0.5, 0.9])
    exact = 1 - (1 - levels) ** (1 / (parts - 1))
    assert np.quantile(shares, levels) == pytest.approx(exact, rel=0.25)


def test_a_stepped_mixture_gets_near_its_best_recipe():
    recipe = np.array([0, 0.05, 0.05, 0.1, 0.1, 0.15, 0.25, 0.3])
    space = dict.fromkeys("abcdefgh", sl.Float(0, 1, step=0.05))
    optimizer = sl.Optimizer(space, constraints=" + ".join(space) + " == 1", seed=0)
    for _ in range(35):
        trial = optimizer.ask()
        optimizer.tell(trial, np.sum((trial.x - recipe) ** 2))
    assert optimizer.result().value < 0.006  # at most one step from it
