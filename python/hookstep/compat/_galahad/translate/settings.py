"""The controls that the outer and the inner solve both have, as a native method's settings."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from hookstep import _core
from hookstep._policies.regularized import Regularized
from hookstep.compat._galahad.controls.control import Control
from hookstep.compat._galahad.controls.fields import Reader
from hookstep.compat._galahad.translate.subproblem import CONTROLS, direct_solver, lanczos_solver

MODELS = {1: "first-order", 2: "identity", 3: "gauss-newton", 4: "exact", 5: "hybrid"}
INNER_MODELS = {6: "gauss-newton", 7: "exact", 8: "hybrid"}
_NORMS = {
    -3: "given",
    -1: "identity",
    1: "gauss-newton-diagonal",
    2: "diagonal",
    3: "band",
    4: "reordered-band",
    5: "modified",
    7: "incomplete",
    8: "incomplete",
}
_FILLS = {7: "psls_control.icfs_vectors", 8: "psls_control.mi28_lsize"}
# GALAHAD's template of a spec file has 0, which its manual does not list.
_UPDATES = {
    0: "basic",
    1: "basic",
    2: "reset",
    3: "trust-region",
    4: "rising-floor",
    5: "interpolation",
}
_UNIMPLEMENTED = {
    "model": {0: "dynamic"},
    "norm": {
        -2: "limited-memory BFGS",
        0: "automatic",
        6: "GMPS modification",
        9: "Munksgaard's incomplete factorization",
        10: "expanding band",
    },
}
# Each table goes from a native name to its control.
_WEIGHTS = {
    "minimum_weight": "minimum_weight",
    "successful": "eta_successful",
    "very_successful": "eta_very_successful",
    "too_successful": "eta_too_successful",
    "increase": "weight_increase",
}
_INTERPOLATION = {
    "least_decrease": "weight_decrease_min",
    "most_increase": "weight_increase_max",
    "reduce_gap": "reduce_gap",
    "tiny_gap": "tiny_gap",
    "large_root": "large_root",
}
_THRESHOLDS = {
    "residual_absolute": "stop_c_absolute",
    "residual_relative": "stop_c_relative",
    "gradient_absolute": "stop_g_absolute",
    "gradient_relative": "stop_g_relative",
    "step": "stop_s",
}
_TIME_LIMITS = {"time_limit": "clock_time_limit", "cpu_time_limit": "cpu_time_limit"}
_CONTROLS = {
    "decrease": "weight_decrease",
    "switch_below": "switch_to_newton",
    "semi_bandwidth": "psls_control.semi_bandwidth",
    "min_diagonal": "psls_control.min_diagonal",
    **_WEIGHTS,
    **_INTERPOLATION,
    **CONTROLS,
}
INNER = "subproblem_control."


def check_choices(control: Control) -> None:
    """Refuses the numbered choices that do not exist, here or in GALAHAD."""
    for path, record in ("", control), (INNER, control.subproblem_control):
        for name, allowed in (
            ("model", MODELS | INNER_MODELS),
            ("norm", _NORMS),
            ("weight_update_strategy", _UPDATES),
        ):
            value = record[name]
            if label := _UNIMPLEMENTED.get(name, {}).get(value):
                raise ValueError(
                    f"{path}{name} {value} ({label}) is not implemented: GALAHAD's manual "
                    "reserves it"
                )
            if value not in allowed:
                raise ValueError(f"{path}{name} must be one of {sorted(allowed)}, not {value}")
    if control.jacobian_available <= 0:
        raise ValueError(
            "jacobian_available must be at least 1: NLS needs first derivatives. "
            "hookstep.least_squares can do without them"
        )


def placeholder(x: object) -> object:
    """Stands for a function of the user's, which the solve puts in its place."""
    return x


def step_settings(read: Reader, model: int, direct: bool, may_use_qr: bool) -> dict[str, Any]:
    update = _UPDATES[read("weight_update_strategy")]
    names = _WEIGHTS | (_INTERPOLATION if update == "interpolation" else {})
    settings = {native: read(name) for native, name in names.items()}
    if update != "reset":
        weight = read("initial_weight")
        settings["initial_weight"] = weight if weight > 0 else None
        settings["decrease"] = read("weight_decrease")
    number = read("norm")
    if model <= 2 and number > 0:  # These models have no Hessian to take a norm from.
        number = -1
    norm = _NORMS[number]
    if 1 <= number <= 4:
        settings["min_diagonal"] = read("psls_control.min_diagonal")
    if number in (3, 4):
        settings["semi_bandwidth"] = read("psls_control.semi_bandwidth")
    if number in _FILLS:
        settings["fill"] = read(_FILLS[number])
    factors_j = norm == "identity" and model == 3 and direct and may_use_qr
    if factors_j:
        norm = "scaled"  # The same norm while every scale is 1, and it spares forming JᵀJ.
    power = read("power") if read("power") >= 2 else None
    with _naming_controls(read):
        cubic = model in ((7, 8) if read.path else (4, 5))
        seeks_multiplier = cubic if power is None else power > 2
        subproblem = (
            direct_solver(read, seeks_multiplier, factors_j) if direct else lanczos_solver(read)
        )
    return settings | {
        "norm": placeholder if norm == "given" else norm,
        "weight_update": update,
        "subproblem": subproblem,
        "power": power,
        "non_monotone": max(read("non_monotone"), 1),
        "renormalize": read("renormalize_weight") if number != -1 else False,
    }


@contextmanager
def _naming_controls(read: Reader) -> Iterator[None]:
    """Turns an error about a native setting into one about its control."""
    try:
        yield
    except ValueError as error:
        native, _, rest = str(error).partition(" ")
        name = _FILLS[read.peek("norm")] if native == "fill" else _CONTROLS.get(native, native)
        shared = native == "switch_below" and not read.is_changed(name)
        raise ValueError(f"{'' if shared else read.path}{name} {rest}") from None


def regularized(read: Reader, **settings: Any) -> Regularized:
    """`read` is that of the record that the settings are from."""
    with _naming_controls(read):
        return Regularized(**settings)


def thresholds(read: Reader) -> _core.NormThresholds:
    return _core.NormThresholds(**{key: max(read(name), 0.0) for key, name in _THRESHOLDS.items()})


def time_limits(read: Reader) -> dict[str, float]:
    return {native: read(name) for native, name in _TIME_LIMITS.items() if read(name) >= 0}
