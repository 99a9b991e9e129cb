"""Writes plans and exports, and tells whether an existing file can be replaced without a loss."""
