"""The models of the objectives and constraints over the whole space, and when they are refitted."""
