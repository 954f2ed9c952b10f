"""Other solvers, run as black boxes."""
