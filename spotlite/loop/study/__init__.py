"""The record of a study: its trials, their outcomes, and what waits to be run."""
