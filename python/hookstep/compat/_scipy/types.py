"""SciPy's own result and warning, so that `isinstance` and filters work, or look-alikes."""

from typing import TYPE_CHECKING

from hookstep.compat._attributes import AttributeDict

__all__ = ["OptimizeResult", "OptimizeWarning"]


class PlainWarning(UserWarning):
    """A fit has no covariance, or an option is unknown."""


if TYPE_CHECKING:
    OptimizeResult = AttributeDict
    OptimizeWarning = PlainWarning
else:
    try:
        from scipy.optimize import OptimizeResult, OptimizeWarning
    except ImportError:
        OptimizeResult, OptimizeWarning = AttributeDict, PlainWarning
