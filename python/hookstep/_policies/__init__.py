"""Method objects, and what the `method` argument stands for."""
