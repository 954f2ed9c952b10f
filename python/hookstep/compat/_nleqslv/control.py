"""nleqslv's arguments, and the method and options that they stand for."""

import math
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hookstep import _core
from hookstep._base.arrays import Array, real_vector, require_finite
from hookstep._policies.method import Method
from hookstep._policies.steps import Dogleg, FullStep, Hook, LineSearch

METHODS = ("Broyden", "Newton")
STRATEGIES = ("dbldog", "pwldog", "cline", "qline", "gline", "hook", "none")
_SEARCHES = {"cline": "cubic", "qline": "quadratic", "gline": "geometric"}
_RADII = {"cauchy": -1.0, "newton": -2.0}
_EPSILON = sys.float_info.epsilon
_NUMBERS = {
    "ftol": 1e-8,
    "xtol": 1e-8,
    "btol": 1e-3,
    "cndtol": 1e-12,
    "sigma": 0.5,
    "stepmax": -1.0,
    "delta": -2.0,
    "maxit": 0,
    "trace": 0,
    "dsub": -1,
    "dsuper": -1,
    "chkjac": False,
    "allowSingular": False,
}


def match(name: str, value: object, choices: Sequence[str]) -> str:
    """R's rule: any prefix will do that fits one choice only."""
    fitting = [c for c in choices if isinstance(value, str) and value and c.startswith(value)]
    if len(fitting) != 1:
        raise ValueError(f"{name} should be one of {', '.join(choices)}, not {value!r}")
    return fitting[0]


def _numbers(control: Mapping[str, Any]) -> dict[str, float]:
    unknown = [name for name in control if name not in _NUMBERS and name != "scalex"]
    if unknown:
        raise ValueError(f"unknown names in control: {', '.join(map(repr, unknown))}")
    numbers = {}
    for name, default in _NUMBERS.items():
        value = control.get(name, default)
        if name == "delta" and isinstance(value, str):
            value = _RADII.get(value.lower(), value)
        if not isinstance(value, int | float | np.number | np.bool_) or not math.isfinite(value):
            raise ValueError(f"control {name!r} is not a finite number: {value!r}")
        numbers[name] = float(value)
    return numbers


def _scalex(control: Mapping[str, Any], unknowns: int) -> Array:
    scalex = np.abs(real_vector(control.get("scalex", np.ones(unknowns)), "scalex"))
    if scalex.size != unknowns:
        raise ValueError(f"scalex has {scalex.size} entries; expected {unknowns}")
    require_finite(scalex, "scalex")
    return np.where(scalex == 0, 1.0, scalex)


@dataclass(frozen=True)
class Setup:
    """One call's choices. As in R, a number out of its range stands for a default."""

    method: str
    strategy: str
    automatic_scaling: bool
    numbers: dict[str, float]
    scalex: Array

    @classmethod
    def read(
        cls, method: object, strategy: object, xscalm: object, control: object, unknowns: int
    ) -> "Setup":
        control = {} if control is None else control
        if not isinstance(control, Mapping):
            raise ValueError(f"control must be a dict, not {control!r:.60}")
        return cls(
            match("method", method, METHODS),
            match("global_", strategy, STRATEGIES),
            match("xscalm", xscalm, ("fixed", "auto")) == "auto",
            _numbers(control),
            _scalex(control, unknowns),
        )

    def tolerance(self, name: str) -> float:
        value = self.numbers[name]
        if name == "cndtol":
            return max(value, _EPSILON)
        return value if value >= 0 else _EPSILON ** (2 / 3)

    @property
    def max_step(self) -> float:
        return self.numbers["stepmax"] if self.numbers["stepmax"] > 0 else sys.float_info.max

    def policies(self) -> Method:
        shared: dict[str, Any] = {
            "model": self.method.lower(),
            "min_rcond": self.tolerance("cndtol"),
            "allow_singular": bool(self.numbers["allowSingular"]),
            "max_step": self.max_step,
        }
        if self.method == "Broyden":
            shared["patience"] = 0
        if self.strategy == "none":
            return FullStep(**shared)
        shared["min_step"] = max(self.tolerance("btol"), self.tolerance("xtol"))
        if self.strategy == "gline" and 0 < self.numbers["sigma"] < 1:
            shared["factor"] = self.numbers["sigma"]
        if self.strategy in _SEARCHES:
            return LineSearch(_SEARCHES[self.strategy], **shared)
        delta = self.numbers["delta"]
        shared["first_radius"] = delta if delta > 0 else "newton" if delta == -2 else "cauchy"
        shared["radius_update"] = "doubling"
        if self.strategy == "hook":
            return Hook(**shared)
        return Dogleg(double=self.strategy == "dbldog", **shared)

    def differences(self) -> _core.Derivative:
        return _core.Derivative.differences(_core.Scheme["textbook"], None, self._band())

    def _band(self) -> _core.Pattern | None:
        lower, upper, size = (
            int(self.numbers["dsub"]),
            int(self.numbers["dsuper"]),
            self.scalex.size,
        )
        if lower == upper == -1:
            return None
        if min(lower, upper) < 0:
            raise ValueError("dsub and dsuper must both be given, and neither may be negative")
        if max(lower, upper) > size - 2:
            raise ValueError(f"dsub and dsuper must each be at most {size - 2}")
        if lower == upper == 0 and self.method == "Broyden":
            raise ValueError("method Broyden cannot be used with dsub = dsuper = 0")
        return _core.Pattern.band(size, lower, upper)

    def plan(self, supplied: bool) -> _core.Plan:
        maxit = min(int(self.numbers["maxit"]), 2**52)
        if maxit <= 0:
            maxit = 20 if self.strategy == "none" else 150
        differences = self.differences()  # The band is checked even if it is not used.
        return _core.Plan(
            stages=[self.policies()._stage()],
            test=_core.Test.thresholds(self.tolerance("ftol"), self.tolerance("xtol"), maxit),
            derivative=_core.Derivative.supplied() if supplied else differences,
            max_iter=maxit + 1,
            x_scale=None if self.automatic_scaling else 1 / self.scalex,
            scale_from_jacobian=self.automatic_scaling,
            rescale=False,  # The thresholds are fixed.
        )
