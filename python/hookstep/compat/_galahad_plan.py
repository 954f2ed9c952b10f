"""Translates NLS's controls into a method and the options of one solve."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from hookstep._regularized import Regularized
from hookstep.compat._galahad_control import Control

_MODELS = {1: "first-order", 2: "identity", 3: "gauss-newton", 4: "exact", 5: "hybrid"}
_INNER_MODELS = {6: "gauss-newton", 7: "exact", 8: "hybrid"}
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
_UPDATES = {1: "basic", 2: "reset", 3: "trust-region", 4: "rising-floor", 5: "interpolation"}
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
_CONTROLS = {
    "decrease": "weight_decrease",
    "switch_below": "switch_to_newton",
    "inner_max_iter": "subproblem_control.maxit",
    "semi_bandwidth": "psls_control.semi_bandwidth",
    "min_diagonal": "psls_control.min_diagonal",
    **_WEIGHTS,
    **_INTERPOLATION,
}
_INNER = "subproblem_control."
_NO_LIMIT = 2**53


class ControlWarning(UserWarning):
    """A control was changed, but has no effect on this solve."""


@dataclass(frozen=True)
class Plan:
    """`stage` names the user's norm "norm" and the magic step "magic_step" among the extras."""

    model: int
    stage: dict[str, object]
    options: dict[str, object]
    finds_weight: bool  # The first weight is 1 / γ at the start.
    uses_hessian: bool
    uses_scale: bool
    alive_file: str | None
    remarks: list[str]


def check_choices(control: Control) -> None:
    """Refuses the numbered choices that do not exist, here or in GALAHAD."""
    inner_norms = _NORMS.keys() - {-3}
    for path, record, norms in ("", control, _NORMS), (_INNER, control[_INNER[:-1]], inner_norms):
        for name, allowed in (
            ("model", _MODELS | _INNER_MODELS),
            ("norm", norms),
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


class _Reader:
    """Notes which controls are read, as the others can have no effect."""

    def __init__(self, control: Control) -> None:
        self.control = control
        self.read: set[str] = set()

    def __call__(self, path: str) -> Any:
        self.read.add(path)
        value: Any = self.control
        for name in path.split("."):
            value = value[name]
        return value

    def within(self, prefix: str) -> Callable[[str], Any]:
        return lambda name: self(prefix + name)


def make_plan(control: Control, *, has_matrices: bool, has_hessian: bool) -> Plan:
    read, remarks = _Reader(control), []
    model = read("model")
    if model in (4, 5, 7, 8) and not (has_hessian and control.hessian_available > 0):
        model = 3 if model < 6 else 6
        remarks.append(
            f"model {control.model} needs H and hessian_available > 0, so model {model} is used"
        )
    if model <= 2 and control.norm > 0:
        remarks.append(f"norm {control.norm} has no effect with model {model}")
    direct = read("subproblem_direct")
    if model in _INNER_MODELS:
        direct |= read(_INNER + "subproblem_direct")
    settings = _step(read, model, direct, may_use_qr=has_matrices)
    uses_scale = settings["norm"] == "given"
    # Placeholders: the solve binds the user's functions by name.
    settings |= {"norm": _placeholder} if uses_scale else {}
    settings["magic_step"] = _placeholder if read("magic_step") else None
    switch = {"switch_below": read("switch_to_newton")} if model in (5, 8) else {}
    if model in _MODELS:
        stage = _method("", model=_MODELS[model], **settings, **switch)
    else:
        inner = read.within(_INNER)
        nested = _step(inner, model, direct, may_use_qr=False)
        if nested["weight_update"] != "reset" and read("initial_inner_weight") > 0:
            nested["initial_weight"] = control.initial_inner_weight
            read.read.discard(_INNER + "initial_weight")
        stage = _method("", model="tensor", inner_max_iter=inner("maxit"), **settings)
        stage["inner"] = _method(_INNER, model=_INNER_MODELS[model], **nested, **switch) | {
            "thresholds": _thresholds(inner)
        }
    options, alive_file = _options(read), _alive_file(read)
    _read_the_rest(read, tensor=model not in _MODELS)
    if idle := [name for name in control.changed() if name not in read.read]:
        remarks.append(f"these controls have no effect on this solve: {', '.join(idle)}")
    return Plan(
        model=model,
        stage=stage,
        options=options,
        finds_weight=control.initial_weight <= 0 and settings["weight_update"] != "reset",
        uses_hessian=model in (4, 5, 7, 8),
        uses_scale=uses_scale,
        alive_file=alive_file,
        remarks=remarks,
    )


def _placeholder(x: object) -> object:
    return x


def _step(read: Callable[[str], Any], model: int, direct: bool, may_use_qr: bool) -> dict[str, Any]:
    """The settings that the outer and the inner solve both have."""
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
    if norm == "identity" and model == 3 and direct and may_use_qr:
        norm = "scaled"  # The same norm while every scale is 1, and it spares forming JᵀJ.
    return settings | {
        "norm": norm,
        "weight_update": update,
        "subproblem": "direct" if direct else "lanczos",
        "power": read("power") if read("power") >= 2 else None,
        "non_monotone": max(read("non_monotone"), 1),
        "renormalize": read("renormalize_weight") if number != -1 else False,
    }


def _method(path: str, **settings: Any) -> dict[str, object]:
    try:
        method = Regularized(**settings)
    except ValueError as error:
        native, _, rest = str(error).partition(" ")
        path = "" if native == "switch_below" else path
        raise ValueError(f"{path}{_CONTROLS.get(native, native)} {rest}") from None
    magic = "magic_step" if method.magic_step else None
    return method._settings | {"given_norm": "norm", "magic_step": magic}


def _thresholds(read: Callable[[str], Any]) -> dict[str, float]:
    return {native: max(read(name), 0.0) for native, name in _THRESHOLDS.items()}


def _options(read: _Reader) -> dict[str, object]:
    options: dict[str, object] = {
        "goal": "norms",
        "jac": "supplied",
        "thresholds": _thresholds(read),
        "max_iter": _NO_LIMIT,
        # Every trial is an iteration. A magic step costs an evaluation too, but is none.
        "max_nfev": min(max(read("maxit"), 0) + 1, _NO_LIMIT),
    }
    if read.control.magic_step:
        options["max_nfev"] = _NO_LIMIT
    for native, name in ("time_limit", "clock_time_limit"), ("cpu_time_limit", "cpu_time_limit"):
        if read(name) >= 0:
            options[native] = read(name)
    return options


def _alive_file(read: _Reader) -> str | None:
    asked = {"alive_file", "alive_unit"} & read.control.changed().keys()
    return str(read("alive_file")) if read("alive_unit") > 0 and asked else None


def _read_the_rest(read: _Reader, tensor: bool) -> None:
    """The controls that act elsewhere, or that ask for what happens anyway."""
    control = read.control
    read.read |= {"f_indexing", "jacobian_available", "hessian_available", "print_level"}
    if control.print_level > 0 and control.out > 0:
        read.read |= {"start_print", "stop_print", "print_gap", "print_obj", "prefix"}
    for name in ("out", "error", _INNER + "out", _INNER + "error", _INNER + "alive_unit"):
        if read(name) > 0:  # Switching a unit off acts; naming another does not.
            read.read.remove(name)
    for name in (_INNER + "jacobian_available", _INNER + "hessian_available"):
        if read(name) <= 0 or not tensor:
            read.read.remove(name)
