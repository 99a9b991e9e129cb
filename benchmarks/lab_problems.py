"""Made-up lab problems for `labs.py`. A seed draws each one's constants.

Every response takes settings in the unit cube, (n, d), and has a range of about one.
"""

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit


def reaction(rng):
    """The yield of B in A → B → C, from temperature, time, catalyst and concentration."""
    first, second, lead = rng.uniform(3, 5), rng.uniform(6, 9), rng.uniform(0.5, 2)
    best_concentration = rng.uniform(0.2, 0.8)

    def response(X):
        heat, time, catalyst, concentration = (X - 0.5).T
        k1 = np.exp(first * heat + 1.5 * catalyst - 4 * np.maximum(heat, 0) ** 2)
        k2 = np.exp(second * heat + 2.5 * catalyst**2 + catalyst - lead) + 1e-9
        hours = 1.5 * np.exp(5 * time)
        formed = k1 / (k2 - k1) * (np.exp(-k1 * hours) - np.exp(-k2 * hours))
        return formed * np.exp(-3 * (concentration + 0.5 - best_concentration - 0.5 * heat) ** 2)

    return response


def ridge(rng, d=5):
    """One peak, whose best value of each setting depends on the others."""
    centre, rotation = rng.uniform(0.2, 0.8, d), np.linalg.qr(rng.normal(size=(d, d)))[0]
    frame = rotation * np.geomspace(0.7, 3.5, d)
    return lambda X: 1 / (1 + (((X - centre) @ frame) ** 2).sum(axis=1))


def hills(rng, d=4):
    """A draw from a Gaussian process, by random Fourier features, with several local optima."""
    frequencies = rng.normal(size=(d, 60)) / rng.uniform(0.3, 0.8, (d, 1))
    phases, weights = rng.uniform(0, 2 * np.pi, 60), rng.normal(size=60) / np.sqrt(30)
    return lambda X: 0.5 + np.cos(X @ frequencies + phases) @ weights / 5


def wavelength(rng, d=4):
    """It rises with each setting and saturates, as the emission of growing nanocrystals does."""
    slopes, coupling = rng.uniform(1, 4, d), rng.uniform(-3, 3)
    return lambda X: expit((X - 0.5) @ slopes + coupling * (X[:, 0] - 0.5) * (X[:, 1] - 0.3))


def viscosity(rng, d=5):
    """It spans two decades."""
    slopes, bends = rng.uniform(-1.5, 1.5, d), rng.uniform(-1.5, 1.5, d)
    return lambda X: 0.2 * np.exp((X - 0.5) @ slopes + (X - 0.5) ** 2 @ bends)


def blend(rng, d=12):
    """Scheffé's model of a mixture: each ingredient has an effect, and so have some pairs."""
    alone, pairs = rng.normal(0, 0.25, d), rng.normal(0, 1, (d, d)) * (rng.random((d, d)) < 0.3)
    return lambda X: X @ alone + np.vecdot(X @ np.triu(pairs, 1), X)


def properties(rng, d=12):
    """A mixture whose three properties should each be near a wanted value."""
    table = rng.normal(size=(d, 3))
    wanted = rng.dirichlet(np.ones(3)) @ table[rng.choice(d, 3, replace=False)]
    return lambda X: np.exp(-np.linalg.norm(X @ table - wanted, axis=1))


def saturating(rng, d=12):
    """Each additive helps up to a dose of its own, and harms beyond that."""
    gains, doses = rng.uniform(0, 0.5, d), rng.uniform(0.1, 0.7, d)
    return lambda X: (X / doses * np.exp(1 - X / doses)) @ gains


def highest(response, d, given=()):
    """The maximum over the cube, with the first settings as `given`."""

    def whole(X):
        return response(np.hstack([np.tile(given, (len(X), 1)), X]))

    X = np.random.default_rng(0).random((2000, d - len(given)))
    starts, box = X[np.argsort(-whole(X))[:3]], [(0, 1)] * X.shape[1]
    return -min(minimize(lambda x: -whole(x[None])[0], x, bounds=box).fun for x in starts)


def sparse_mixtures(rng, count, d=12, most=3):
    """Uniform shares of `most` random ingredients."""
    X, chosen = np.zeros((count, d)), rng.random((count, d)).argsort(axis=1)[:, :most]
    np.put_along_axis(X, chosen, rng.dirichlet(np.ones(most), count), axis=1)
    return X
