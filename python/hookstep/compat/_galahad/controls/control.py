"""GALAHAD NLS's control and inform records, and its status codes."""

from collections.abc import Mapping
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from hookstep.compat._galahad.controls import packages
from hookstep.compat._galahad.controls.fields import Fields, Settings
from hookstep.compat._galahad.controls.packages import EPSILON, HUGE

_TOLERANCE = 1e-6
_EPSILON_32 = float(np.finfo(np.float32).eps)
_HUGE_32 = float(np.finfo(np.float32).max)
# Each default that depends on the precision, and what it becomes in float32.
_SINGLE = {
    _TOLERANCE: 1e-3,
    EPSILON: _EPSILON_32,
    10 * EPSILON: 10 * _EPSILON_32,
    EPSILON**0.5: _EPSILON_32**0.5,
    EPSILON**0.75: _EPSILON_32**0.75,
    HUGE: _HUGE_32,
    -HUGE / 2: -_HUGE_32 / 2,
}


def unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] in "\"'" else text


class SubproblemControl(Settings):
    """The controls that the outer solve and a tensor model's inner solve each have."""

    error: int = 6
    out: int = 6
    print_level: int = 0
    start_print: int = -1
    stop_print: int = -1
    print_gap: int = 1
    maxit: int = 50
    alive_unit: int = 40
    alive_file: str = "ALIVE.d"
    jacobian_available: int = 1
    hessian_available: int = 0
    model: int = 3
    norm: int = -1
    non_monotone: int = 1
    weight_update_strategy: int = 1
    stop_c_absolute: float = _TOLERANCE
    stop_c_relative: float = -1.0
    stop_g_absolute: float = _TOLERANCE
    stop_g_relative: float = -1.0
    stop_s: float = EPSILON
    power: float = -1.0
    initial_weight: float = 100.0
    minimum_weight: float = 1e-8
    initial_inner_weight: float = 0.0
    eta_successful: float = 1e-8
    eta_very_successful: float = 0.9
    eta_too_successful: float = 2.0
    weight_decrease_min: float = 0.1
    weight_decrease: float = 0.1
    weight_increase: float = 10.0
    weight_increase_max: float = 100.0
    reduce_gap: float = 0.01
    tiny_gap: float = 1e-8
    large_root: float = 2.0
    switch_to_newton: float = 0.1
    cpu_time_limit: float = -1.0
    clock_time_limit: float = -1.0
    subproblem_direct: bool = False
    renormalize_weight: bool = False
    magic_step: bool = False
    print_obj: bool = True
    space_critical: bool = False
    deallocate_error_fatal: bool = False
    prefix: str = '""'
    rqs_control: Settings = packages.RQS_CONTROL
    glrt_control: Settings = packages.GLRT_CONTROL
    psls_control: Settings = packages.PSLS_CONTROL
    bsc_control: Settings = packages.BSC_CONTROL
    roots_control: Settings = packages.ROOTS_CONTROL


class Control(SubproblemControl):
    """NLS's controls, as attributes and as keys, at their defaults for `dtype`: float64 or float32.

    Example:
        >>> control = hs.compat.galahad_nls.Control.from_options({"model": 6})
        >>> control.update({"subproblem_control": {"maxit": 5}})
        >>> control.changed()
        {'model': 6, 'subproblem_control.maxit': 5}
    """

    maxit: int = 100
    print_obj: bool = False
    f_indexing: bool = False
    subproblem_control: SubproblemControl = SubproblemControl()

    def __init__(self, dtype: DTypeLike = np.float64) -> None:
        super().__init__()
        if np.dtype(dtype) == np.float32:
            self._replace_defaults(_SINGLE)
        elif np.dtype(dtype) != np.float64:
            raise ValueError(f"dtype must be float64 or float32, not {np.dtype(dtype)}")

    @classmethod
    def from_options(
        cls, options: Mapping[str, object] | None, dtype: DTypeLike = np.float64
    ) -> "Control":
        """From any part of galahad.nls's `options`. The rest keep their defaults for `dtype`."""
        control = cls(dtype)
        control.update({} if options is None else options)
        return control

    def to_options(self) -> dict[str, Any]:
        """galahad.nls's options. That interface is zero-based, so it has no `f_indexing`."""
        return {key: value for key, value in self.to_dict().items() if key != "f_indexing"}


class Time(Fields):
    """Seconds of CPU time, then of clock time."""

    total: float = 0.0
    preprocess: float = 0.0
    analyse: float = 0.0
    factorize: float = 0.0
    solve: float = 0.0
    clock_total: float = 0.0
    clock_preprocess: float = 0.0
    clock_analyse: float = 0.0
    clock_factorize: float = 0.0
    clock_solve: float = 0.0


class SubproblemInform(Fields):
    """What the outer solve and a tensor model's inner solves each report."""

    status: int = 0
    alloc_status: int = 0
    bad_alloc: str = ""
    bad_eval: str = ""
    iter: int = 0
    cg_iter: int = 0
    c_eval: int = 0
    j_eval: int = 0
    h_eval: int = 0
    factorization_max: int = 0
    factorization_status: int = 0
    max_entries_factors: int = 0
    factorization_integer: int = -1
    factorization_real: int = -1
    factorization_average: float = 0.0
    obj: float = HUGE
    norm_c: float = HUGE
    norm_g: float = HUGE
    weight: float = 1.0
    time: Time = Time()
    rqs_inform: Fields = packages.RQS_INFORM
    glrt_inform: Fields = packages.GLRT_INFORM
    psls_inform: Fields = packages.PSLS_INFORM
    bsc_inform: Fields = packages.BSC_INFORM
    roots_inform: Fields = packages.ROOTS_INFORM


class Inform(SubproblemInform):
    """NLS's report on a solve, as attributes and as keys.

    Example:
        >>> inform = hs.compat.galahad_nls.Inform.from_information({"iter": 7})
        >>> inform.iter, inform.to_information()["time"]["total"]
        (7, 0.0)
    """

    subproblem_inform: SubproblemInform = SubproblemInform()

    def __init__(self) -> None:
        super().__init__()

    @classmethod
    def from_information(cls, information: Mapping[str, object]) -> "Inform":
        """From any part of the nested dicts that galahad.nls's `information` returns."""
        inform = cls()
        inform.update(information)
        return inform

    def to_information(self) -> dict[str, Any]:
        """Those nested dicts."""
        return self.to_dict()


class Status(IntEnum):
    """Negative codes end a solve. Those above 1 are requests of reverse communication."""

    message: str

    def __new__(cls, code: int, message: str = "") -> "Status":
        member = int.__new__(cls, code)
        member._value_ = code
        member.message = message
        return member

    SUCCESS = 0, "the residuals or their gradient met the tolerance"
    READY = 1, "the problem is loaded and can be solved"
    NEEDS_RESIDUALS = 2, "waiting for the residuals at x"
    NEEDS_JACOBIAN = 3, "waiting for the values of J at x"
    NEEDS_HESSIAN = 4, "waiting for the values of H at x and y"
    NEEDS_JACOBIAN_PRODUCT = 5, "waiting for u + Jv, or for u + J'v if transpose is set"
    NEEDS_HESSIAN_PRODUCT = 6, "waiting for u + Hv at x and y"
    NEEDS_HESSIAN_PRODUCTS = 7, "waiting for the values of P at x and v"
    NEEDS_SCALING = 8, "waiting for the user's norm to be applied to v"
    NEEDS_MAGIC_STEP = 9, "waiting for a better x, if the caller has one"
    ALLOCATION_FAILED = -1, "out of memory"
    DEALLOCATION_FAILED = -2, "memory could not be released"
    BAD_INPUT = -3, "a size or a storage scheme is not valid"
    ANALYSIS_FAILED = -9, "a matrix's pattern could not be analysed"
    FACTORIZATION_FAILED = -10, "a matrix could not be factorized"
    LINEAR_SOLVE_FAILED = -11, "a factorized system could not be solved"
    ILL_CONDITIONED = -16, "ill-conditioning prevents any better point from being found"
    TINY_STEP = -17, "the step fell below stop_s"
    ITERATION_LIMIT = -18, "maxit iterations were not enough"
    TIME_LIMIT = -19, "cpu_time_limit or clock_time_limit ran out"
    EVALUATION_FAILED = -78, "an evaluation that the solve cannot do without failed"
    ALIVE_FILE_REMOVED = -82, "stopped because alive_file is gone"
