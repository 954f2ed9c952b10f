"""Finds starting values for the parameters that were given none."""
