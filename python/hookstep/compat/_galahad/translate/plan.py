"""Translates NLS's controls into a method and the options of one solve."""

from dataclasses import dataclass, replace
from typing import Any

from hookstep import _core
from hookstep._policies.regularized import Regularized
from hookstep.compat._galahad.controls.control import Control
from hookstep.compat._galahad.controls.fields import Reader
from hookstep.compat._galahad.translate.settings import (
    INNER,
    INNER_MODELS,
    MODELS,
    placeholder,
    regularized,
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
    settings: dict[str, object]  # For `_core.InnerSettings`.


@dataclass(frozen=True)
class Plan:
    """`method` has placeholders for the user's functions, and `options` is for `_core.Plan`."""

    model: int
    method: Regularized
    options: dict[str, object]
    finds_weight: bool  # The first weight is 1 / γ at the start.
    uses_hessian: bool
    uses_scale: bool
    alive_file: str | None
    inner: InnerPlan | None
    remarks: list[str]


def make_plan(control: Control, *, has_matrices: bool, has_hessian: bool) -> Plan:
    read, remarks = Reader(control), []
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
    switch = {}
    if model in (5, 8):
        own = model == 8 and read.is_changed(INNER + "switch_to_newton")
        switch["switch_below"] = read((INNER if own else "") + "switch_to_newton")
    uses_scale, inner = control.norm == -3, None
    if model in MODELS:
        method = regularized(read, model=MODELS[model], **settings, **switch)
    else:
        method, nested = _tensor(read, model, direct, settings, switch)
        uses_scale |= control.subproblem_control.norm == -3
        _note_printing(read.within(INNER), direct)
        inner = InnerPlan(direct, _alive_file(read.within(INNER)), nested)
    options, alive_file = _options(read), _alive_file(read)
    read.note("f_indexing", "jacobian_available", "hessian_available")
    _note_printing(read, direct)
    if idle := read.idle():
        remarks.append(f"these controls have no effect on this solve: {', '.join(idle)}")
    return Plan(
        model=model,
        method=method,
        options=options,
        finds_weight=control.initial_weight <= 0 and settings["weight_update"] != "reset",
        uses_hessian=model in (4, 5, 7, 8),
        uses_scale=uses_scale,
        alive_file=alive_file,
        inner=inner,
        remarks=remarks,
    )


def _tensor(
    read: Reader, model: int, direct: bool, settings: dict[str, Any], switch: dict[str, Any]
) -> tuple[Regularized, dict[str, object]]:
    inner = read.within(INNER)
    nested = step_settings(inner, model, direct, may_use_qr=False)
    if nested["weight_update"] != "reset" and read("initial_inner_weight") > 0:
        nested["initial_weight"] = read("initial_inner_weight")
        inner.forget("initial_weight")
    if inner("norm") == -3:  # It is that of the outer point, so an inner solve sees no change.
        nested["renormalize"] = False
        inner.forget("renormalize_weight")
    for name in ("jacobian_available", "hessian_available"):
        if inner.peek(name) > 0:  # It asks for what happens anyway.
            inner.note(name)
    trials, rescale = min(max(inner("maxit"), 0), 2**31 - 1), inner("magic_step")
    method = regularized(
        read, model="tensor", inner_max_iter=max(trials, 1), inner_rescale=rescale, **settings
    )
    within = regularized(inner, model=INNER_MODELS[model], **nested, **switch)
    return replace(method, inner=within), {
        "step": within._step_settings(first_weight=_core.FirstWeight["inverse-gradient"]),
        **time_limits(inner),
        "thresholds": thresholds(inner),
        # A trial costs an evaluation, and so may its magic step. `InnerSolves` counts the trials.
        "max_nfev": 1 + trials * (2 if rescale else 1),
    }


def _options(read: Reader) -> dict[str, object]:
    options: dict[str, object] = {
        "test": _core.Test.norms(thresholds(read)),
        "derivative": _core.Derivative.supplied(),
        "time_phases": True,
        "rescale": False,  # The thresholds are fixed.
        **time_limits(read),
        "max_iter": _NO_LIMIT,
        # Every trial is an iteration. A magic step costs an evaluation too, but is none.
        "max_nfev": min(max(read("maxit"), 0) + 1, _NO_LIMIT),
    }
    if read("magic_step"):
        options["max_nfev"] = _NO_LIMIT
    return options


def _alive_file(read: Reader) -> str | None:
    asked = read.is_changed("alive_file") or read.is_changed("alive_unit")
    return str(read("alive_file")) if read("alive_unit") > 0 and asked else None


def _note_printing(read: Reader, direct: bool) -> None:
    """These controls act in the table. Switching a unit off acts; naming another does not."""
    package = read.within("rqs_control." if direct else "glrt_control.")
    for record, names in (read, _PRINTING), (package, ("prefix",)):
        if record("print_level") > 0 and record.peek("out") > 0:
            record.note(*names)
        record.note(*(unit for unit in ("out", "error") if record.peek(unit) <= 0))
