"""Adapters for scikit-learn, Optuna and SciPy. Each imports its own library alone."""
