"""`rqs_control` and `glrt_control`, as the settings of a native subproblem solver."""

from typing import Any

from hookstep._policies.subproblems import DirectSubproblem, LanczosSubproblem
from hookstep.compat._galahad.controls.fields import Reader

# Each table goes from a native name to its control.
_RQS = {
    "max_factorizations": "max_factorizations",
    "tolerance": "stop_normal",
    "bracket": "stop_hard",
    "inverse_iterations": "inverse_itmax",
    "first_multiplier": "initial_multiplier",
    "least_multiplier": "lower",
    "most_multiplier": "upper",
}
_GLRT = {"max_steps": "itmax", "stride": "freq"}
CONTROLS = {native: f"rqs_control.{name}" for native, name in _RQS.items()} | {
    native: f"glrt_control.{name}" for native, name in _GLRT.items()
}
_FORCINGS = {1: "step", 2: "step-per-weight"}


def direct_solver(read: Reader, seeks_multiplier: bool, factors_j: bool) -> DirectSubproblem:
    """The factors of J serve only the native defaults, so those stand until a control changes."""

    def rqs(name: str) -> Any:
        return read("rqs_control." + name)

    dense = rqs("dense_factorization") == 1
    names = (*_RQS.values(), "use_initial_multiplier")
    changed = any(read.is_changed("rqs_control." + name) for name in names)
    if not seeks_multiplier or (factors_j and not changed):
        return DirectSubproblem(dense=dense)
    limit = rqs("max_factorizations")
    return DirectSubproblem(
        max_factorizations=DirectSubproblem.max_factorizations if limit < 0 else max(limit, 1),
        tolerance=rqs("stop_normal"),
        bracket=rqs("stop_hard"),
        inverse_iterations=rqs("inverse_itmax"),
        first_multiplier=max(rqs("initial_multiplier"), 0) if rqs("use_initial_multiplier") else 0,
        least_multiplier=max(rqs("lower"), 0),
        most_multiplier=rqs("upper"),
        dense=dense,
    )


def lanczos_solver(read: Reader) -> LanczosSubproblem:
    def glrt(name: str) -> Any:
        return read("glrt_control." + name)

    # At its default this would cut short every solve whose gradient is in small units.
    zero = glrt("rminvr_zero") if read.is_changed("glrt_control.rminvr_zero") else 0
    return LanczosSubproblem(
        max_steps=None if glrt("itmax") < 0 else max(glrt("itmax"), 1),
        relative=max(glrt("stop_relative"), 0),
        absolute=max(glrt("stop_absolute"), max(zero, 0) ** 0.5),
        forcing=_FORCINGS.get(glrt("stopping_rule"), "none"),
        stride=glrt("freq") if glrt("freq") > 1 else None,
    )
