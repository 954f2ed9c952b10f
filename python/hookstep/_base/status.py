"""Why a solve ended."""

from enum import IntEnum


class Status(IntEnum):
    """Why a solve ended. Positive values are successes; -2 and 0 to 3 are SciPy's codes.

    A result's `message` explains its status, and the manual's page "When a solve fails" lists them.
    """

    GRADIENT_TOLERANCE = 1
    COST_TOLERANCE = 2
    STEP_TOLERANCE = 3
    STATIONARY = 5
    ZERO_RESIDUAL = 6
    KINK = 7
    MAX_EVALUATIONS = 0
    MAX_ITERATIONS = -1
    STOPPED = -2
    TIME_LIMIT = -3
    STALLED = -4
    PLATEAU = -5
    NON_FINITE_START = -6
    NON_FINITE_JACOBIAN = -7
    LOCAL_MINIMUM = -8
    PRECISION_LIMIT = -9
    SMALL_STEP = -10
    ILL_CONDITIONED = -11
    SINGULAR_JACOBIAN = -12
    UNUSABLE_JACOBIAN = -13
    NO_GRADIENT = -14
    ERROR = -15


STATUSES = {int(status): status for status in Status}  # Quicker than calling `Status`.
