"""Local steps: fit a GP near the incumbent, and maximise its acquisition in a trust region."""
