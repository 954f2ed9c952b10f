"""`jac="autodiff"`: records a NumPy function on a tape, which C++ evaluates and differentiates."""

# Importing these fills the tables of `array`, and gives the arrays their methods.
from hookstep._autodiff import (  # noqa: F401
    complex_functions,
    functions,
    grids,
    matrices,
    methods,
    positions,
    reductions,
)
from hookstep._autodiff.array import Recorded
from hookstep._autodiff.complexes import adopt_any
from hookstep._autodiff.recorder import RecordingError
from hookstep._autodiff.recording import Recording
from hookstep._autodiff.trace import as_parameters

__all__ = ["Recorded", "Recording", "RecordingError", "adopt_any", "as_parameters"]
