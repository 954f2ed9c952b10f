"""`jac="autodiff"`: records a NumPy function on a tape, which C++ evaluates and differentiates."""

# Importing these fills the tables of `array`, and gives `Recorded` its methods.
from hookstep._autodiff import functions, grids, matrices, methods, reductions  # noqa: F401
from hookstep._autodiff.array import Recorded, adopt
from hookstep._autodiff.recorder import RecordingError
from hookstep._autodiff.recording import confirm, record, record_at

__all__ = ["Recorded", "RecordingError", "adopt", "confirm", "record", "record_at"]
