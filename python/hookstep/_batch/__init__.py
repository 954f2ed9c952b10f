"""Many small problems of one form: recorded once, and solved on all cores or by an executor."""
