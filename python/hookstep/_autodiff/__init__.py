"""`jac="autodiff"`: records a NumPy function on a tape, which C++ evaluates and differentiates."""

from hookstep._autodiff import functions, linear, reductions, ufuncs  # Each fills a table.
from hookstep._autodiff.array import Recorded, adopt
from hookstep._autodiff.recorder import RecordingError
from hookstep._autodiff.recording import confirm, record, solve

__all__ = [
    "Recorded",
    "RecordingError",
    "adopt",
    "confirm",
    "functions",
    "linear",
    "record",
    "reductions",
    "solve",
    "ufuncs",
]
