"""Tune gradient boosting on the Wisconsin breast cancer data (Wolberg, Street and Mangasarian).

This example needs scikit-learn, which includes the data.
"""

from sklearn.datasets import load_breast_cancer
from sklearn.ensemble import GradientBoostingClassifier
from sklearn.model_selection import cross_val_score

import spotlite as sl

X, y = load_breast_cancer(return_X_y=True)

space = {
    "learning_rate": sl.Float(1e-3, 1.0, log=True),
    "n_estimators": sl.Int(10, 100, step=10),
    "max_depth": sl.Ordinal([1, 2, 3, 5]),
    "max_features": sl.Factor(["sqrt", 0.1, 0.3]),
}


def log_loss(params: dict) -> float:
    model = GradientBoostingClassifier(random_state=0, **params)
    return -cross_val_score(model, X, y, cv=3, scoring="neg_log_loss").mean()


result = sl.minimize(log_loss, space, max_evals=25, seed=0)
print(f"best log loss {result.value:.4f} with {result.params}")
print(result.trials.nsmallest(5, "value").drop(columns="error").to_string(index=False))
