import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.metrics import r2_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import spotlite as sl
from spotlite import _memory
from tests.dense import mixed_data

X, y = mixed_data(60)
both = pytest.mark.parametrize("kind", [sl.Kriging, sl.RBF])


@pytest.mark.filterwarnings("ignore::spotlite.NumericalWarning")  # some checks have one point
@pytest.mark.filterwarnings("ignore:.*does not inherit from")
@both
def test_scikit_learns_checks(kind):
    results = check_estimator(kind(), on_skip=None, on_fail=None)
    assert [(r["check_name"], r["exception"]) for r in results if r["status"] == "failed"] == []
    assert sum(result["status"] == "passed" for result in results) > 40


@both
def test_a_pipeline_can_be_tuned(kind):
    pipeline = make_pipeline(StandardScaler().set_output(transform="pandas"), kind())
    grid = {f"{kind.__name__.lower()}__trend": ["linear", "quadratic"]}
    table = pd.DataFrame(X[:, :2], columns=["a", "b"])
    search = GridSearchCV(pipeline, grid, cv=3, error_score="raise").fit(table, y - (X[:, 2] == 1))
    assert search.best_score_ > 0.8
    assert search.best_estimator_[-1].feature_names_in_.tolist() == ["a", "b"]


@both
def test_the_error_of_an_unfitted_model_pickles(kind):
    with pytest.raises(sl.NotFittedError) as caught:
        kind().sample(X)
    assert isinstance(pickle.loads(pickle.dumps(caught.value)), sl.NotFittedError)


@both
def test_samples_are_seeded(kind):
    model, Q = kind(seed=3).fit(X, y), X[:5] + 0.1
    assert_allclose(model.sample(Q, 4)[:1], model.sample(Q, seed=np.random.default_rng(3)))
    assert (model.sample(Q) != model.sample(Q, seed=4)).all()


@both
def test_no_queries_give_empty_answers(kind):
    model = kind().fit(X, y)
    answers = [*model.predict(X[:0], return_cov=True), *model.predict_with_gradients(X[:0])[1:3]]
    shapes = [answer.shape for answer in (*answers, model.sample(X[:0], 2))]
    assert shapes == [(0,), (0, 0), (0,), (0, 3), (2, 0)]


@both
def test_memory_does_not_grow_with_the_queries(kind):
    model, Q = kind().fit(*mixed_data(300)), mixed_data(30_000, seed=1)[0]
    tracemalloc.start()
    answers = [*model.predict(Q, True), *model.predict_with_gradients(Q)]
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 0.5 * 8 * 300 * 30_000
    assert_allclose(answers[0][-3:], model.predict(Q[-3:]))


@pytest.mark.parametrize("model", [sl.Kriging(solver="exact"), sl.RBF()], ids=repr)
def test_a_dense_model_that_cannot_fit_is_refused_and_harms_nothing(model, monkeypatch):
    monkeypatch.setattr(_memory, "available_bytes", lambda: 10**9)
    before, large = model.fit(X, y).predict(X), mixed_data(100_000)
    for method in (model.fit, model.update):
        with pytest.raises(sl.TooLarge, match=r"but only 1\.0 GB are free; use "):
            method(*large)
    with pytest.raises(sl.TooLarge, match="covariance of 100,000 points"):
        model.predict(large[0], return_cov=True)
    assert_array_equal(model.predict(X), before)


def test_the_memory_of_this_machine_is_known():
    assert _memory.fits(_memory.ALWAYS_GRANTED + 1)
    assert not _memory.fits(1e15)


@both
@pytest.mark.parametrize("routing", [False, True])
def test_a_score_takes_weights_also_through_a_pipeline(kind, routing):
    weights, truth = np.arange(1.0, 21), y[40:]
    with config_context(enable_metadata_routing=routing):
        pipeline = make_pipeline(kind()).fit(X[:40], y[:40])
        predicted = pipeline.predict(X[40:])
        assert_allclose(pipeline.score(X[40:], truth), r2_score(truth, predicted))
        weighted = pipeline.score(X[40:], truth, sample_weight=weights)
    assert_allclose(weighted, r2_score(truth, predicted, sample_weight=weights))
