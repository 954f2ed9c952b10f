"""`curve_fit_batch`."""
