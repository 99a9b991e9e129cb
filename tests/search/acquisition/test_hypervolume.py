import moocore
import numpy as np
import pytest

import spotlite as sl
from spotlite.models.fitting.warps import Warp
from spotlite.search.acquisition.box_decomposition import undominated_boxes
from spotlite.search.acquisition.hypervolume import LogEHVI
from spotlite.search.data import pareto
from spotlite.search.surrogates.base import OutputModel


def random_front(m, rng, decimals=12):
    Y = rng.dirichlet(np.ones(m), 15).round(decimals)
    return Y[pareto.undominated(Y)]


def gains(front, points, corner):
    before = moocore.hypervolume(front, ref=corner)
    return [moocore.hypervolume(np.vstack([front, y]), ref=corner) - before for y in points]


@pytest.mark.parametrize("m", [2, 3])
@pytest.mark.parametrize("decimals", [1, 12])
def test_the_boxes_give_the_gain_in_hypervolume(m, decimals):
    rng = np.random.default_rng(0)
    front, corner = random_front(m, rng, decimals), np.full(m, 1.2)
    lower, upper = undominated_boxes(front, corner).transpose(1, 0, 2)
    points = rng.uniform(-0.3, 0.8, (50, m))
    ours = [np.maximum(upper - np.maximum(lower, y), 0).prod(axis=1).sum() for y in points]
    assert ours == pytest.approx(gains(front, points, corner), abs=1e-12)


@pytest.mark.parametrize("m", [2, 3])
@pytest.mark.parametrize("floor", [-np.inf, 0.0])
def test_the_expected_gain_agrees_with_sampling_and_its_gradient_with_differences(m, floor):
    rng = np.random.default_rng(1)
    X, x = rng.random((6, 2)), np.array([[0.9, 0.1]])
    held = {"theta": 1, "variance": 0.05, "optimize": False}
    models = [sl.Kriging(**held).fit(X, 0.6 * rng.random(6)) for _ in range(m)]
    front, corner = random_front(m, rng), np.full(m, 1.2)
    outputs = [OutputModel(model, Warp(0.0, 1.0), 1e-9) for model in models]
    gain = LogEHVI(outputs, np.maximum(undominated_boxes(front, corner), floor))
    mean, std = np.hstack([model.predict(x, return_std=True) for model in models])
    sampled = gains(front, np.maximum(rng.normal(mean, std, (4000, m)), floor), corner)
    assert np.exp(gain(x)[0]) == pytest.approx(np.mean(sampled), abs=3 * np.std(sampled) / 63)
    differences = (gain(x + 1e-6 * np.eye(2)) - gain(x - 1e-6 * np.eye(2))) / 2e-6
    assert gain.with_gradient(x)[1][0] == pytest.approx(differences, rel=1e-5)


def distances(m):
    """The Pareto set is the polygon between m points on a circle."""
    angles = 2 * np.pi * np.arange(m) / m + 0.3
    anchors = 0.2 + np.column_stack([np.cos(angles), np.sin(angles)])
    return lambda x: np.sum((x - anchors) ** 2, axis=1)


@pytest.mark.parametrize("m", [2, 3, 5])
def test_the_front_beats_that_of_three_times_the_random_points(m):
    options = {"direction": ["minimize"] * m, "seed": 0}
    ours = sl.minimize(distances(m), [(-4, 4)] * 2, max_evals=30, **options).pareto
    blind = [distances(m)(x) for x in np.random.default_rng(0).uniform(-4, 4, (90, 2))]
    volumes = [moocore.hypervolume(Y, ref=[5] * m) for Y in (ours.filter(like="value"), blind)]
    assert volumes[0] > volumes[1]


def test_pareto_respects_directions_constraints_and_ties():
    optimizer = sl.Optimizer([(0, 9)], direction=["minimize", "maximize"], name=["cost", "gain"])
    told = [(1, 1, 0), (2, 3, 0), (3, 2, 0), (0, 9, 1), (5, 4, -1), (2, 3, 0)]
    for x, (*values, excess) in enumerate(told):
        optimizer.add([x], sl.Outcome(values, constraints=[excess]))
    result = optimizer.result()
    assert result.pareto.trial.tolist() == [0, 1, 5, 4]
    assert (result.params, result.value) == ({"x0": 1}, (2, 3))
    assert result.objective("gain").value == 4
    assert result.model.predict([[1], [2]]).shape == (2, 2)


def test_a_changed_number_of_objectives_is_refused_and_can_be_told_again():
    optimizer = sl.Optimizer([(0, 1)], direction=["minimize"] * 2)
    trial = optimizer.ask()
    for wrong in (1.0, [1, 2, 3]):
        with pytest.raises(ValueError, match="must be 2 numbers"):
            optimizer.tell(trial, wrong)
    assert optimizer.tell(trial, np.array([1, 2])).value == (1, 2)


def test_objectives_that_agree_or_are_constant():
    def both(x):
        return [(x[0] - 0.3) ** 2, 2 * (x[0] - 0.3) ** 2, 7]

    result = sl.minimize(both, [(0, 1)], direction=["minimize"] * 3, max_evals=20, seed=0)
    assert len(result.pareto) == 1
    assert result.x == pytest.approx(0.3, abs=1e-2)
