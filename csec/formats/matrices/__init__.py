"""Formats of dense and sparse arrays."""
