"""The functions that a diagnosis calls: those of the solve, or a Jacobian that is given or kept."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hookstep import _core
from hookstep._base.arrays import Array, Triplets, as_triplets, is_sparse, real_array
from hookstep._base.functions import Function
from hookstep._base.status import Status
from hookstep._engine.bounds import Box
from hookstep._engine.call import Call, Plan
from hookstep._engine.derivative import read_pattern

_MOST_ENTRIES = 10_000_000  # Of an operator, which is multiplied out column by column.

Source: TypeAlias = tuple[Call, Array, Plan]  # With its start: what gives a fresh Jacobian.


class Functions(NamedTuple):
    """`jac` is None for differences, and `fun` if it is not at hand."""

    fun: Function | None
    jac: Function | None
    pattern: _core.Pattern | None = None
    start: Array | None = None
    box: Box | None = None
    note: str = ""


class Solved(NamedTuple):
    """What a diagnosis needs of a result. `held` marks the unknowns fixed or on a bound."""

    x: Array
    fun: Array
    jac: Any
    weights: Array | None
    status: Status
    method: str
    held: NDArray[np.bool_]
    from_root: bool
    source: Source | Functions | None
    is_fit: bool = False


def _as_matrix(jac: Any) -> Any:
    if jac is None or is_sparse(jac) or isinstance(jac, Triplets):
        return jac
    if not hasattr(jac, "matvec"):
        return real_array(jac, "jac")
    rows, cols = jac.shape
    if rows * cols > _MOST_ENTRIES:
        raise ValueError(
            f"diagnose would store the operator as a dense {rows} × {cols} matrix, and its limit "
            f"is {_MOST_ENTRIES:,} entries: pass a sparse matrix as diagnose(jac=...)"
        )
    return np.column_stack([np.ravel(jac.matvec(np.eye(1, cols, j)[0])) for j in range(cols)])


def _constant(result: Solved, jac: Any, note: str = "") -> Functions:
    matrix = _as_matrix(jac)
    if matrix.shape != (shape := (result.fun.size, result.x.size)):
        raise ValueError(f"jac has shape {matrix.shape}; expected {shape}")
    return Functions(None, lambda x: matrix, note=note)


def _kept(result: Solved) -> Functions:
    if result.jac is None or (result.from_root and "broyden" in result.method):
        held = "no Jacobian" if result.jac is None else "only a Broyden matrix"
        raise ValueError(
            f"this result has {held}, and not its function, which a pickle drops: "
            "pass the Jacobian at x as diagnose(jac=...), or solve again from result.x"
        )
    note = "This rests on the solve's last Jacobian, which may be from an earlier x."
    return _constant(result, result.jac, note * result.from_root)


def functions_of(result: Solved, given: object) -> Functions:
    if given is not None:
        return _constant(result, given)
    if result.source is None:
        return _kept(result)
    if isinstance(result.source, Functions):
        return result.source
    call, start, plan = result.source

    def fun(x: Array) -> Array:
        try:
            return call.residual(x.astype(result.fun.dtype))
        except (ValueError, ArithmeticError):  # Outside the function's domain.
            return np.full(result.fun.size, np.nan)

    def jac(x: Array) -> Any:
        own = {name: getattr(call, name) for name in ("fun", "jac", "args", "kwargs", "dtype")}
        try:
            again = Call(goal="least_squares", bounds=plan.box, **own)
            return _as_matrix(again.jacobian_at(x, as_triplets))
        except (ValueError, ArithmeticError):
            if np.array_equal(x, np.ravel(result.x)):
                raise
            return None

    exact = callable(call.jac) or call.jac is True or call.jac in ("cs", "autodiff")
    pattern = read_pattern(call.jac_sparsity, start.size)
    return Functions(fun, jac if exact else None, pattern, start, plan.box)
