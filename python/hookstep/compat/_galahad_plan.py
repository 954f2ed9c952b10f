"""Translates NLS's controls into a method and the options of one solve."""

from dataclasses import dataclass
from typing import Any

from hookstep.compat._galahad_control import Control
from hookstep.compat._galahad_settings import (
    INNER,
    INNER_MODELS,
    MODELS,
    Read,
    method_settings,
    placeholder,
    step_settings,
    thresholds,
    time_limits,
)

_PRINTING = ("start_print", "stop_print", "print_gap", "print_obj", "prefix")
_NO_LIMIT = 2**53


class ControlWarning(UserWarning):
    """A control was changed, but has no effect on this solve."""


@dataclass(frozen=True)
class InnerPlan:
    direct: bool
    alive_file: str | None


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
    inner: InnerPlan | None
    remarks: list[str]


class _Reader:
    """Notes which controls are read, as the others can have no effect."""

    def __init__(self, control: Control) -> None:
        self.control, self.changed = control, control.changed()
        self.read: set[str] = set()

    def __call__(self, path: str) -> Any:
        self.read.add(path)
        value: Any = self.control
        for name in path.split("."):
            value = value[name]
        return value

    def within(self, prefix: str) -> Read:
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
    if model in INNER_MODELS:
        direct |= read(INNER + "subproblem_direct")
    settings = step_settings(read, model, direct, may_use_qr=has_matrices)
    settings["magic_step"] = placeholder if read("magic_step") else None
    switch = {"switch_below": read("switch_to_newton")} if model in (5, 8) else {}
    uses_scale, inner = control.norm == -3, None
    if model in MODELS:
        stage = method_settings(control, "", model=MODELS[model], **settings, **switch)
    else:
        stage = _tensor_stage(read, model, direct, settings, switch)
        uses_scale |= control.subproblem_control.norm == -3
        inner = InnerPlan(direct, _alive_file(read, INNER))
    options, alive_file = _options(read), _alive_file(read, "")
    _read_the_rest(read, tensor=model not in MODELS)
    if idle := [name for name in read.changed if name not in read.read]:
        remarks.append(f"these controls have no effect on this solve: {', '.join(idle)}")
    return Plan(
        model=model,
        stage=stage,
        options=options,
        finds_weight=control.initial_weight <= 0 and settings["weight_update"] != "reset",
        uses_hessian=model in (4, 5, 7, 8),
        uses_scale=uses_scale,
        alive_file=alive_file,
        inner=inner,
        remarks=remarks,
    )


def _tensor_stage(
    read: _Reader, model: int, direct: bool, settings: dict[str, Any], switch: dict[str, Any]
) -> dict[str, object]:
    control, inner = read.control, read.within(INNER)
    nested = step_settings(inner, model, direct, may_use_qr=False)
    if nested["weight_update"] != "reset" and read("initial_inner_weight") > 0:
        nested["initial_weight"] = control.initial_inner_weight
        read.read.discard(INNER + "initial_weight")
    if inner("norm") == -3:  # It is that of the outer point, so an inner solve sees no change.
        nested["renormalize"] = False
        read.read.discard(INNER + "renormalize_weight")
    trials, rescale = min(max(inner("maxit"), 0), 2**31 - 1), inner("magic_step")
    stage = method_settings(
        control,
        "",
        model="tensor",
        inner_max_iter=max(trials, 1),
        inner_rescale=rescale,
        **settings,
    )
    stage["inner"] = {
        **method_settings(control, INNER, model=INNER_MODELS[model], **nested, **switch),
        **time_limits(inner),
        "thresholds": thresholds(inner),
        "inverse_gradient": True,
        # A trial costs an evaluation, and so may its magic step. `InnerSolves` counts the trials.
        "max_nfev": 1 + trials * (2 if rescale else 1),
    }
    return stage


def _options(read: _Reader) -> dict[str, object]:
    options: dict[str, object] = {
        "goal": "norms",
        "jac": "supplied",
        "thresholds": thresholds(read),
        **time_limits(read),
        "max_iter": _NO_LIMIT,
        # Every trial is an iteration. A magic step costs an evaluation too, but is none.
        "max_nfev": min(max(read("maxit"), 0) + 1, _NO_LIMIT),
    }
    if read.control.magic_step:
        options["max_nfev"] = _NO_LIMIT
    return options


def _alive_file(read: _Reader, path: str) -> str | None:
    asked = {path + "alive_file", path + "alive_unit"} & read.changed.keys()
    return str(read(path + "alive_file")) if read(path + "alive_unit") > 0 and asked else None


def _read_the_rest(read: _Reader, tensor: bool) -> None:
    """The controls that act elsewhere, or that ask for what happens anyway."""
    read.read |= {"f_indexing", "jacobian_available", "hessian_available"}
    for path in ("", INNER) if tensor else ("",):
        if read(path + "print_level") > 0 and read(path + "out") > 0:
            read.read |= {path + name for name in _PRINTING}
    for name in ("out", "error", INNER + "out", INNER + "error"):
        if read(name) > 0:  # Switching a unit off acts; naming another does not.
            read.read.remove(name)
    if read(INNER + "alive_unit") > 0 and not tensor:
        read.read.remove(INNER + "alive_unit")
    for name in (INNER + "jacobian_available", INNER + "hessian_available"):
        if read(name) <= 0 or not tensor:
            read.read.remove(name)
