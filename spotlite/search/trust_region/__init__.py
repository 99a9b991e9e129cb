"""Local steps: a model of the trials near the incumbent, maximised within a trust region."""
