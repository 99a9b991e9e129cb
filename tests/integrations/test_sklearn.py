import pickle
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats
from sklearn.base import clone, is_classifier
from sklearn.datasets import make_classification
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    RandomizedSearchCV,
    cross_val_score,
)
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

import spotlite as sl
from spotlite.integrations.sklearn import SpotSearchCV
from spotlite.integrations.sklearn.spaces import Translation

X, y = make_classification(90, 5, random_state=0)
SPACE = {"C": stats.loguniform(1e-2, 1e2), "gamma": sl.Float(1e-3, 10, log=True)}


def search(space=SPACE, estimator=None, **options):
    options = {"n_iter": 8, "cv": 3, "random_state": 0} | options
    return SpotSearchCV(SVC() if estimator is None else estimator, space, **options)


def test_it_has_the_results_of_a_randomized_search():
    options = {"cv": 3, "return_train_score": True}
    ours = search(**options).fit(X, y)
    theirs = RandomizedSearchCV(SVC(), {"C": [1], "gamma": [1]}, n_iter=1, **options).fit(X, y)
    assert ours.cv_results_.keys() == theirs.cv_results_.keys()
    assert {len(column) for column in ours.cv_results_.values()} == {8}
    assert ours.best_score_ == cross_val_score(SVC(**ours.best_params_), X, y, cv=3).mean()
    assert ours.best_params_ == ours.result_.params
    assert (ours.predict(X) == SVC(**ours.best_params_).fit(X, y).predict(X)).all()
    assert is_classifier(ours)


def test_clone_pickle_and_jobs_change_nothing():
    first = search().fit(X, y)
    again = clone(first).set_params(n_jobs=2).fit(X, y)
    assert again.cv_results_["params"] == first.cv_results_["params"]
    assert pickle.loads(pickle.dumps(first)).score(X, y) == first.score(X, y)


def test_a_list_of_spaces_in_a_pipeline_ends_as_a_grid_search_does():
    pipeline = Pipeline([("scale", StandardScaler()), ("model", SVC())])
    grids = [
        {"model__C": [0.01, 1, 100], "scale": [StandardScaler(), "passthrough"]},
        {"model": [DecisionTreeClassifier(random_state=0)], "model__max_depth": [1, None]},
    ]
    ours = search(grids, pipeline, n_iter=30, n_points=3).fit(X, y)
    theirs = GridSearchCV(pipeline, grids, cv=3).fit(X, y)
    scores = (sorted(each.cv_results_["mean_test_score"]) for each in (ours, theirs))
    assert next(scores) == next(scores)


def test_several_metrics_follow_refit_with_groups():
    options = {"scoring": ["accuracy", "roc_auc"], "refit": "roc_auc", "cv": GroupKFold(3)}
    found = search(**options).fit(X, y, groups=np.arange(90) // 10)
    assert found.result_.trials.score.tolist() == found.cv_results_["mean_test_roc_auc"].tolist()
    assert found.best_score_ == found.result_.value


def test_all_candidates_get_the_same_shuffled_folds():
    found = search({"cache_size": (100, 300)}, cv=KFold(3, shuffle=True)).fit(X, y)
    assert len(set(found.cv_results_["split0_test_score"])) == 1


@pytest.mark.parametrize("scoring", [None, ["accuracy", "f1"]])
def test_failed_candidates_keep_their_rows(scoring):
    metric = "accuracy" if scoring else "score"
    failing = search({"C": [-2, -1, 1, 2]}, scoring=scoring, refit=scoring is None or metric)
    with pytest.warns(UserWarning, match="non-finite"), pytest.warns(FitFailedWarning):
        results = failing.fit(X, y).cv_results_
    assert sorted(results["param_C"][np.isnan(results[f"mean_test_{metric}"])]) == [-2, -1]
    assert results["params"][failing.best_index_] == failing.best_params_
    assert failing.best_params_["C"] > 0
    with pytest.raises(ValueError, match="fits failed"):
        search({"C": [-2, -1]}).fit(X, y)
    with pytest.raises(ValueError, match="'C' parameter"):
        search({"C": [-1]}, error_score="raise").fit(X, y)


@pytest.mark.parametrize(
    ("entry", "expected"),
    [
        ((1, 8), sl.Int(1, 8)),
        ((1e-3, 1.0, "log-uniform"), sl.Float(1e-3, 1, log=True)),
        (stats.randint(2, 5), sl.Int(2, 4)),
        (stats.uniform(1, 2), sl.Float(1, 3)),
        (stats.binom(2, 0.5), sl.Ordinal([0, 1, 2])),
        (np.array([3, 1, 2, 1]), sl.Ordinal([1, 2, 3])),
        ((True, False), sl.Factor([True, False])),
        ([(5,), (5, 5)], sl.Factor([(5,), (5, 5)])),
        (SimpleNamespace(low=1, high=9, prior="log-uniform"), sl.Float(1, 9, log=True)),
    ],
)
def test_entries_of_other_libraries(entry, expected):
    assert Translation({"a": entry}, True).variables["a"].describe() == expected.describe()


def test_other_distributions_go_by_quantile():
    assert Translation({"a": stats.expon()}, True).settings({"a": 0.5}) == {"a": np.log(2)}


def test_under_scikit_learns_name_a_tuple_lists_values():
    found = search(None, param_distributions={"C": (1, 10)}).fit(X, y)
    assert sorted(found.cv_results_["param_C"]) == [1, 10]


def test_bad_spaces_are_named():
    with pytest.raises(TypeError, match="parameter 'C'"):
        search({"C": 3}).fit(X, y)
    with pytest.raises(ValueError, match="one of space"):
        search(None).fit(X, y)
