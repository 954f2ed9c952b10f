"""The entry points for one problem."""
