"""Fitting hyperparameters: the criteria, and the optimizers that maximize them."""
