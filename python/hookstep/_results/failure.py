"""How a solve without a solution says so."""

import warnings
from typing import Any

from hookstep._base.history import describe_attempts
from hookstep._base.status import Status
from hookstep._results.result import Result


class ConvergenceWarning(RuntimeWarning):
    """A solve ended without a solution."""


class SolverError(RuntimeError):
    """A solve with `on_failure="raise"` ended without a solution; `result` holds the best point.

    After a batch, `result` is the `Batch`.

    Example:
        >>> try:
        ...     hs.root(lambda x: x**2 + 1, [1.0], on_failure="raise")
        ... except hs.SolverError as error:
        ...     print(error.result.status.name)
        LOCAL_MINIMUM
    """

    def __init__(self, message: str, result: Any) -> None:
        super().__init__(message)
        self.result = result

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.args[0], self.result)


def announce(message: str, result: Any, on_failure: str, stacklevel: int) -> None:
    """Raises or warns. `stacklevel` is what the caller would give `warnings.warn`."""
    if on_failure == "raise":
        raise SolverError(message, result)
    warnings.warn(message, ConvergenceWarning, stacklevel=stacklevel + 1)


def report_failure(result: Result, on_failure: str, stacklevel: int = 3) -> None:
    if result.success or result.status == Status.STOPPED or on_failure == "ignore":
        return
    message = f"{result.message} Tried: {describe_attempts(result.attempts)}."
    announce(message, result, on_failure, stacklevel)
