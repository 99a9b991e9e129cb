"""Model selection beside TPE: the kind of classifier, and its settings conditional on it.

The data ship with scikit-learn, and are from the UCI repository: breast cancer (Wolberg, Street and
Mangasarian), wine (Forina et al.), and every third of the digits (Alpaydin and Kaynak).
"""

import warnings

import common  # noqa: F401

# isort: split
import numpy as np
import optuna
from sklearn import datasets
from sklearn.decomposition import PCA
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

import spotlite as sl

BUDGET, SEEDS = 50, 10
DATA = {"breast_cancer": 1, "wine": 1, "digits": 3}
MODELS = {
    "svm": SVC(max_iter=20_000),
    "neighbours": KNeighborsClassifier(),
    "tree": DecisionTreeClassifier(random_state=0),
    "ridge": RidgeClassifier(),
}
SPACE = {
    "kept": sl.Float(0.5, 0.999),
    "model": sl.Factor(list(MODELS)),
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


def error_on(name, seed):
    X, y = (each[:: DATA[name]] for each in getattr(datasets, f"load_{name}")(return_X_y=True))
    folds = StratifiedKFold(3, shuffle=True, random_state=seed)

    def error(params):
        reduce, model = PCA(params.pop("kept")), MODELS[params.pop("model")]
        model = type(model)(**model.get_params() | params)
        pipeline = make_pipeline(StandardScaler(), reduce, model)
        return 1 - cross_val_score(pipeline, X, y, cv=folds).mean()

    return error


def suggest(trial):
    params = {}
    for name, variable in SPACE.items():
        when = (variable.when or {}).items()
        if not all(params.get(parent) in np.ravel(wanted) for parent, wanted in when):
            continue
        if isinstance(variable, sl.Factor):
            params[name] = trial.suggest_categorical(name, variable.levels)
        else:
            ask = trial.suggest_int if isinstance(variable, sl.Int) else trial.suggest_float
            params[name] = ask(name, variable.low, variable.high, log=variable.log)
    return params


def both(name, seed):
    """The lowest errors of spotlite and of TPE, on the same folds."""
    error = error_on(name, seed)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    study.optimize(lambda trial: error(suggest(trial)), BUDGET)
    return sl.minimize(error, SPACE, max_evals=BUDGET, seed=seed).value, study.best_value


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    for name in DATA:
        ours, theirs = 100 * np.transpose([both(name, seed) for seed in range(SEEDS)])
        spread = np.std(ours - theirs, ddof=1) / np.sqrt(SEEDS)
        print(f"{name}: {ours.mean():.2f}% errors, TPE {theirs.mean():.2f}%, ± {spread:.2f}")
