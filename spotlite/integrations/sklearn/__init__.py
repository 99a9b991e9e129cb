"""A search over hyperparameters for scikit-learn. It needs the `sklearn` extra."""

from spotlite.integrations.sklearn.search import SpotSearchCV

__all__ = ["SpotSearchCV"]
