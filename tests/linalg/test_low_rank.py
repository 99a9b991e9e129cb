import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import lapack

from spotlite.linalg.cholesky import pivoted_cholesky
from spotlite.linalg.stacked_qr import StackedQR


def test_pivots_are_lapacks_and_only_their_columns_are_read():
    root = np.random.default_rng(0).normal(size=(30, 8))
    A, read = root @ root.T, []
    pivots, W = pivoted_cholesky(A.diagonal(), lambda j: read.append(j) or A[j], 30, 1e-9)
    assert read == list(pivots) == list(lapack.dpstrf(A)[1][:8] - 1)
    assert_allclose(W @ W.T, A, atol=1e-10)


def test_rows_and_columns_can_arrive_in_any_order():
    rng = np.random.default_rng(0)
    W, Y = rng.normal(size=(2500, 7)), rng.normal(size=(2500, 2))
    qr = StackedQR.of_no_features(Y[:20], 0.3).add_columns(W[:20, :0], W[:20, :4], Y[:20])
    qr = qr.add_rows(W[20:, :4], Y[20:]).add_columns(W[:, :4], W[:, 4:], Y)
    normal = W.T @ W + 0.3 * np.eye(7)
    fit = np.linalg.solve(normal, W.T @ Y)
    assert_allclose(qr.coefficients(), fit, atol=1e-12)
    assert_allclose(qr.gram, Y.T @ (Y - W @ fit) / 0.3)
    assert qr.log_determinant == pytest.approx(np.linalg.slogdet(normal)[1] + 2493 * np.log(0.3))
