"""Formats that list edges or triplets, whose ids become rows and columns."""
