"""The compiled loops of the GP of ranks: its kernel, its sampler and its predictions.

    k = (1 + D/2)⁻² + A (1 − D / Σw) + c,    D = Σₖ wₖ δₖ

The first term is a rational quadratic kernel, the second a sum of main effects, and the third the
uncertainty of the mean, which is zero a priori. The variance σ² has an inverse-gamma prior, and is
integrated out.

δₖ       a variogram of variable k alone, from 0 to about 1. All samples share it
h        the hyperparameters: each log wₖ, then log A, and the log of the nugget over 1 + A
R        (n, n + 1): the Cholesky factor of the kernel matrix, and then the whitened scores
shape    δ's rough share and squared length scale, c, and the weight and the value of σ²'s prior
"""

import math

import numpy as np

from spotlite._jit import compiled, inlined
from spotlite._types import Array, Mask
from spotlite.linalg.small import factorize, substitute

#: The share of a hyperparameter's deviation from its prior mean that a proposal keeps.
PERSISTENCE = 0.6


@compiled
def variograms(A: Array, Bt: Array, factors: Mask, shape: Array) -> Array:
    """δ, (d, m n). For a number it is partly linear, as for a rough function, and partly smooth."""
    (d, n), rough, length = Bt.shape, shape[0], shape[1]
    out = np.empty((d, len(A) * n))
    for k in range(d):
        for i in range(len(A)):
            a, row = A[i, k], out[k, i * n :]
            if factors[k]:
                for j in range(n):
                    row[j] = a != Bt[k, j]
            else:
                for j in range(n):
                    gap = abs(a - Bt[k, j])
                    row[j] = rough * gap + (1 - rough) * gap * gap / (gap * gap + length)
    return out


@inlined
def _kernel(D: float, top: float, slope: float) -> float:
    return 1 / (1 + 0.5 * D) ** 2 + top - slope * D


@inlined
def _additive_part(h: Array, shape: Array) -> tuple[float, float, float]:
    """A, A + c, and A / Σw."""
    additive, total = math.exp(h[-2]), 0.0
    for k in range(len(h) - 2):
        total += math.exp(h[k])
    return additive, additive + shape[2], additive / total


@compiled
def condition(
    D: Array, h: Array, t: Array, weights: Array, shape: Array, R: Array
) -> tuple[float, float]:
    """Write R. Return the log marginal likelihood of the scores t, and the estimate of σ²."""
    n, (additive, top, slope) = len(t), _additive_part(h, shape)
    nugget = math.exp(h[-1]) * (1 + additive)
    for i in range(n):
        for j in range(np.uint64(i), np.uint64(n)):
            R[i, j] = _kernel(D[np.uint64(i * n) + j], top, slope)
        R[i, i] += nugget / weights[i]
        R[i, n] = t[i]
    log_determinant, strength = factorize(R), shape[3]
    expected = shape[4] / (1 + additive)
    misfit = strength * expected
    for i in range(n):
        misfit += R[i, n] ** 2
    value = strength * math.log(expected) - log_determinant - (strength + n) * math.log(misfit)
    return value / 2, misfit / (strength + n)


@compiled
def sample(
    delta: Array, t: Array, weights: Array, shape: Array, prior: Array, h: Array, draws: Array
) -> Array:
    """Continue the Markov chain at h, and return a sample for each row of `draws`, (s, d + 2).

    It is Metropolis-within-Gibbs. Its Crank–Nicolson proposals keep the normal `prior`, (2, d + 2),
    so the likelihood alone decides. A draw has an index of h, a normal and a log uniform number.
    """
    n, d, h = len(t), len(delta), h.copy()
    D, moved, R = np.zeros(n * n), np.empty(n * n), np.empty((n, n + 1))
    for k in range(d):
        weight = math.exp(h[k])
        for j in range(n * n):
            D[j] += weight * delta[k, j]
    samples, present = np.empty((len(draws), d + 2)), condition(D, h, t, weights, shape, R)[0]
    for s in range(len(draws)):
        for i in range(draws.shape[1]):
            k = int(draws[s, i, 0])
            old, innovation = h[k], math.sqrt(1 - PERSISTENCE**2) * prior[1, k] * draws[s, i, 1]
            h[k] = prior[0, k] + PERSISTENCE * (old - prior[0, k]) + innovation
            change, row = math.exp(h[k]) - math.exp(old) if k < d else 0.0, delta[min(k, d - 1)]
            for j in range(n * n):
                moved[j] = D[j] + change * row[j]
            proposed = condition(moved, h, t, weights, shape, R)[0]
            if proposed - present > draws[s, i, 2]:
                present, D, moved = proposed, moved, D
            else:
                h[k] = old
        for k in range(d + 2):
            samples[s, k] = h[k]
    return samples


@compiled
def predict(D: Array, samples: Array, R: Array, variances: Array, shape: Array) -> Array:
    """The mean and the variance of the mixture of all samples, (2, q). D is (s, n q)."""
    count, n = R.shape[:2]
    q = D.shape[1] // n
    out, V, mean, explained = np.zeros((2, q)), np.empty((n, q)), np.empty(q), np.empty(q)
    for s in range(count):
        _, top, slope = _additive_part(samples[s], shape)
        for i in range(n):
            row = D[s, i * q :]
            for j in range(q):
                V[i, j] = _kernel(row[j], top, slope)
        substitute(R[s], V)
        mean[:], explained[:] = 0.0, 0.0
        for i in range(n):
            whitened = R[s, i, n]
            for j in range(q):
                mean[j] += whitened * V[i, j]
                explained[j] += V[i, j] ** 2
        for j in range(q):
            out[0, j] += mean[j] / count
            out[1, j] += (variances[s] * (1 + top - explained[j]) + mean[j] ** 2) / count
    for j in range(q):
        out[1, j] = max(out[1, j] - out[0, j] ** 2, 0.0)
    return out
