import numpy as np
import pytest

import spotlite as sl
from spotlite.search.data import replicates


def test_six_configurations_spend_their_budget_on_the_contenders():
    means, rng = dict(zip("abcdef", [3, 0, 0.3, 4, 2.5, 5], strict=True)), np.random.default_rng(0)
    result = sl.minimize(
        lambda params: means[params["name"]] + 0.7 * rng.normal(),
        {"name": sl.Factor(list(means))},
        noisy=True,
        max_evals=200,
        seed=0,
    )
    counts = result.trials.name.value_counts()
    assert result.params == {"name": "b"}
    assert counts["b"] + counts["c"] > 150
    assert min(counts["b"], counts["c"]) > 15
    assert result.std == pytest.approx(0.7 / np.sqrt(counts["b"]), rel=0.3)
    assert len(result._snapshot.trial_data.outputs[0].y) == 6


@pytest.mark.parametrize("told", [False, True])
def test_the_recommendation_beats_the_luckiest_draw(told):
    regrets, errors, rng = [], [], np.random.default_rng(1)

    def truth(x):
        return -np.sum((x - 0.3) ** 2)

    def noisy(x):
        return sl.Outcome(truth(x) + 0.1 * rng.normal(), variance=0.01 if told else None)

    for seed in range(6):
        result = sl.maximize(noisy, [(-1, 1)] * 2, noisy=not told, max_evals=60, seed=seed)
        regrets.append([-truth(result.x), -truth(result.best_observed.x)])
        errors.append((result.value - truth(result.x)) / result.std)
        assert result.best_observed.value == result.trials.value.max() > result.value
    ours, lucky = np.mean(regrets, axis=0)
    assert ours < lucky / 2
    assert np.abs(errors).max() < 4
    assert "best observed" in result._repr_html_()


def test_repeats_are_pooled_by_their_precision():
    y, variances = np.array([1.0, 5, 4, np.nan]), np.array([1.0, 2, 4, np.nan])
    firsts, usable = np.array([0, 1, 0, 3]), ~np.isnan(y)
    means, weights, noise = replicates.pool(y, variances, firsts, usable)
    assert means[:3] == pytest.approx([1.6, 5, 1.6])
    assert noise / weights[:2] == pytest.approx([0.8, 2])


@pytest.mark.parametrize("solver", ["exact", "pivoted", "nystroem"])
def test_a_weighted_mean_is_worth_its_repeats(solver):
    rng = np.random.default_rng(0)
    X, counts, queries = rng.random((12, 2)), rng.integers(1, 5, 12), rng.random((9, 2))
    rows = np.repeat(np.arange(12), counts)
    y = np.sin(4 * X[rows, 0]) + 0.2 * rng.normal(size=len(rows))
    means = np.bincount(rows, y) / counts
    held = {"theta": 0.5, "variance": 1.0, "nugget": 0.04, "optimize": False}
    expected = sl.Kriging(**held).fit(X[rows], y).predict(queries, return_std=True)
    model = sl.Kriging(**held, solver=solver).fit(X[:8], means[:8], weights=counts[:8])
    model.update(X[8:], means[8:], weights=counts[8:])
    np.testing.assert_allclose(model.predict(queries, return_std=True), expected, atol=1e-6)


@pytest.mark.parametrize("count", [1, 2, 5])
def test_few_or_equal_results_still_have_a_best(count):
    result = sl.minimize(lambda x: 3.0, [(0, 1)], noisy=True, max_evals=count, seed=0)
    assert result.value == 3
