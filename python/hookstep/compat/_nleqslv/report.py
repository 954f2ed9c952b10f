"""nleqslv's five iteration reports."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from hookstep.compat._nleqslv.control import Setup

_TITLES = {
    "cline": "cubic linesearch",
    "qline": "quadratic linesearch",
    "gline": "geometric linesearch (reduction = {sigma:g})",
    "dbldog": "double dogleg (initial trust region = {delta:g})",
    "pwldog": "single dogleg (initial trust region = {delta:g})",
    "hook": "More/Hebden/Lev/Marquardt (initial trust region = {delta:g})",
    "none": "none",
}
_RADII = (("Dlt0", "radius_before"), ("Dltn", "radius_after"))
_REGION_COLUMNS = {
    "dbldog": (("Lambda", "weight"), ("Eta", "eta"), *_RADII),
    "pwldog": (("Lambda", "weight"), *_RADII),
    "hook": (("mu", "damping"), ("dnorm", "length"), *_RADII),
}


def _short(value: float, plain: bool = False) -> str:
    """A length, in nine characters."""
    if math.isnan(value):
        return " " * 9
    if value >= 1e3 and not plain:
        return f" {value:8.{1 if value >= 1e100 else 2}e}"
    return f" {value:8.4f}"


def _long(value: float) -> str:
    """A function value, in thirteen."""
    return f"{value:13.{5 if abs(value) >= 1e100 else 6}e}"


def _matrix(updated: bool, rcond: float, mark: str = "") -> str:
    return f"{mark and ' '}{'B' if updated else 'N'}{mark}({rcond:7.1e})".rjust(12)


class Report:
    """Prints a line for each trial."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._columns = _REGION_COLUMNS.get(setup.strategy)
        self._iteration = 0

    def start(self, cost: float, largest: float) -> None:
        setup = self._setup
        title = _TITLES[setup.strategy].format(**setup.numbers)
        tolerances = (
            f"{name} = {setup.tolerance(name):g}" for name in ("ftol", "xtol", "btol", "cndtol")
        )
        print("  Algorithm parameters\n  --------------------")
        print(f"  Method: {setup.method}  Global strategy: {title}")
        print(f"  Maximum stepsize = {setup.max_step:g}")
        print(f"  Scaling: {'automatic' if setup.automatic_scaling else 'fixed'}")
        print(f"  {' '.join(tolerances)}\n\n  Iteration report\n  ----------------")
        if self._columns:
            middle = "  " + "".join(f"{title:>9}" for title, _ in self._columns) + " "
        else:
            middle = f"{'Lambda':>9}" + ("  " if setup.strategy == "none" else f"{'Ftarg':>15} ")
        print(f"{'Iter':>6}{'Jac':>12}{middle}{'Fnorm':>13} {'Largest |f|':>13}")
        print(f"{0:6d}{'':{12 + len(middle)}}{_long(cost)} {_long(largest)}")

    def trial(self, event: Mapping[str, Any]) -> None:
        first = event["iteration"] != self._iteration
        self._iteration = event["iteration"]
        matrix = _matrix(event["updated"], event["rcond"]) if first else " " * 12
        if self._columns:
            lengths = "".join(
                _short(event[key], not key.startswith("radius")) for _, key in self._columns
            )
            middle = f" {event['kind']}{lengths}{'*' if event['kept'] else ' '}"
        else:
            target = "" if self._setup.strategy == "none" else f"{_long(event['target'])} "
            weight = event["weight"]
            middle = (f" {weight:8.1e}" if weight < 1.00001e-4 else _short(weight)) + f"  {target}"
        print(
            f"{self._iteration:6d}{matrix}{middle}{_long(event['cost'])} {_long(event['largest'])}"
        )

    @staticmethod
    def matrix_trouble(iteration: int, updated: bool, rcond: float, singular: bool) -> None:
        matrix = f" {'B' if updated else 'N'}s{'':9}" if singular else _matrix(updated, rcond, "i")
        print(f"{iteration:6d}{matrix}")


def print_mismatches(entries: Sequence[tuple[int, int, float, float]]) -> None:
    for row, column, supplied, estimated in entries[:10]:
        print(f"Chkjac  possible error in jacobian[{row},{column}] = {supplied:20.13e}")
        print(f"{'Estimated':>34}[{row},{column}] = {estimated:20.13e}")
