"""What a solve returns, and how it reports a failure."""
