"""The controls and reports of `compat.nleqslv`."""
