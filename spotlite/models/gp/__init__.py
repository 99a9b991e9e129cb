"""The Gaussian process on top of a solver: predictions, likelihood and cross-validation."""
