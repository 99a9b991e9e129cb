"""The scores at which a trial should be stopped, by optimal stopping on a `RankChain`.

A finished trial gains the amount by which its score beats a target, and each step costs one. Let λ
be the gain per step that fresh trials achieve. A trial should go on while its expected gain exceeds
λ times its expected further steps, which backward induction over the stages gives. λ is the fixed
point of that policy (Dinkelbach's iteration), so there is no threshold to choose.
"""

import numpy as np

from spotlite._types import Array
from spotlite.search.config import PruningConfig
from spotlite.search.curves.rank_chain import SCORES, RankChain

ITERATIONS = 5


def stopping_scores(chain: RankChain, target: float, config: PruningConfig) -> Array:
    """For each stage but the last, the score above which a trial is not worth its further steps."""
    stages = chain.stages
    transitions = [_gaussian(stage.rho * SCORES[:, None], 1 - stage.rho**2) for stage in stages[1:]]
    costs = np.diff([stage.step for stage in stages])
    fresh, rate = _gaussian(np.zeros(1), 1.0), 0.0
    start = stages[0].step + config.start_cost * stages[-1].step
    limits: list[float] = []
    for _ in range(ITERATIONS):
        gain, cost, limits = np.maximum(target - SCORES, 0), np.zeros(len(SCORES)), []
        for transition, steps in zip(transitions[::-1], costs[::-1], strict=True):
            gain, cost = transition @ gain, transition @ cost + steps
            loss = np.maximum.accumulate(rate * cost - gain)
            limits.append(float(np.interp(0, loss, SCORES)))
            gain, cost = gain * (loss < 0), cost * (loss < 0)
        rate = float(fresh @ gain / (fresh @ cost + start))
    return np.array(limits[::-1])


def _gaussian(means: Array, variance: float) -> Array:
    """Probabilities on the grid of scores, along the last axis."""
    density = np.exp(-0.5 * (SCORES - means) ** 2 / variance)
    return density / density.sum(axis=-1, keepdims=True)
