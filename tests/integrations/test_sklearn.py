import pickle
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import sklearn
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
        (stats.randint(2, 5, loc=10), sl.Int(12, 14)),
        (stats.poisson(0.01, loc=3), sl.Ordinal([3, 4])),
        (stats.rv_discrete(values=([0.5, 2, 7], [1e-5, 0, 1 - 1e-5])), sl.Ordinal([0.5, 7.0])),
        (stats.rv_discrete(values=([1, 4], [0.5, 0.5]))(loc=2), sl.Ordinal([3, 6])),
        (stats.uniform(2, 0), sl.Ordinal([2.0])),
        (stats.Binomial(n=2, p=0.5), sl.Ordinal([0, 1, 2])),
        (SimpleNamespace(rvs=lambda random_state: [random_state.randint(1)]), sl.Factor([[0]])),
        ([{0: 1}, {0: 2}, {0: 1}], sl.Factor([{0: 1}, {0: 2}])),
        ([1, np.int64(1), 1.0], sl.Ordinal([1, 1.0])),
        ([np.nan, 0], sl.Factor([np.nan, 0])),
        (pd.Series([4, 2], index=[7, 8]), sl.Ordinal([2, 4])),
        (stats.binom(2, 0.5), sl.Ordinal([0, 1, 2])),
        (np.array([3, 1, 2, 1]), sl.Ordinal([1, 2, 3])),
        ((True, False), sl.Factor([True, False])),
        ([(5,), (5, 5)], sl.Factor([(5,), (5, 5)])),
        (SimpleNamespace(low=1, high=9, prior="log-uniform"), sl.Float(1, 9, log=True)),
    ],
)
def test_entries_of_other_libraries(entry, expected):
    assert Translation({"a": entry}, True).variables["a"].describe() == expected.describe()


@pytest.mark.parametrize(
    ("entry", "low", "middle", "high"),
    [
        (stats.uniform(1, 2), 1, 2, 3),
        (stats.uniform, 0, 0.5, 1),
        (stats.Uniform(a=0, b=4), 0, 2, 4),
        (stats.loguniform(0.01, 1), 0.01, 0.1, 1),
        (stats.loguniform(0.01, 1, scale=10), 0.1, 1, 10),
        (stats.loguniform(0.01, 1, loc=5), 5.01, 5.1, 6),
        (stats.loguniform(0.01, 1, loc=-1), -0.99, -0.9, 0),
        (stats.beta(1, 1, loc=2, scale=2), 2, 3, 4),
        (stats.truncate(stats.Normal(), -1, 1), -1, 0, 1),
    ],
)
def test_a_continuous_distribution_keeps_its_median_and_avoids_its_bounds(entry, low, middle, high):
    translation = Translation({"a": entry}, True)
    found = [
        translation.settings({"a": translation.variables["a"].decode(u)})["a"] for u in (0, 0.5, 1)
    ]
    assert low < found[0] and found[2] < high
    assert found == pytest.approx([low, middle, high], abs=5e-3)


def test_each_space_may_have_its_own_budget():
    spaces = [({"C": (0.1, 1.0)}, 3), {"gamma": (0.1, 1.0)}, ({"degree": [2]}, 0), ({}, 9)]
    found = search(spaces, n_iter=4, n_points=2).fit(X, y)
    assert [list(each) for each in found.cv_results_["params"]] == [["C"]] * 3 + [["gamma"]] * 4 + [
        []
    ]
    assert found.result_.trials.score.tolist() == found.cv_results_["mean_test_score"].tolist()
    assert search([({"C": (0.1, 1.0)}, 2)]).fit(X, y).result_.nfev == 2
    with pytest.raises(TypeError, match="a space's n_iter"):
        search([({"C": [1]}, 2.5)]).fit(X, y)
    with pytest.raises(ValueError, match="nothing to try"):
        search([({"C": [1]}, 0)]).fit(X, y)


def test_metadata_is_routed_and_refit_may_be_a_callable():
    grid, data = (
        {"C": [0.1, 1, 10]},
        {"sample_weight": 1.0 + np.arange(90) % 4, "groups": np.arange(90) // 10},
    )
    options = {"cv": GroupKFold(3), "refit": lambda results: results["mean_test_score"].argmin()}
    with sklearn.config_context(enable_metadata_routing=True):
        model = SVC().set_fit_request(sample_weight=True).set_score_request(sample_weight=True)
        ours = search(grid, model, **options).fit(X, y, **data)
        theirs = GridSearchCV(model, grid, **options).fit(X, y, **data)
    assert sorted(ours.cv_results_["mean_test_score"]) == sorted(
        theirs.cv_results_["mean_test_score"]
    )
    assert ours.best_params_ == theirs.best_params_


class Recorder:
    def __init__(self):
        self.begun, self.ended = Counter(), Counter()

    def setup(self, estimator, context):
        pass

    teardown = setup

    def on_fit_task_begin(self, estimator, context):
        self.begun[context.task_name] += 1

    def on_fit_task_end(self, estimator, context):
        self.ended[context.task_name] += 1


@pytest.mark.skipif(not hasattr(GridSearchCV, "set_callbacks"), reason="needs scikit-learn 1.9")
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.FitFailedWarning", "ignore:One or more")
def test_callbacks_hear_of_every_task_of_a_grid_search():
    grid, ours, theirs = {"C": [-1, 1, 2]}, Recorder(), Recorder()
    search(grid).set_callbacks(ours).fit(X, y)
    GridSearchCV(SVC(), grid, cv=3).set_callbacks(theirs).fit(X, y)
    assert ours.begun == theirs.begun + Counter(batch=3)
    assert ours.ended == theirs.ended + Counter(batch=3)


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
