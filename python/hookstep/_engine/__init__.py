"""From a user's arguments to a call of the compiled module."""
