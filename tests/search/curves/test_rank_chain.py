import numpy as np
import pytest

from spotlite.search.config import PruningConfig
from spotlite.search.curves.optimal_stopping import stopping_scores
from spotlite.search.curves.rank_chain import RankChain, Stage, fit_chain

CONFIG = PruningConfig(max_compared=400)
RHOS = [0.3, 0.95, 0.7]


def simulate(count, rng):
    """Scores at the steps 1, 2 and 3, and at the end."""
    scores = [rng.normal(size=count)]
    for rho in RHOS:
        scores.append(rho * scores[-1] + np.sqrt(1 - rho**2) * rng.normal(size=count))
    return np.column_stack(scores)


@pytest.mark.parametrize("kept", [np.inf, 0.0], ids=["all finish", "the worse half is pruned"])
def test_the_correlations_and_scores_are_recovered_through_any_monotone_map(kept):
    z = simulate(400, np.random.default_rng(0))
    values, finished = np.exp(3 * z), z[:, 1] < kept
    values[~finished, 2:] = np.nan
    chain = fit_chain(values[:, :3], np.where(finished, 4, 2), values[:, 3], CONFIG)
    assert [stage.rho for stage in chain.stages[1:]] == pytest.approx(RHOS, abs=0.1)
    expected = np.where(finished, z[:, 3], 0.95 * 0.7 * z[:, 1])
    assert np.abs(chain.means - expected).mean() < 0.15
    assert chain.variances == pytest.approx(~finished * (1 - (0.95 * 0.7) ** 2), abs=0.12)


def test_no_nearby_policy_gains_more_for_each_step():
    steps, target, z = np.array([1, 2, 6, 30]), -1.5, simulate(400_000, np.random.default_rng(1))
    stages = [Stage(step, rho, z[:0], z[:0]) for step, rho in zip(steps, [0, *RHOS], strict=True)]
    limits = stopping_scores(RankChain(stages, z[:0], z[:0]), target, CONFIG)

    def rate(limits):
        passed = np.cumprod(z[:, :3] < limits, axis=1)
        cost = 1 + CONFIG.start_cost * 30 + (passed @ np.diff(steps)).mean()
        return (passed[:, -1] * np.maximum(target - z[:, 3], 0)).mean() / cost

    others = [rate(limits + shift) for shift in 0.6 * np.vstack([np.eye(3), -np.eye(3)])]
    assert rate(limits) > max(0.995 * max(others), 2 * rate(np.full(3, np.inf)))
