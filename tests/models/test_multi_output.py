import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import DataConversionWarning
from sklearn.gaussian_process import GaussianProcessRegressor, kernels
from sklearn.metrics import r2_score
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import get_tags

import spotlite as sl
from spotlite import _memory

rng = np.random.default_rng(0)
X, Q = rng.random((40, 2)), rng.random((7, 2))
SCALES = np.array([1.0, 1e6, 1e-6])


def truth(P):
    return SCALES * np.column_stack([np.sin(7 * P[:, 0]), P[:, 1] ** 2, np.cos(3 * P.sum(axis=1))])


Y = truth(X) + 0.02 * SCALES * rng.normal(size=(40, 3))
FRAME = pd.DataFrame(Y, columns=["a", "b", "c"])
NOISE = rng.uniform(1e-4, 1e-3, (40, 3)) * SCALES**2
GRADIENTS = np.stack([(truth(X + h) - truth(X - h)) / 2e-6 for h in 1e-6 * np.eye(2)], axis=1)
HELD = {"theta": 0.5, "variance": 2.0, "nugget": 0.01, "optimize": False}
both = pytest.mark.parametrize("kind", [sl.Kriging, sl.RBF])


def answers(model, at=Q):
    return [
        model.predict(at),
        *model.predict(at, return_std=True),
        *model.predict(at, return_cov=True),
        *model.predict_with_gradients(at),
        *model.leave_one_out(),
    ]


def assert_same(model, singles, at=Q):
    for found, *expected in zip(*(answers(m, at) for m in [model, *singles]), strict=True):
        assert_array_equal(found, np.stack(expected, axis=-1), strict=True)
    for name in vars(singles[0]).keys() - {"n_features_in_", "feature_names_in_"}:
        if name.endswith("_"):
            for found, single in zip(getattr(model, name), singles, strict=True):
                np.testing.assert_equal(found, getattr(single, name))


@both
def test_each_column_equals_its_own_fit_and_update(kind):
    model, singles = kind().fit(X[:30], Y[:30]), [kind().fit(X[:30], y[:30]) for y in Y.T]
    assert_same(model, singles)
    model.update(X[30:], Y[30:].tolist())
    assert_same(model, [s.update(X[30:], y[30:]) for s, y in zip(singles, Y.T, strict=True)])
    assert_same(pickle.loads(pickle.dumps(model)), singles)
    assert_same(model.update(X[:0], []), singles)
    assert model.n_features_in_ == 2


def test_columns_of_any_scale_and_smoothness_are_fitted_well():
    model = sl.Kriging().fit(X, Y)
    assert (np.abs(model.predict(Q) - truth(Q)) < 0.1 * SCALES).all()
    assert model.theta_[0, 0] > model.theta_[1, 0] + 1


def test_fixed_hyperparameters_agree_with_scikit_learn():
    values, kernel = Y / SCALES, 2.0 * kernels.RBF((2 * 10**0.5) ** -0.5)
    theirs = GaussianProcessRegressor(kernel, alpha=0.01, optimizer=None).fit(X, values)
    ours = sl.Kriging("gauss", trend=None, **HELD).fit(X, values)
    for option in ({"return_std": True}, {"return_cov": True}):
        for pair in zip(ours.predict(Q, **option), theirs.predict(Q, **option), strict=True):
            assert_allclose(*pair, atol=1e-9, strict=True)
    assert_allclose(ours.log_likelihood_.sum(), theirs.log_marginal_likelihood_value_)
    assert_allclose(ours.score(X, values), theirs.score(X, values))


@both
@pytest.mark.parametrize("name", ["weights", "noise"])
@pytest.mark.parametrize("given", [1e-3, NOISE[:, 0], NOISE[:, :1], NOISE[:1], NOISE], ids=np.shape)
def test_weights_and_noise_are_shared_or_for_each_column(kind, name, given):
    table = np.broadcast_to(given[:, None] if np.ndim(given) == 1 else given, Y.shape)
    singles = [kind().fit(X, Y[:, k], **{name: table[:, k]}) for k in range(3)]
    assert_same(kind().fit(X, Y, **{name: given}), singles)


def test_a_vector_of_noise_is_by_row_also_if_y_is_square():
    model = sl.Kriging(**HELD).fit(X[:3], Y[:3], noise=[0.1, 0.2, 0.3])
    singles = [sl.Kriging(**HELD).fit(X[:3], y[:3], noise=[0.1, 0.2, 0.3]) for y in Y.T]
    assert_same(model, singles)


def test_gradients_and_integrals():
    totals = truth(np.array([[0.05, 0.05]]))[0] / 100

    def fitted(k):
        model = sl.Kriging("gauss")
        for method, rows in ((model.fit, slice(10)), (model.update, slice(10, 11))):
            noise, boxes = NOISE[rows, k], iter([([0, 0], [0.1, 0.1], totals[k])])
            slopes = {"gradients": GRADIENTS[rows, :, k], "gradient_noise": 4 * noise}
            method(X[rows], Y[rows, k], noise=noise, integrals=boxes, **slopes)
        return model

    assert_same(fitted(slice(None)), [fitted(k) for k in range(3)])


@both
def test_factors_with_new_levels(kind):
    table = pd.DataFrame({"x": X[:, 0], "level": ["u", "v"] * 17 + ["w"] * 6})

    def fitted(y):
        return kind().fit(table[:30], y[:30]).update(table[30:], y[30:])

    model = fitted(FRAME)
    assert_same(model, [fitted(y) for y in Y.T], table[:3].assign(level=["z", "w", "u"]))
    assert model.feature_names_in_.tolist() == ["x", "level"]


def test_the_hessian_and_standard_errors_have_the_column_first():
    model, singles = sl.Kriging().fit(X, Y), [sl.Kriging().fit(X, y) for y in Y.T]
    assert_array_equal(model.hessian(), np.array([s.hessian() for s in singles]), strict=True)
    errors = [each.standard_errors() for each in (model, *singles)]
    for found, *expected in zip(*errors, strict=True):
        assert_array_equal(found, np.array(expected), strict=True)


def test_parameters_of_unequal_number_come_as_lists():
    P = np.hstack([X[:8], np.random.default_rng(1).random((8, 10))])
    slopes = np.pad(GRADIENTS[:8], [(0, 0), (0, 10), (0, 0)])
    slopes[:, :, 1] = np.nan
    model = sl.Kriging(optimize=False).fit(P, truth(P), gradients=slopes)
    assert [len(theta) for theta in model.theta_] == [1, 12, 1]
    assert [len(matrix) for matrix in model.hessian()] == [3, 14, 3]
    assert [len(errors) for errors in model.standard_errors().theta] == [1, 12, 1]
    assert model.subspace_[1] is None


def test_fitted_hyperparameters_can_be_given_back():
    model = sl.Kriging().fit(X, FRAME)
    nugget = pd.Series(model.nugget_, FRAME.columns)[::-1]
    held = sl.Kriging(theta=model.theta_, variance=model.variance_, nugget=nugget, optimize=False)
    assert_allclose(clone(held).fit(X, FRAME).predict(Q), model.predict(Q), rtol=1e-6)
    with pytest.raises(ValueError, match="theta is given for 3 columns, but y has 2"):
        held.fit(X, Y[:, :2])


@both
def test_samples_follow_the_posterior_and_are_independent(kind):
    model = kind(seed=3).fit(X, Y[:, [0, 0, 1]])
    draws, (mean, std) = model.sample(Q, 4000), model.predict(Q, return_std=True)
    assert draws.shape == (4000, 7, 3)
    normals = (draws - mean) / std
    assert_allclose(normals.mean(axis=0), 0, atol=0.1)
    assert_allclose(np.cov(normals[:, 0].T), np.eye(3), atol=0.1)
    assert_allclose(model.sample(Q, seed=np.random.default_rng(3)), draws[:1])
    assert (model.sample(Q, seed=4) != draws[:1]).all()


def test_samples_of_the_prior():
    model = sl.Kriging(**HELD | {"variance": [1.0, 4.0, 9.0]}).fit(X, Y / SCALES)
    assert_allclose(model.sample(Q, 4000, prior=True).std(axis=0), [[1, 2, 3]] * 7, rtol=0.1)


@both
def test_no_queries_and_many(kind):
    model = kind().fit(X, Y)
    for empty, full in zip(answers(model, Q[:0])[:-2], answers(model)[:-2], strict=True):
        assert empty.shape == tuple(0 if size == len(Q) else size for size in full.shape)
    assert (model.sample(Q[:0], 2).shape, model.sample(Q, 0).shape) == ((2, 0, 3), (0, 7, 3))
    many = np.tile(Q, (model._fit.batch // len(Q) + 1, 1))
    assert_allclose(model.predict(many, True)[1][-7:], model.predict(Q, True)[1], rtol=1e-5)


def test_covariances_that_fit_only_one_at_a_time_are_refused(monkeypatch):
    model = sl.Kriging(**HELD).fit(X, np.tile(Y, 20))
    monkeypatch.setattr(_memory, "ALWAYS_GRANTED", 0)
    monkeypatch.setattr(_memory, "available_bytes", lambda: 10**7)
    with pytest.raises(sl.TooLarge, match="60 columns"):
        model.predict(np.zeros((200, 2)), return_cov=True)


@both
def test_the_score_is_the_mean_over_columns(kind):
    model, weights, values = kind().fit(X, Y), np.arange(1.0, 8), truth(Q)
    assert_allclose(model.score(Q, values), r2_score(values, model.predict(Q)))
    values[:, 0] = 0
    expected = r2_score(values, model.predict(Q), sample_weight=weights)
    assert_allclose(model.score(Q, values, weights), expected)


@both
def test_pipelines_and_cross_validation(kind):
    assert get_tags(kind()).target_tags.multi_output
    pipeline = make_pipeline(StandardScaler(), kind())
    scores = [cross_val_score(pipeline, X, y, cv=2, error_score="raise") for y in (FRAME, *Y.T)]
    assert_allclose(scores[0], np.mean(scores[1:], axis=0))


def test_dataframes_are_matched_by_name():
    def fitted(y, noise, later):
        model = sl.Kriging().fit(X[:30], y[:30], noise=noise[:30])
        return model.update(X[30:], later[30:], noise=noise[30:])

    expected, noise = fitted(Y, NOISE, Y), pd.DataFrame(NOISE, columns=FRAME.columns)
    for given in (noise[["c", "a", "b"]], noise.add_suffix("_variance")):
        model = fitted(FRAME, given, FRAME[["b", "c", "a"]])
        assert_array_equal(model.predict(Q), expected.predict(Q))
    assert model.score(X, FRAME[["b", "c", "a"]]) == expected.score(X, Y)
    with pytest.raises(ValueError, match=r"y lacks the columns \['b'\]"):
        model.update(X, FRAME[["a", "c"]])


@both
def test_refitting_changes_the_number_of_columns(kind):
    model, single = kind().fit(X, FRAME), kind().fit(X, Y[:, 0])
    assert vars(model.fit(X, Y[:, 0])).keys() == vars(single).keys()
    assert (model.variance_, model.sample(Q).shape) == (single.variance_, (1, 7))
    assert_same(model.fit(X, Y[:, :2]), [single, kind().fit(X, Y[:, 1])])
    with pytest.raises(sl.NotFittedError):
        clone(model).predict(Q)


@both
@pytest.mark.parametrize("column", [Y[:, :1], FRAME[["a"]]], ids=["array", "frame"])
def test_one_column_is_a_single_output(kind, column):
    with pytest.warns(DataConversionWarning):
        model = kind().fit(X, column)
    for pair in zip(answers(model), answers(kind().fit(X, Y[:, 0])), strict=True):
        assert_array_equal(*pair, strict=True)
    assert isinstance(model.variance_, float)


@both
def test_updating_a_shallow_copy_leaves_the_original(kind):
    model = kind().fit(X[:30], Y[:30])
    before = model.predict(Q)
    copy.copy(model).update(X[30:], Y[30:])
    assert_array_equal(model.predict(Q), before)


def test_a_subclass_transforms_y_once():
    class Doubled(sl.Kriging):
        def fit(self, X, y):
            return super().fit(X, 2 * y)

    assert_array_equal(Doubled().fit(X, Y).predict(Q), sl.Kriging().fit(X, 2 * Y).predict(Q))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"y": FRAME.assign(c=np.nan)}, "column 'c' of y: y contains NaN or infinity, first in"),
        ({"y": FRAME.assign(b="text")}, "column 'b' of y: y must hold numbers"),
        ({"y": np.ma.masked_greater(Y, 10)}, "column (1|'b') of y: y has masked entries"),
        ({"y": FRAME[:5]}, r"y must have shape \(40, 3\)"),
        ({"y": Y[:, :, None]}, "y must have shape"),
        ({"y": Y[:, :0]}, "y must have shape"),
        ({"X": X * np.nan}, "^X contains NaN"),
        ({"noise": NOISE * [1, 1, -1]}, "column 'c' of y: noise must be a variance"),
        ({"noise": [1, 2, 3]}, r"noise must have shape \(40,\) .* or \(1, 3\)"),
        ({"noise": FRAME.abs().rename(columns={"b": "B"})}, r"noise names .* lacks \['b'\]"),
        ({"weights": -1}, "^weights must be positive"),
        ({"weights": [[1, 0, 1]]}, "column 'b' of y: weights must be positive"),
        ({"gradients": X}, r"gradients must have shape \(40, variables, 3\)"),
        ({"gradients": GRADIENTS + np.array([0, np.inf, 0])}, "'b' of y: gradients contains inf"),
        ({"integrals": [([0, 0], [1, 1], 2.0)]}, "a value for each of the 3 columns of y"),
        ({"integrals": [2.0]}, "integrals must list"),
        ({"integrals": [([0, 0], [1, 1], [1, 2, np.nan])]}, "column 'c' of y: integrals"),
    ],
)
def test_bad_data_is_named_and_harms_nothing(data, message):
    model = sl.Kriging(**HELD).fit(Q, FRAME[:7])
    before = model.predict(X)
    for method in (model.fit, model.update):
        with pytest.raises(ValueError, match=message):
            method(**{"X": X, "y": FRAME} | data)
    assert_array_equal(model.predict(X), before)


@both
def test_the_number_of_columns_must_stay(kind):
    several, single = kind().fit(X, Y), kind().fit(X, Y[:, 0])
    for name in ("update", "score"):
        for y in (Y[:, 0], Y[:, :1], Y[:, :2]):
            with pytest.raises(ValueError, match=r"y must have shape \(40, 3\)"):
                getattr(several, name)(X, y)
        with pytest.raises(ValueError, match="This model has one output"):
            getattr(single, name)(X, Y)
    with pytest.raises(ValueError, match="y has repeated column names"):
        several.fit(X, FRAME[["a", "a"]])


@both
def test_a_warning_names_the_column_and_the_users_line(kind):
    flat = np.column_stack([X[:, 0], X[:, 0]])
    with pytest.warns(sl.NumericalWarning) as caught:
        kind(trend="linear").fit(flat, FRAME[["a", "b"]]).fit(flat, Y[:, 0])
    starts = [str(warning.message)[:10] for warning in caught]
    assert starts[:2] == ["column 'a'", "column 'b'"]
    assert not starts[-1].startswith("column")
    assert {warning.filename for warning in caught} == {__file__}


@pytest.mark.parametrize("likelihood", ["poisson", "bernoulli"])
def test_laplace_kriging_refuses_several_columns(likelihood):
    model = sl.LaplaceKriging(likelihood)
    assert not get_tags(model).target_tags.multi_output
    with pytest.raises(ValueError, match="This model has one output"):
        model.fit(X, (Y > 0).astype(int))


def test_deep_kriging_refuses_several_columns():
    torch = pytest.importorskip("torch")
    with pytest.raises(ValueError, match="This model has one output"):
        sl.DeepKriging(torch.nn.Linear(2, 1)).fit(X, Y)
