"""Nonlinear equations."""

from collections.abc import Callable, Mapping
from typing import Any

from numpy.typing import ArrayLike, DTypeLike

from hookstep._base import checks
from hookstep._base.arrays import Array, real_array, start_vector
from hookstep._engine.call import F_SCALE, Call
from hookstep._policies.chains import MethodLike
from hookstep._results.result import Result
from hookstep._solvers.run import run
from hookstep._solvers.scipy_options import ROOT_METHODS, SHAPED_METHODS, adapt_root


def root(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: object = (),
    method: MethodLike = "auto",
    jac: Callable[..., Any] | str | bool | None = None,
    tol: float | None = None,
    *,
    bounds: object = None,
    kwargs: Mapping[str, Any] | None = None,
    ftol: float | None = None,
    xtol: float | None = None,
    gtol: float | None = None,
    max_iter: int | None = None,
    max_nfev: int | None = None,
    time_limit: float | None = None,
    cpu_time_limit: float | None = None,
    x_scale: ArrayLike | str | None = None,
    weights: ArrayLike | None = None,
    loss: str | Callable[..., Any] = "linear",
    f_scale: float = F_SCALE,
    hess: Callable[..., Any] | None = None,
    hess_products: Callable[..., Any] | None = None,
    jac_sparsity: object = None,
    linear_solver: str = "auto",
    preconditioner: object = "auto",
    diff_step: ArrayLike | None = None,
    callback: Callable[..., object] | None = None,
    verbose: int = 0,
    history: bool = True,
    dtype: DTypeLike | None = None,
    on_failure: str = "warn",
    options: Mapping[str, Any] | None = None,
) -> Result:
    """Solve f(x) = 0. The system need not be square, as long as it is consistent.

    The arguments that are not listed here are those of `least_squares`.

    Args:
        fun: `fun(x, *args, **kwargs)` returns a number or a 1-D array.
        x0: The start. One of several dimensions is flattened, as in SciPy; with its methods
            "krylov" and "broyden1", `fun` and the result keep the shape.
        args: Further arguments of `fun` and `jac`. Anything but a tuple is one argument.
        method: "auto" begins with a quick stage and goes on to stages that fail differently.
            The other names are those of `least_squares`.
        jac: Also "matrix-free": Newton-Krylov on differenced products. With None, a square system
            of 4000 unknowns or more is solved that way, unless it has a sparse pattern.
        tol: Success means max |fᵢ| ≤ tol. By default each equation must be zero to the precision
            of its own terms: |fᵢ| ≤ 1e-13 · Σⱼ |Jᵢⱼ xⱼ|.
        ftol: Another name for `tol`.
        xtol: Raises the 1e-13 in that default, which is 2e-6 in single precision.
        gtol: Give up, at a local minimum, when the cost's gradient is within this.
        weights: Positive factors wᵢ: the equations solved and tested are √wᵢ fᵢ(x) = 0.
        options: SciPy's "xtol", "fatol", "maxfev", "maxiter", "band", "eps", "diag", "col_deriv",
            "disp" and "jac_options", as the keywords that they stand for. Others are refused.

    Returns:
        A `Result`. Its `success` means a root, and its `jac` is the last Jacobian or Broyden
        matrix, which may be from an earlier point, or None if the start was a root.

    Example:
        >>> hs.root(lambda x: [x[0] ** 2 + x[1] ** 2 - 25, x[0] - x[1] - 1], [5, 1]).x
        array([4., 3.])
    """
    keywords = locals().copy()
    del keywords["x0"], keywords["on_failure"]
    start = real_array(x0, "x0")
    result = run(root_call(keywords, start), start_vector(start.ravel()), on_failure)
    if start.ndim > 1 and method in SHAPED_METHODS:
        result.x = result.x.reshape(start.shape)
    return result


def root_call(keywords: dict[str, Any], start: Array) -> Call:
    """The call that the keywords of `root` stand for. It uses them up."""
    tol, options = keywords.pop("tol", None), keywords.pop("options", None)
    call = Call.of("root", keywords)
    if tol is not None and call.ftol is not None:
        raise ValueError("tol and ftol are two names for one setting: give only one")
    call.ftol = call.ftol if tol is None else checks.size("tol", tol)
    call.args = call.args if isinstance(call.args, tuple) else (call.args,)
    if options is not None or start.ndim > 1 or call.method in ROOT_METHODS:
        adapt_root(call, start, options)
    if call.ftol is not None and call.xtol is not None:
        raise ValueError("xtol has no effect once tol is set: give only one")
    return call
