"""Nonlinear equations and nonlinear least squares."""

from hookstep import _pickles, compat
from hookstep._autodiff import RecordingError
from hookstep._base.history import Attempt, History, Iteration, Progress
from hookstep._base.status import Status
from hookstep._base.tables import Table
from hookstep._batch.find_roots import Roots, find_roots
from hookstep._batch.fits.api import curve_fit_batch
from hookstep._batch.result import Batch, FitBatch, FitRow, Row
from hookstep._batch.solve import least_squares_batch, root_batch
from hookstep._blocks.problem import Problem
from hookstep._blocks.solution import Solution
from hookstep._blocks.unknowns import Unknowns
from hookstep._diagnosis.diagnose import Diagnosis
from hookstep._engine.derivative import Band
from hookstep._fitting.curve_fit import curve_fit
from hookstep._fitting.estimate import Prediction
from hookstep._fitting.result import Fit
from hookstep._paths import get_cmake_dir, get_include
from hookstep._policies.method import Method
from hookstep._policies.regularized import Regularized
from hookstep._policies.steps import (
    Dogleg,
    FullStep,
    Hook,
    LevenbergMarquardt,
    LineSearch,
    Marquardt,
)
from hookstep._policies.subproblems import DirectSubproblem, LanczosSubproblem
from hookstep._results.failure import ConvergenceWarning, SolverError
from hookstep._results.result import Result
from hookstep._solvers.alive_file import AliveFile
from hookstep._solvers.ask_tell import AskTell, Request
from hookstep._solvers.check_jacobian import JacobianCheck, Mismatch, check_jacobian
from hookstep._solvers.compare import Comparison, compare
from hookstep._solvers.least_squares import least_squares
from hookstep._solvers.root import root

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
    "Marquardt",
    "Method",
    "Mismatch",
    "Prediction",
    "Problem",
    "Progress",
    "RecordingError",
    "Regularized",
    "Request",
    "Result",
    "Roots",
    "Row",
    "Solution",
    "SolverError",
    "Status",
    "Table",
    "Unknowns",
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

_pickles.publish(__name__)
_pickles.answer_to_old_paths()
