import itertools

import numpy as np
import pytest

import spotlite as sl
from spotlite.kernels import Matern
from spotlite.kernels.additive_ard import AdditiveARD
from spotlite.space import Domain, Space

NESTED = {
    "degree": sl.Int(2, 4, when={"kernel": "poly"}),
    "model": sl.Factor(["svm", "tree"]),
    "kernel": sl.Factor(["rbf", "poly"], when={"model": ["svm"]}),
    "depth": sl.Ordinal([2, 8], when={"model": "tree"}),
}


def random_tree(rng):
    sizes, spec = rng.integers(1, 4, 5).tolist(), {}
    for k, size in enumerate(sizes):
        parents = [p for p in range(k) if rng.random() < 0.35]
        when = {f"v{p}": rng.integers(sizes[p], size=2).tolist() for p in parents}
        spec[f"v{k}"] = (
            sl.Factor(range(size), when=when) if k % 2 else sl.Int(0, size - 1, when=when)
        )
    return spec


def by_brute_force(spec):
    points = set()
    for values in itertools.product(*(range(variable.size) for variable in spec.values())):
        params = {}
        for (name, variable), value in zip(spec.items(), values, strict=True):
            if all(params.get(p) in wanted for p, wanted in (variable.when or {}).items()):
                params[name] = value
        points.add(tuple(params.items()))
    return points


@pytest.mark.parametrize("seed", range(40))
def test_size_and_grid_agree_with_brute_force(seed):
    spec = random_tree(np.random.default_rng(seed))
    space, expected = Space(spec), by_brute_force(spec)
    listed = [tuple(space.params(space.decode(x)).items()) for x in Domain(space).grid]
    assert space.size == len(listed) == len(expected)
    assert set(listed) == expected


def test_a_run_tries_each_active_combination_once():
    seen = []
    result = sl.minimize(lambda params: seen.append(params) or len(seen) % 4, NESTED, seed=0)
    assert (result.reason, result.nfev) == ("exhausted", 6)
    assert {"model": "svm", "kernel": "rbf"} in seen
    assert sum("degree" in params for params in seen) == result.trials.degree.count() == 3


def test_an_inactive_value_is_ignored():
    space = Space(NESTED)
    one, other = ({"model": "tree", "depth": 2, "kernel": "poly", "degree": k} for k in (2, 4))
    assert space.point(one) == space.point(other) == space.point({"model": "tree", "depth": 2})


@pytest.mark.parametrize("kernel", [Matern(), AdditiveARD()])
def test_kernels_stay_positive_definite(kernel):
    space = Space({**NESTED, "gamma": sl.Float(0, 1, when={"kernel": "rbf"})})
    X = space.from_uniform(np.random.default_rng(0).random((80, 5)))
    bound = kernel.bind(kernel.theta_range(X, space.factors).start, space.factors)
    assert np.linalg.eigvalsh(bound.cross(X, X)).min() > -1e-10


def test_the_best_branch_is_found_and_refined():
    space = {
        "kind": sl.Factor(["a", "b", "c"]),
        "x": sl.Float(-1, 1, when={"kind": ["a", "b"]}),
        "y": sl.Float(-1, 1, when={"kind": "b"}),
        "z": sl.Float(-1, 1, when={"kind": "c"}),
    }

    def loss(params):
        offset = {"a": 0.3, "b": 0, "c": 0.2}[params.pop("kind")]
        return offset + sum((value - 0.4) ** 2 for value in params.values())

    result = sl.minimize(loss, space, max_evals=40, seed=0)
    assert result.value < 1e-5
    assert result.model.predict(result.params) == pytest.approx(0, abs=1e-2)


@pytest.mark.parametrize(
    ("when", "message"),
    [
        ({"modle": "svm"}, "no variable 'modle'.*'model'"),
        ({"model": "forest"}, "'forest' is not one of"),
        ({"degree": 9}, "'degree' never takes the value 9"),
        ({"model": []}, "lists no value"),
        ({"rate": 0.5}, "'rate' is continuous"),
        ({"extra": 1}, "cycle: 'extra' → 'extra'"),
    ],
)
def test_a_bad_condition_is_named(when, message):
    with pytest.raises(ValueError, match=message):
        Space({**NESTED, "rate": (0, 1), "extra": sl.Int(0, 1, when=when)})
