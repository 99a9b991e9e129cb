"""Factorizations of matrices. Nothing here knows about kernels or data."""
