"""Tuning scikit-learn models by three-fold cross-validation. The seed shuffles the folds.

Three problems choose a classifier together with its settings, and two tune a regressor. The data
ship with scikit-learn: breast cancer (Wolberg, Street and Mangasarian), wine (Forina et al.), every
third of the digits (Alpaydin and Kaynak), and diabetes (Efron, Hastie, Johnstone and Tibshirani).
The lowest possible error is unknown, so the error itself serves as the regret.
"""

from sklearn import datasets
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import KFold, StratifiedKFold, cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC, SVR
from sklearn.tree import DecisionTreeClassifier

import spotlite as sl

from .problem import Problem, distance_to

BUDGET = 50
CLASSIFIERS = {
    "svm": SVC(max_iter=20_000),
    "neighbours": KNeighborsClassifier(),
    "tree": DecisionTreeClassifier(random_state=0),
    "ridge": RidgeClassifier(),
}
CLASSIFIER_SPACE = {
    "variance_kept": sl.Float(0.5, 0.999),
    "model": sl.Factor(list(CLASSIFIERS)),
    "C": sl.Float(1e-3, 1e3, log=True, when={"model": "svm"}),
    "kernel": sl.Factor(["linear", "rbf", "poly"], when={"model": "svm"}),
    "gamma": sl.Float(1e-4, 10, log=True, when={"kernel": ["rbf", "poly"]}),
    "degree": sl.Int(2, 5, when={"kernel": "poly"}),
    "n_neighbors": sl.Int(1, 50, log=True, when={"model": "neighbours"}),
    "weights": sl.Factor(["uniform", "distance"], when={"model": "neighbours"}),
    "max_depth": sl.Int(1, 20, when={"model": "tree"}),
    "min_samples_leaf": sl.Int(1, 30, log=True, when={"model": "tree"}),
    "alpha": sl.Float(1e-3, 1e4, log=True, when={"model": "ridge"}),
}
SVR_SPACE = {
    "C": sl.Float(1e-2, 1e4, log=True),
    "gamma": sl.Float(1e-4, 10, log=True),
    "epsilon": sl.Float(1e-2, 100, log=True),
}
BOOSTING_SPACE = {
    "learning_rate": sl.Float(1e-3, 1, log=True),
    "max_depth": sl.Int(1, 6),
    "min_samples_leaf": sl.Int(1, 60, log=True),
    "subsample": sl.Float(0.2, 1),
    "max_features": sl.Float(0.1, 1),
}


def suite(seed):
    for name, stride in (("breast_cancer", 1), ("wine", 1), ("digits", 3)):
        X, y = getattr(datasets, f"load_{name}")(return_X_y=True)
        error = _classification_error(X[::stride], y[::stride], seed)
        yield Problem(f"classifier/{name}", CLASSIFIER_SPACE, error, distance_to(0), BUDGET, seed)
    for name, regressor, space in (
        ("svr", SVR(max_iter=20_000), SVR_SPACE),
        ("boosting", GradientBoostingRegressor(n_estimators=20, random_state=0), BOOSTING_SPACE),
    ):
        error = _regression_error(regressor, *datasets.load_diabetes(return_X_y=True), seed)
        yield Problem(f"{name}/diabetes", space, error, distance_to(0), BUDGET, seed)


def _classification_error(X, y, seed):
    """Return the objective that gives the share of misclassified rows."""
    folds = StratifiedKFold(3, shuffle=True, random_state=seed)

    def error(params):
        settings = dict(params)
        pca, classifier = PCA(settings.pop("variance_kept")), CLASSIFIERS[settings.pop("model")]
        pipeline = make_pipeline(StandardScaler(), pca, clone(classifier).set_params(**settings))
        return 1 - cross_val_score(pipeline, X, y, cv=folds).mean()

    return error


def _regression_error(regressor, X, y, seed):
    """Return the objective that gives 1 − R²."""
    folds = KFold(3, shuffle=True, random_state=seed)

    def error(params):
        pipeline = make_pipeline(StandardScaler(), clone(regressor).set_params(**params))
        return 1 - cross_val_score(pipeline, X, y, cv=folds).mean()

    return error
