"""Counts, times and the printed table."""
