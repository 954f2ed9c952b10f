"""The control and inform records, and spec files."""
