"""Minimise a function of an array, then use the model to predict near the best point."""

import numpy as np

import spotlite as sl


def six_hump_camel(x: np.ndarray) -> float:
    """A test function with six local minima. The two lowest have the value −1.0316."""
    a, b = x
    return (4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + (4 * b**2 - 4) * b**2


result = sl.minimize(six_hump_camel, [(-3, 3), (-2, 2)], max_evals=60, seed=0)
print(f"best value {result.fun:.4f} at {result.x.round(3)}")

mean, std = result.model.predict([result.x + 0.05], return_std=True)
print(f"a little way off, the model expects {mean[0]:.3f} ± {std[0]:.3f}")
