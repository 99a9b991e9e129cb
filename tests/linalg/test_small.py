import numpy as np
import pytest
from numpy.testing import assert_allclose

from spotlite.linalg.small import factorize, negated_inverse, substitute


@pytest.mark.parametrize("n", [1, 2, 5, 8, 9, 37])
def test_the_factor_its_solves_and_the_inverse_match_lapack(n):
    rng = np.random.default_rng(n)
    root, B = rng.normal(size=(n, n + 3)), rng.normal(size=(n, 3))
    A = root @ root.T
    lower = np.linalg.cholesky(A)
    R = np.hstack([np.where(np.tri(n, k=-1), np.nan, A), B])  # the lower triangle is never read
    assert factorize(R) == pytest.approx(np.linalg.slogdet(A)[1])
    assert_allclose(np.triu(R[:, :n]), lower.T)
    assert_allclose(R[:, n:], np.linalg.solve(lower, B))
    substitute(R, B)
    assert_allclose(B, R[:, n:])
    assert_allclose(negated_inverse(R), -np.tril(np.linalg.inv(A)), atol=1e-12)


@pytest.mark.parametrize("corner", [1.0, 0.5, np.nan])
def test_a_matrix_that_is_not_positive_definite_has_no_determinant(corner):
    assert np.isnan(factorize(np.array([[1, 1], [1, corner]])))
