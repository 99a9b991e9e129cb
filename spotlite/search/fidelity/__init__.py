"""Multi-fidelity search: choose a point for the top level, and then the level to run it at."""
