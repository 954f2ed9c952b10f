"""Nonlinear equations and nonlinear least squares."""

from hookstep._least_squares import least_squares
from hookstep._methods import Dogleg, LevenbergMarquardt, LineSearch, Method
from hookstep._paths import get_cmake_dir, get_include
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

__version__ = "0.1.0"

__all__ = [
    "Attempt",
    "ConvergenceWarning",
    "Dogleg",
    "History",
    "Iteration",
    "LevenbergMarquardt",
    "LineSearch",
    "Method",
    "Progress",
    "Result",
    "SolverError",
    "Status",
    "get_cmake_dir",
    "get_include",
    "least_squares",
]
