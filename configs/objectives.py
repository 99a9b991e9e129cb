"""The objectives of the configs in this folder."""

import math


def branin(params: dict) -> float:
    x1, x2 = params["x1"], params["x2"]
    valley = x2 - 5.1 / (4 * math.pi**2) * x1**2 + 5 / math.pi * x1 - 6
    return valley**2 + 10 * (1 - 1 / (8 * math.pi)) * math.cos(x1) + 10


def digits_accuracy(params: dict) -> float:
    """Cross-validated accuracy on E. Alpaydin and C. Kaynak's handwritten digits (UCI, 1998)."""
    from sklearn.datasets import load_digits
    from sklearn.decomposition import PCA
    from sklearn.model_selection import cross_val_score
    from sklearn.pipeline import make_pipeline
    from sklearn.svm import SVC

    X, y = load_digits(return_X_y=True)
    model = make_pipeline(
        PCA(params["components"], whiten=True), SVC(C=params["C"], kernel=params["kernel"])
    )
    return cross_val_score(model, X, y, cv=3).mean()
