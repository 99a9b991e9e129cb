"""Fitting hyperparameters: the criteria, and the optimizers that maximise them."""
