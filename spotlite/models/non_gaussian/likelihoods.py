"""The Poisson, negative binomial and Bernoulli likelihoods, given a latent value f.

g    the derivative of log p(y | f) in f
W    the negated second derivative, which is positive
r    the negative binomial's dispersion: a count of mean μ has the variance μ + μ² / r
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import digamma, expit, gammaln, log_expit

from spotlite._checks import is_missing
from spotlite._types import Array
from spotlite.models.data.inputs import as_targets, finite_array, several_columns_hint

#: The floor on W, which keeps the noise 1/W of a pseudo-observation finite.
MIN_CURVATURE = 1e-12
#: Among zero counts, the Gaussian approximation has an upper tail that the data rule out, but that
#: would dominate the expected rate. So latent variance beyond this counts only to first order.
MAX_EXACT_VARIANCE = 2.0


class Terms(NamedTuple):
    log_density: float
    g: Array
    W: Array
    skew: Array  # The derivative of log W in f.
    #: The derivatives of log p, g and log W in log r.
    by_dispersion: tuple[float, Array, Array] | None = None


def poisson(y: Array, f: Array, r: float) -> Terms:
    rate = np.exp(np.minimum(f, 300))
    total = float(np.sum(y * f - rate - gammaln(y + 1)))
    return Terms(total, y - rate, np.maximum(rate, MIN_CURVATURE), np.ones(len(y)))


def bernoulli(y: Array, f: Array, r: float) -> Terms:
    return _logistic(y, 1 - y, f)


def negative_binomial(y: Array, f: Array, r: float) -> Terms:
    t = f - np.log(r)
    total, g, W, skew, _ = _logistic(y, r, t)
    total += float(np.sum(gammaln(y + r) - gammaln(r) - gammaln(y + 1)))
    by_density = float(np.sum(r * (digamma(y + r) - digamma(r) + log_expit(-t)) - g))
    return Terms(total, g, W, skew, (by_density, W - r * expit(t), r / (y + r) - skew))


def _logistic(successes: Array, failures: Any, t: Array) -> Terms:
    p, q = expit(t), expit(-t)
    total = float(np.sum(successes * log_expit(t) + failures * log_expit(-t)))
    W = np.maximum((successes + failures) * p * q, MIN_CURVATURE)
    return Terms(total, successes * q - failures * p, W, q - p)


Density = Callable[[Array, Array, float], Terms]
BY_NAME: dict[str, Density] = {f.__name__: f for f in (poisson, negative_binomial, bernoulli)}


def as_counts(y: Any, rows: int) -> Array:
    counts = as_targets(y, rows)
    for fault, bad in (("negative", counts < 0), ("fractional", counts != np.floor(counts))):
        if bad.any():
            row = int(bad.argmax())
            raise ValueError(f"y must hold counts, but row {row} is {fault}: {counts[row]:g}")
    return counts


def as_labels(y: Any, rows: int, classes: list[Any] | None) -> tuple[Array, list[Any]]:
    """Zeros and ones, and the two classes that they stand for."""
    table = np.asarray(y, dtype=object)
    labels = table.ravel().tolist()
    if len(labels) != rows or any(map(is_missing, labels)):
        message = f"y must have a label for each of X's {rows} rows, and no missing one"
        raise ValueError(message + several_columns_hint(table.shape, rows))
    if classes is None:
        found = sorted(set(labels), key=lambda label: (isinstance(label, str), label))
        classes = [0, 1] if set(found) <= {0, 1} else found
    if len(seen := [*classes, *(set(labels) - set(classes))]) > 2:
        raise ValueError(f"y has a third class, but 'bernoulli' takes two: {seen[:5]}")
    if len(classes) < 2:
        raise ValueError(f"y has only the class {classes[0]!r}: write it as 0 or 1")
    return np.array([label == classes[1] for label in labels], dtype=float), classes


def log_exposure(exposure: Any, rows: int, density: Density) -> Array:
    """The offset that the exposure adds to f in each row."""
    if exposure is None:
        return np.zeros(rows)
    if density is bernoulli:
        raise ValueError("exposure is for counts, and 'bernoulli' takes labels")
    checked = finite_array("exposure", exposure)
    if checked.shape not in ((), (rows,)) or (checked <= 0).any():
        raise ValueError(f"exposure must be positive: one number, or one for each of {rows} rows")
    return np.log(checked) + np.zeros(rows)


def expectation(density: Density, mean: Array, std: Array) -> tuple[Array, Array]:
    """The mean and standard deviation of the rate or the probability, for a Gaussian f."""
    if density is not bernoulli:
        capped = np.minimum(std**2, MAX_EXACT_VARIANCE)
        excess = np.maximum(std**2 - MAX_EXACT_VARIANCE, 0)
        rate = np.exp(np.minimum(mean + capped / 2, 300)) * (1 + excess / 2)
        return rate, rate * np.sqrt(np.expm1(capped) + excess)
    # A fine uniform rule, because for a large variance the integrand is nearly a step function.
    nodes = np.linspace(-6, 6, 481)
    weights = np.exp(-(nodes**2) / 2) / np.exp(-(nodes**2) / 2).sum()
    first, second = np.zeros((2, len(mean)))
    for node, weight in zip(nodes, weights, strict=True):
        chance = expit(mean + node * std)
        first, second = first + weight * chance, second + weight * chance**2
    return first, np.sqrt(np.maximum(second - first**2, 0))
