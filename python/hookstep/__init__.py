"""Nonlinear equations and nonlinear least squares."""

from hookstep import compat
from hookstep._alive_file import AliveFile
from hookstep._ask_tell import AskTell, Request
from hookstep._check_jacobian import JacobianCheck, Mismatch, check_jacobian
from hookstep._compare import Comparison, compare
from hookstep._curve_fit import curve_fit
from hookstep._diagnose import Diagnosis
from hookstep._find_roots import Roots, find_roots
from hookstep._fit import Fit
from hookstep._least_squares import least_squares
from hookstep._methods import Dogleg, FullStep, Hook, LevenbergMarquardt, LineSearch, Method
from hookstep._paths import get_cmake_dir, get_include
from hookstep._regularized import Regularized
from hookstep._result import (
    Attempt,
    ConvergenceWarning,
    History,
    Iteration,
    Progress,
    Result,
    SolverError,
    Status,
)
from hookstep._root import root
from hookstep._sparsity import Band
from hookstep._tables import Table

__version__ = "0.1.0"

__all__ = [
    "AliveFile",
    "AskTell",
    "Attempt",
    "Band",
    "Comparison",
    "ConvergenceWarning",
    "Diagnosis",
    "Dogleg",
    "Fit",
    "FullStep",
    "History",
    "Hook",
    "Iteration",
    "JacobianCheck",
    "LevenbergMarquardt",
    "LineSearch",
    "Method",
    "Mismatch",
    "Progress",
    "Regularized",
    "Request",
    "Result",
    "Roots",
    "SolverError",
    "Status",
    "Table",
    "check_jacobian",
    "compare",
    "compat",
    "curve_fit",
    "find_roots",
    "get_cmake_dir",
    "get_include",
    "least_squares",
    "root",
]
