"""Rank, freedom, redundancy and conflict at a point."""
