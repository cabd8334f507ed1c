"""Formats of named columns."""
