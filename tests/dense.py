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
    F, basis = (np.ones((rows, int(bool(constant)))) for rows in (len(y), len(cross)))
    K, own = variance * K + nugget * np.eye(len(y)), variance * np.eye(len(cross))
    mean, spread, likelihood = universal(K, variance * cross, own, y, F, basis)
    return mean, spread.diagonal(), likelihood


def universal(K, cross, own, y, F, basis):
    """Mean, covariance and log likelihood, from covariances and the trend's basis on both sides."""
    inverse = np.linalg.inv(K)
    doubt = np.linalg.inv(F.T @ inverse @ F)
    coefficients, missed = doubt @ F.T @ inverse @ y, basis - cross @ inverse @ F
    left = y - F @ coefficients
    likelihood = -0.5 * (left @ inverse @ left + np.linalg.slogdet(2 * np.pi * K)[1])
    spread = own - cross @ inverse @ cross.T + missed @ doubt @ missed.T
    return basis @ coefficients + cross @ inverse @ left, spread, likelihood


def basis_of(trend, X):
    """For `mixed_data`."""
    a, b = X[:, 0], X[:, 1]
    terms = {None: 0, "constant": 1, "linear": 3, "quadratic": 6}[trend]
    return np.column_stack([a**0, a, b, a * a, a * b, b * b])[:, :terms]


def differences(function, x, step=1e-6):
    """Central differences in each entry of the last axis of x, stacked along a last axis."""
    moves = step * np.eye(np.shape(x)[-1])
    return np.stack([(function(x + h) - function(x - h)) / (2 * step) for h in moves], axis=-1)


KERNELS = ["gauss", "matern12", "matern32", "matern52", "powexp"]
FACTORS = np.array([False, False, True])
VAR_TYPE = ["num", "num", "factor"]


def mixed_data(n, seed=0):
    """Two numbers of different scales and a factor of three levels."""
    rng = np.random.default_rng(seed)
    X = np.column_stack([rng.random(n), 5 * rng.random(n), rng.permutation(n) % 3])
    return X, 3 + np.sin(5 * X[:, 0]) + 0.3 * X[:, 1] + (X[:, 2] == 1) + 0.1 * rng.normal(size=n)
