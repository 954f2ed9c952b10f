"""Nonlinear equations and nonlinear least squares."""

from hookstep import compat
from hookstep._alive_file import AliveFile
from hookstep._ask_tell import AskTell, Request
from hookstep._autodiff import RecordingError
from hookstep._batch.fit import curve_fit_batch
from hookstep._batch.result import Batch, FitBatch, FitRow, Row
from hookstep._batch.solve import least_squares_batch, root_batch
from hookstep._check_jacobian import JacobianCheck, Mismatch, check_jacobian
from hookstep._compare import Comparison, compare
from hookstep._curve_fit import curve_fit
from hookstep._diagnose import Diagnosis
from hookstep._failure import ConvergenceWarning, SolverError
from hookstep._find_roots import Roots, find_roots
from hookstep._fit import Fit, Prediction
from hookstep._history import Attempt, History, Iteration, Progress
from hookstep._least_squares import least_squares
from hookstep._method import Method
from hookstep._methods import Dogleg, FullStep, Hook, LevenbergMarquardt, LineSearch
from hookstep._paths import get_cmake_dir, get_include
from hookstep._regularized import Regularized
from hookstep._result import Result
from hookstep._root import root
from hookstep._sparsity import Band
from hookstep._status import Status
from hookstep._subproblems import DirectSubproblem, LanczosSubproblem
from hookstep._tables import Table

__version__ = "0.1.0"

__all__ = [
    "AliveFile",
    "AskTell",
    "Attempt",
    "Band",
    "Batch",
    "Comparison",
    "ConvergenceWarning",
    "Diagnosis",
    "DirectSubproblem",
    "Dogleg",
    "Fit",
    "FitBatch",
    "FitRow",
    "FullStep",
    "History",
    "Hook",
    "Iteration",
    "JacobianCheck",
    "LanczosSubproblem",
    "LevenbergMarquardt",
    "LineSearch",
    "Method",
    "Mismatch",
    "Prediction",
    "Progress",
    "RecordingError",
    "Regularized",
    "Request",
    "Result",
    "Roots",
    "Row",
    "SolverError",
    "Status",
    "Table",
    "check_jacobian",
    "compare",
    "compat",
    "curve_fit",
    "curve_fit_batch",
    "find_roots",
    "get_cmake_dir",
    "get_include",
    "least_squares",
    "least_squares_batch",
    "root",
    "root_batch",
]
