"""The settings of the two solvers for a regularized model's minimizer."""

import math
from dataclasses import asdict, dataclass

from hookstep import _core
from hookstep._base import checks


@dataclass(frozen=True, kw_only=True)
class DirectSubproblem:
    """Finds the λ of (B + λS)·s = −g by Newton's method, with one factorization for each λ.

    With a `power` of 2, λ is the weight, and only `dense` applies.

    Attributes:
        max_factorizations: Past this many, the first definite factors end the search. The step is
            then the best along its line.
        tolerance: On the step's relative length. By default ε^0.6.
        bracket: The relative width of the interval for λ at which the search ends. By default 8ε.
        inverse_iterations: At each λ, towards the eigenvector of the hard case.
        first_multiplier: The λ to try first.
        least_multiplier, most_multiplier: Limits on λ. The second is exceeded only to make
            B + λS definite.
        dense: Use dense factors, even of a large sparse B.

    Example:
        >>> method = hs.Regularized(power=3, subproblem=hs.DirectSubproblem(max_factorizations=2))
        >>> hs.least_squares(lambda x: x**2 - 4, [1.0], method=method).x
        array([2.])
    """

    max_factorizations: int = 200
    tolerance: float | None = None
    bracket: float | None = None
    inverse_iterations: int = 3
    first_multiplier: float = 0.0
    least_multiplier: float = 0.0
    most_multiplier: float = math.inf
    dense: bool = False

    def __post_init__(self) -> None:
        for name in ("max_factorizations", "inverse_iterations"):
            checks.whole(name, getattr(self, name), 1, 10_000)
        for name in ("tolerance", "bracket"):
            if getattr(self, name) is not None:
                checks.between(name, checks.size(name, getattr(self, name)), -1, 1)
        for name in ("first_multiplier", "least_multiplier"):
            checks.between(name, checks.size(name, getattr(self, name)), -1)
        if not checks.number("most_multiplier", self.most_multiplier) > self.least_multiplier:
            raise ValueError(
                f"most_multiplier must be above {self.least_multiplier}, not {self.most_multiplier}"
            )
        checks.flag("dense", self.dense)

    def _settings(self) -> dict[str, object]:
        return {
            "subproblem": _core.Subproblem["direct"],
            "direct": _core.DirectSettings(**asdict(self)),
        }


@dataclass(frozen=True, kw_only=True)
class LanczosSubproblem:
    """Solves (B + λS)·s = −g on a growing basis, with products of B alone.

    It stops once ‖(B + λS)·s + g‖ ≤ max(relative·forcing·‖g‖, absolute), in the norm's dual. The
    share of ‖g‖ is at least 10ε. With the exact Hessian, up to 40 more steps then look for
    negative curvature.

    Attributes:
        max_steps: The most vectors in the basis. By default 300, or as few as 20 to save memory.
        relative: By default √ε.
        absolute: In the gradient's units.
        forcing: "none" is 1, "step" is min(1, ‖s‖), and "step-per-weight" is
            min(1, ‖s‖ / max(1, weight)).
        stride: The steps between two solves on the basis. By default it grows by a quarter.

    Example:
        >>> method = hs.Regularized(subproblem=hs.LanczosSubproblem(relative=0.1, forcing="step"))
        >>> hs.least_squares(lambda x: x**2 - [4, 9], [1.0, 1.0], method=method).x
        array([2., 3.])
    """

    max_steps: int | None = None
    relative: float | None = None
    absolute: float = 0.0
    forcing: str = "none"
    stride: int | None = None

    def __post_init__(self) -> None:
        for name in ("max_steps", "stride"):
            if getattr(self, name) is not None:
                checks.whole(name, getattr(self, name), 1)
        if self.relative is not None:
            checks.size("relative", self.relative)
        checks.size("absolute", self.absolute)
        checks.choice("forcing", self.forcing, _core.Forcing.__members__)

    def _settings(self) -> dict[str, object]:
        settings = _core.LanczosSettings(**asdict(self) | {"forcing": _core.Forcing[self.forcing]})
        return {"subproblem": _core.Subproblem["lanczos"], "lanczos": settings}
