"""`curve_fit`: data, parameters and statistics."""
