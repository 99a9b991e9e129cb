import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.linalg import expm, sqrtm
from scipy.sparse.linalg import aslinearoperator
from scipy.stats import multivariate_normal

import spotlite as sl
from spotlite import linalg
from tests.dense import differences

rng = np.random.default_rng(0)
x, B = np.sort(rng.random(120)), rng.normal(size=(120, 3))
SQUARES, AT = (x[:, None] - x) ** 2, np.array([5.0, -2.0])
K, NOISE = np.exp(-np.exp(5) * SQUARES), np.exp(-2)
A = K + NOISE * np.eye(120)
SLOPES = [-np.exp(5) * SQUARES * K, NOISE * np.eye(120)]
forms = pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, aslinearoperator])
preconditioned = pytest.mark.parametrize(
    "M", [None, linalg.pivoted_preconditioner(K, NOISE, 10)], ids=["plain", "pivoted"]
)


def matrix(at):
    return np.exp(-np.exp(at[0]) * SQUARES) + np.exp(at[1]) * np.eye(120)


def log_det(at):
    return np.linalg.slogdet(matrix(at))[1]


def assert_within_error_bars(estimates, truth):
    """Over many seeds, the errors in units of their bars look like standard normals."""
    z = np.array([(value - truth) / error for value, error in estimates])
    assert np.abs(z.mean(axis=0)).max() < 4.5 / np.sqrt(len(z))
    assert 0.65 < z.std(axis=0).min() <= z.std(axis=0).max() < 1.5


@forms
def test_conjugate_gradients_and_their_preconditioner(form):
    M, right = linalg.pivoted_preconditioner(form(K), NOISE, 30), B * [1e200, 0, 1e-200]
    plain, helped = (
        linalg.conjugate_gradients(form(A), right, preconditioner=m) for m in (None, M)
    )
    for solution in (plain, helped):
        assert_allclose(
            solution.x / [1e200, 1, 1e-200], np.linalg.solve(A, B * [1, 0, 1]), atol=1e-6
        )
    assert helped.steps < plain.steps / 4
    C = M.root(np.eye(120))
    assert_allclose(M.solve(C @ C.T), np.eye(120), atol=1e-10)
    assert M.log_determinant == pytest.approx(np.linalg.slogdet(C @ C.T)[1])


@forms
def test_lanczos_and_functions_of_a_matrix(form):
    Q, T = linalg.lanczos(form(A), B, 12)
    assert_allclose(Q.mT @ Q, np.tile(np.eye(12), (3, 1, 1)), atol=1e-12)
    assert_allclose(Q.mT @ A @ Q, T, atol=1e-12)
    assert_allclose(linalg.matrix_function(form(A), np.sqrt, B), sqrtm(A) @ B, atol=1e-7)
    assert_allclose(
        linalg.matrix_function(form(-A), np.exp, B[:, 0]), expm(-A) @ B[:, 0], atol=1e-7
    )


def test_a_krylov_space_can_run_out():
    found = linalg.matrix_function(2 * np.eye(120), np.log, B * [1, 0, 1])
    assert_allclose(found, np.log(2) * B * [1, 0, 1])


@pytest.mark.parametrize("kind", ["hutchinson", "gaussian"])
def test_traces_and_diagonals(kind):
    traces = [linalg.trace(A, probes=64, kind=kind, seed=s) for s in range(100)]
    assert_within_error_bars(traces, A.trace())
    diagonals = [linalg.diagonal(A, probes=200, kind=kind, seed=s) for s in range(400)]
    assert_within_error_bars(diagonals, A.diagonal())


@preconditioned
@pytest.mark.parametrize("method", ["lanczos", "chebyshev"])
def test_log_determinants_and_their_gradients(method, M):
    found = [
        linalg.log_determinant(A, SLOPES, method=method, preconditioner=M, seed=s)
        for s in range(60)
    ]
    pairs = [(np.r_[f.value, f.gradient], np.r_[f.error, f.gradient_error]) for f in found]
    assert_within_error_bars(pairs, np.r_[log_det(AT), differences(log_det, AT)])


@preconditioned
def test_chebyshevs_gradient_is_that_of_its_value(M):
    options = {"method": "chebyshev", "preconditioner": M, "tolerance": 1e-12}
    expected = differences(lambda at: linalg.log_determinant(matrix(at), **options).value, AT, 1e-4)
    assert_allclose(linalg.log_determinant(A, SLOPES, **options).gradient, expected, rtol=1e-6)


def test_probes_are_added_until_the_error_is_small():
    few, many = linalg.log_determinant(A), linalg.log_determinant(A, error=1.0)
    assert few.error > 1 >= many.error > abs(many.value - log_det(AT)) / 4
    assert few.probes == 16 < many.probes


@preconditioned
def test_the_hessian(M):
    second = [[SLOPES[0] * (1 - np.exp(5) * SQUARES)], [None, SLOPES[1]]]
    found = [
        linalg.log_determinant_hessian(A, SLOPES, second, preconditioner=M, seed=s)
        for s in range(60)
    ]
    assert_within_error_bars(found, differences(lambda p: differences(log_det, p, 1e-4), AT, 1e-4))


def test_the_correction_toward_a_reference():
    y = np.linalg.cholesky(A) @ B[:, 0]

    def change(at):
        return np.exp(-np.exp(at[0] / 2) * np.sqrt(SQUARES))

    def gain(at):
        sides = [
            multivariate_normal(cov=matrix(at) + h * change(at)).logpdf(y) for h in (1e-4, -1e-4)
        ]
        return (sides[0] - sides[1]) / 2e-4

    moves = np.moveaxis(differences(change, AT), -1, 0)
    found = [
        linalg.reference_correction(A, change(AT), y, SLOPES, moves, seed=s) for s in range(60)
    ]
    assert_within_error_bars([value for value, _ in found], gain(AT))
    assert_within_error_bars([gradient for _, gradient in found], differences(gain, AT, 1e-3))


@pytest.mark.parametrize("shape", [(1,), (7,), (450,), (5, 6), (3, 1, 4), (2, 420)])
@pytest.mark.parametrize("kind", ["separable", "radial", "banded"])
def test_toeplitz_products(shape, kind):
    def entry(lags):
        r = np.sqrt((lags**2 * np.arange(1, len(shape) + 1)).sum(axis=-1))
        return {
            "separable": np.exp(-(r**2) / 9),
            "radial": 1 / (1 + r),
            "banded": np.maximum(2 - r, 0),
        }[kind]

    nodes = np.stack(np.indices(shape), axis=-1)
    flat, V = nodes.reshape(-1, len(shape)), rng.normal(size=(np.prod(shape), 2))
    found = linalg.toeplitz_operator(entry(nodes)) @ V
    assert_allclose(found, entry(flat[:, None] - flat) @ V, atol=1e-11)


@forms
@pytest.mark.parametrize(
    "dense", [A, np.exp(-np.sqrt(SQUARES)), np.eye(120), np.cov(rng.normal(size=(120, 400)))]
)
def test_hodlr(form, dense):
    factor = linalg.HODLR(form(dense), leaf=9)
    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(dense)[1], abs=1e-8)
    assert_allclose(dense @ factor.solve(B), B, atol=1e-8)
    assert_allclose(factor.root(factor.root(np.eye(120)).T), dense, atol=1e-11)


@pytest.mark.parametrize(
    "call",
    [
        lambda: linalg.conjugate_gradients(A, B, max_steps=3),
        lambda: linalg.conjugate_gradients(K + 1e-11 * np.eye(120), B, max_steps=5000),
        lambda: linalg.log_determinant(A, max_steps=3),
        lambda: linalg.log_determinant(A, method="chebyshev", max_steps=40),
        lambda: linalg.matrix_function(A, np.log, B, max_steps=6),
    ],
)
def test_no_iteration_stops_short_in_silence(call):
    with pytest.warns(sl.ConvergenceWarning, match=r"did not converge.*residual.* \d\.\de"):
        call()


@pytest.mark.parametrize(
    "call",
    [
        lambda A: linalg.conjugate_gradients(A, B),
        linalg.log_determinant,
        lambda A: linalg.log_determinant(A, method="chebyshev"),
        lambda A: linalg.matrix_function(A, np.sqrt, B),
        linalg.HODLR,
    ],
)
def test_an_indefinite_matrix_is_named(call):
    with pytest.raises(sl.FactorizationError, match="not positive definite"):
        call(A - np.eye(120))


@pytest.mark.parametrize(
    ("left", "right", "message"),
    [
        (A[1:], B, "A must be a square matrix"),
        (np.triu(A), B, "A is not symmetric"),
        (A * np.nan, B, "A contains NaN"),
        (A, B[1:], "a panel of 120 rows"),
        (A, B * np.inf, "B must hold finite"),
    ],
)
def test_bad_arguments_are_named(left, right, message):
    with pytest.raises(ValueError, match=message):
        linalg.conjugate_gradients(left, right)


def test_chebyshev_finds_the_ends_of_a_diagonal_spectrum():
    values = np.logspace(-3, 0, 100)
    found = [linalg.log_determinant(np.diag(values), method="chebyshev", seed=s) for s in range(5)]
    assert_allclose([each.value for each in found], np.log(values).sum(), rtol=1e-5)
