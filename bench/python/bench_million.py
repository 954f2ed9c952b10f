"""Bratu's problem with a million unknowns."""

from bench_large import alone


def main() -> None:
    alone("bratu(1000) direct", "bratu(1000) from fun alone")
