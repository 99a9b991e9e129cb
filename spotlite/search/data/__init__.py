"""A study's trials as arrays, with pooled repeats and the Pareto front."""
