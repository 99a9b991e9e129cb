"""Learning curves: when to stop a trial early, and what a stopped trial tells the models."""
