"""A fully Bayesian GP of the results' ranks, for few trials and for rough objectives."""
