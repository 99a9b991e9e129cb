import numpy as np
import pytest
from numpy.testing import assert_allclose

import spotlite as sl
from spotlite.linalg.cholesky import Cholesky


def positive_definite(n):
    root = np.random.default_rng(n).normal(size=(n, n))
    return root @ root.T + np.eye(n)


def test_known_factor_and_inverse():
    assert_allclose(Cholesky.of(np.array([[9.0, 4], [4, 9]])).upper, [[3, 4 / 3], [0, 2.68741925]])
    inverse = Cholesky.of(np.array([[1, 1 / np.e], [1 / np.e, 1]])).inverse_triangle()
    assert_allclose(inverse, [[1.15651764, -0.42545906], [0, 1.15651764]])


def test_growing_matches_a_whole_factorization_and_rarely_copies():
    A = positive_definite(200)
    factor, copies = Cholesky.of(A[:2, :2], 0.5), 0
    for n in range(2, 200, 2):
        grown = factor.extend(A[:n, n : n + 2], A[n : n + 2, n : n + 2])
        copies += not np.shares_memory(grown.upper, factor.upper)
        factor = grown
    shifted = A + 0.5 * np.eye(200)
    assert copies <= np.log(200) / np.log(1.5)
    assert_allclose(factor.upper, np.linalg.cholesky(shifted).T, atol=1e-10)
    assert_allclose(factor.backward(factor.forward(A)), np.linalg.solve(shifted, A), atol=1e-10)
    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(shifted)[1])


def test_two_extensions_of_one_factor_do_not_disturb_each_other():
    A = positive_definite(12)
    parent = Cholesky.of(A[:9, :9]).extend(A[:9, 9:10], A[9:10, 9:10])
    children = {k: parent.extend(A[:10, [k]], A[[k]][:, [k]]) for k in (10, 11)}
    for k, child in children.items():
        rows = [*range(10), k]
        assert_allclose(child.upper.T @ child.upper, A[np.ix_(rows, rows)], atol=1e-12)


def test_jitter_is_the_least_that_works_and_is_bounded():
    assert Cholesky.of(np.eye(3)).jitter == 0
    assert Cholesky.of(np.full((3, 3), 4.0)).jitter == 4e-12
    with pytest.raises(sl.FactorizationError, match="not positive definite"):
        Cholesky.of(np.array([[1, 1.001], [1.001, 1]]))


def test_a_step_that_breaks_down_says_so():
    assert Cholesky.of(np.ones((1, 1))).extend(np.ones((1, 1)), np.ones((1, 1))) is None
