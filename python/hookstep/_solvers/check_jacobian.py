"""Which entries of a Jacobian disagree with differences."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from hookstep import _core
from hookstep._base import checks
from hookstep._base.arrays import start_vector
from hookstep._base.functions import bind, quiet_floating_point
from hookstep._base.tables import Table
from hookstep._engine.derivative import read_derivative


class Mismatch(NamedTuple):
    """An entry of a Jacobian, as it was supplied and as differences estimate it."""

    row: int
    column: int
    supplied: float
    estimated: float


@dataclass(frozen=True, repr=False)
class JacobianCheck:
    """The outcome of `check_jacobian`. It is true if no entry is wrong.

    Attributes:
        mismatches: The entries that disagree, column by column.
    """

    mismatches: list[Mismatch]

    @property
    def ok(self) -> bool:
        """Whether no entry is wrong."""
        return not self.mismatches

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        if self.ok:
            return "The Jacobian agrees with differences."
        table = Table(Mismatch._fields, self.mismatches[:20]).to_text(digits=8)
        more = "\n..." if len(self.mismatches) > 20 else ""
        return f"Entries that disagree with differences: {len(self.mismatches)}\n{table}{more}"


def check_jacobian(
    fun: Callable[..., Any],
    jac: Callable[..., Any] | bool,
    x: ArrayLike,
    *,
    args: object = (),
    kwargs: Mapping[str, Any] | None = None,
    rtol: float = 1e-4,
    jac_sparsity: object = None,
) -> JacobianCheck:
    """Compare a Jacobian with central differences at one point.

    Args:
        fun: As in `least_squares`.
        jac: A function that returns an array or a sparse matrix, or True if `fun` returns both.
        x: Where to compare. Prefer a point without zeros or equal entries, which hide mistakes.
        args: Further positional arguments of `fun` and `jac`.
        kwargs: Further keyword arguments of `fun` and `jac`.
        rtol: An entry is wrong if it is off by this share, plus `rtol / 1000` of the largest entry
            in its column.
        jac_sparsity: As in `least_squares`; it makes the check of a large problem cheap.

    Example:
        >>> hs.check_jacobian(lambda x: x**3, lambda x: np.diag([3, 2] * x**2), [1.0, 2.0])
        Entries that disagree with differences: 1
        row  column  supplied  estimated
          1       1         8         12
    """
    checks.function("fun", fun)
    if jac is not True:
        checks.function("jac", jac)
    point = start_vector(x, "x")
    share = checks.between("rtol", rtol, 0)
    differences = read_derivative("3-point", None, jac_sparsity, point.size, "dense")
    bound = bind(jac, args, kwargs) if callable(jac) else jac
    with quiet_floating_point():
        residual = bind(fun, args, kwargs)
        entries = _core.check_jacobian(residual, bound, point, differences, share, share / 1000)
    return JacobianCheck([Mismatch(*entry) for entry in entries])
