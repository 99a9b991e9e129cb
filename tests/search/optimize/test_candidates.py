import numpy as np
from numpy.testing import assert_allclose

import spotlite as sl
from spotlite.search.acquisition.base import FormulaOfModel
from spotlite.search.acquisition.centre import CentreBuilder
from spotlite.search.acquisition.formulas import lowest_mean
from spotlite.search.optimize.candidates import neighbours, offspring
from spotlite.search.optimize.exclusion import MinimumDistance
from spotlite.search.surrogates.base import OutputModel
from spotlite.space import Domain, Space
from tests.dense import differences

GRID = {
    "n": sl.Int(1, 20, log=True),
    "size": sl.Ordinal([1, 2, 4]),
    "kind": sl.Factor(list("abcd")),
}
SPACE = Space({**GRID, "x": sl.Float(0, 1), "y": sl.Float(0, 1, when={"kind": "a"})})


def rows(space, *params):
    return np.array([space.encode(space.point(each)) for each in params])


def test_offspring_are_valid_and_reach_every_level_and_both_bounds():
    parent = rows(SPACE, {"n": 5, "size": 2, "kind": "b", "x": 0.5})
    X = offspring(SPACE, parent, 4000, np.random.default_rng(0))
    assert_allclose(X, [SPACE.encode(SPACE.decode(x)) for x in X])
    assert [len(set(column)) for column in X.T[:3]] == [20, 3, 4]
    assert (X[:, 3].min(), X[:, 3].max()) == (0, 1)
    assert np.ptp(X[X[:, 2] == 0, 4]) > 0.9  # a variable that becomes active is drawn afresh


def test_neighbours_differ_in_one_variable_by_a_power_of_two_or_by_any_level():
    space = Space(GRID)
    [x] = rows(space, {"n": 5, "size": 1, "kind": "b"})
    found = {
        tuple(space.params(space.decode(z)).values())
        for z in neighbours(space, x, ~space.continuous)
    }
    assert found == {
        *((n, 1, "b") for n in (1, 3, 4, 6, 7, 9, 13)),
        *((5, size, "b") for size in (2, 4)),
        *((5, 1, kind) for kind in "acd"),
    }


def test_exactly_the_tried_points_of_a_grid_are_refused_unless_there_is_noise():
    space = Space(GRID)
    grid = Domain(space).grid
    for noisy in (False, True):
        optimizer = sl.Optimizer(GRID, noisy=noisy)
        for x in grid[::7]:
            optimizer.add(space.params(space.decode(x)), x.sum())
        allowed = MinimumDistance.isotropic(optimizer._study.data.build(), space, 0.05)(grid)
        assert (allowed == (noisy | (np.arange(len(grid)) % 7 > 0))).all()


def test_the_centre_prior_penalises_the_ends_of_ranges_that_have_no_default():
    space = Space({"size": sl.Ordinal([1, 2, 4]), "x": (0, 1), "y": sl.Float(0, 1, default=0)})
    X = rows(space, *({"size": s, "x": x, "y": 1} for s, x in [(2, 0.5), (4, 0.5), (1, 0.25)]))
    gain = FormulaOfModel(OutputModel(sl.Kriging().fit(X, [1, 2, 4]), min_std=1), lowest_mean, 0)

    class Inner:
        def build(self, *_):
            return gain

    centred = CentreBuilder(Inner(), space, penalty=0.2).build(None, 0.0, None)
    assert_allclose(gain(X) - centred(X), [0, 0.2, 0.25], atol=1e-12)
    assert_allclose(centred.with_gradient(X + 0.1)[1], differences(centred, X + 0.1), atol=1e-5)
