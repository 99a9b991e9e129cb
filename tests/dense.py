"""Kriging by plain dense algebra, which shares no code with the package."""

import numpy as np


def covariance(name, theta, factors, A, B, power=1.9):
    gaps = np.abs(A[:, None] - B[None])
    terms = np.where(factors, gaps != 0, gaps ** (power if name == "powexp" else 2))
    D = (terms * 10.0 ** np.asarray(theta)).sum(axis=2)
    r = np.sqrt(D)
    return {
        "gauss": np.exp(-D),
        "powexp": np.exp(-D),
        "matern12": np.exp(-r),
        "matern32": (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r),
        "matern52": (1 + 5**0.5 * r + 5 * D / 3) * np.exp(-(5**0.5) * r),
    }[name]


def kriging(K, cross, y, variance, nugget, constant):
    """Mean, variance and log likelihood, from the correlations K (n, n) and cross (q, n)."""
    n, ones = len(y), np.ones(len(y))
    inverse, cross = np.linalg.inv(variance * K + nugget * np.eye(n)), variance * cross
    level = ones @ inverse @ y / (ones @ inverse @ ones) if constant else 0.0
    spread = variance - np.einsum("qn,nm,qm->q", cross, inverse, cross)
    if constant:
        spread += (1 - cross @ inverse @ ones) ** 2 / (ones @ inverse @ ones)
    misfit = (y - level) @ inverse @ (y - level)
    likelihood = -0.5 * (misfit - np.linalg.slogdet(inverse)[1] + n * np.log(2 * np.pi))
    return level + cross @ inverse @ (y - level), spread, likelihood


def differences(function, x, step=1e-6):
    """Central differences in each entry of the last axis of x, stacked along a last axis."""
    moves = step * np.eye(np.shape(x)[-1])
    return np.stack([(function(x + h) - function(x - h)) / (2 * step) for h in moves], axis=-1)


FACTORS = np.array([False, False, True])
VAR_TYPE = ["num", "num", "factor"]


def mixed_data(n, seed=0):
    """Two numbers of different scales and a factor of three levels."""
    rng = np.random.default_rng(seed)
    X = np.column_stack([rng.random(n), 5 * rng.random(n), rng.permutation(n) % 3])
    return X, 3 + np.sin(5 * X[:, 0]) + 0.3 * X[:, 1] + (X[:, 2] == 1) + 0.1 * rng.normal(size=n)
