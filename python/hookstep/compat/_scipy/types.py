"""SciPy's own result and warning, so that `isinstance` and filters work, or look-alikes."""

from typing import TYPE_CHECKING, Any

__all__ = ["OptimizeResult", "OptimizeWarning"]


class PlainResult(dict[str, Any]):
    """A dict whose keys are attributes too."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None

    def __setattr__(self, name: str, value: object) -> None:
        self[name] = value


class PlainWarning(UserWarning):
    """A fit has no covariance, or an option is unknown."""


if TYPE_CHECKING:
    OptimizeResult = PlainResult
    OptimizeWarning = PlainWarning
else:
    try:
        from scipy.optimize import OptimizeResult, OptimizeWarning
    except ImportError:
        OptimizeResult, OptimizeWarning = PlainResult, PlainWarning
