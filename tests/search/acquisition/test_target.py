import numpy as np
import pytest
from scipy import integrate, stats

import spotlite as sl
from spotlite.search.acquisition.formulas import lower_confidence_bound
from spotlite.search.acquisition.hypervolume import LogEHVI
from spotlite.search.acquisition.target import OfDistance, log_expected_closeness
from spotlite.search.surrogates.base import OutputModel

CASES = [(0.3, 1, 0.5), (-2, 0.4, 1), (0, 1, 3), (0.5, 2, 1e-2), (1, 1, 1e-7), (-30, 1, 0.2)]


def scores(formula, offset, std, best):
    return np.ravel(formula(np.array([float(offset)]), np.array([float(std)]), best))


@pytest.mark.parametrize(("offset", "std", "best"), CASES)
def test_the_improvement_is_that_of_quadrature(offset, std, best):
    peak = stats.norm.logpdf(0, offset, std)

    def integrand(y):
        return (best - abs(y)) * np.exp(stats.norm.logpdf(y, offset, std) - peak)

    area = integrate.quad(integrand, -best, best, points=[0], epsabs=0)[0]
    score = scores(log_expected_closeness, offset, std, best)[0]
    assert score == pytest.approx(peak + np.log(area), abs=1e-6)


@pytest.mark.parametrize("formula", [log_expected_closeness, OfDistance(lower_confidence_bound)])
@pytest.mark.parametrize(("offset", "std", "best"), CASES)
def test_derivatives(formula, offset, std, best):
    def slope(a, b):
        ends = [scores(formula, offset + s * a, std + s * b, best)[0] for s in (-1e-4, 1e-4)]
        return (ends[1] - ends[0]) / 2e-4

    expected = [slope(1, 0), slope(0, 1)]
    assert scores(formula, offset, std, best)[1:] == pytest.approx(expected, rel=1e-4, abs=1e-5)


def test_other_formulas_get_the_moments_of_the_distance():
    distance = stats.foldnorm(0.7 / 2, scale=2)
    score = scores(OfDistance(lower_confidence_bound), -0.7, 2, 0.0)[0]
    assert score == pytest.approx(2 * distance.std() - distance.mean())


def test_the_hypervolume_improvement_is_that_of_sampling():
    rng = np.random.default_rng(0)
    X, query = rng.random((5, 2)), np.array([[0.9, 0.2]])
    held = {"theta": 1.0, "variance": 0.3, "nugget": 1e-8, "optimize": False}
    models = [sl.Kriging(**held).fit(X, y) for y in (X.sum(axis=1), X[:, 0])]
    outputs = [OutputModel(models[0]).matching(1.0), OutputModel(models[1])]
    boxes = np.array([[[-np.inf, -np.inf], [0.2, 1.0]], [[0.2, -np.inf], [0.6, 0.5]]])
    draws = np.column_stack([rng.normal(*m.predict(query, True), 400_000) for m in models])
    draws[:, 0] = np.abs(draws[:, 0] - 1)
    sides = np.maximum(boxes[:, 1] - np.maximum(boxes[:, 0], draws[:, None]), 0)
    ehvi = LogEHVI(outputs, boxes)
    assert np.exp(ehvi(query)[0]) == pytest.approx(sides.prod(axis=2).sum(axis=1).mean(), rel=0.02)
    slopes = (ehvi(query + 1e-6 * np.eye(2)) - ehvi(query - 1e-6 * np.eye(2))) / 2e-6
    assert ehvi.with_gradient(query)[1][0] == pytest.approx(slopes, rel=1e-4)
