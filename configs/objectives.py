"""The objectives of the configs in this folder."""

import math

import spotlite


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


def beam(params: dict) -> spotlite.Outcome:
    """The mass (kg) and the sag (mm) of a 1 m cantilever with a load of 1 kN at its tip."""
    density, modulus, strength = {"steel": (7850, 210e3, 235), "aluminium": (2700, 70e3, 160)}[
        params["material"]
    ]
    width, height = params["width"], params["height"]
    area, inertia = width * height, width * height**3 / 12
    if params["profile"] == "hollow":
        width, inner = width - 2 * params["wall"], height - 2 * params["wall"]
        area, inertia = area - width * inner, inertia - width * inner**3 / 12
    stress = 1e6 * height / 2 / inertia
    values = [density * area / 1e6, 1e12 / (3 * modulus * inertia)]
    return spotlite.Outcome(values, constraints=[stress / strength - 1])
