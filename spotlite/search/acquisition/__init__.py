"""What a point is worth: expected improvement, hypervolume, and the chance of feasibility."""
