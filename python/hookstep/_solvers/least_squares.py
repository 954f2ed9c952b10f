"""Nonlinear least squares."""

from collections.abc import Callable, Mapping
from typing import Any

from numpy.typing import ArrayLike, DTypeLike

from hookstep._base.arrays import start_vector
from hookstep._engine.call import F_SCALE, Call
from hookstep._policies.chains import MethodLike
from hookstep._results.result import Result
from hookstep._solvers.run import run
from hookstep._solvers.scipy_options import adapt_least_squares


def least_squares(
    fun: Callable[..., Any],
    x0: ArrayLike,
    jac: Callable[..., Any] | str | bool | None = None,
    bounds: object = None,
    method: MethodLike = "auto",
    *,
    args: object = (),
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
    tr_solver: str | None = None,
    tr_options: Mapping[str, Any] | None = None,
    workers: None = None,
) -> Result:
    """Minimize ½ Σ wᵢ fᵢ(x)², to working precision unless a tolerance says otherwise.

    Args:
        fun: `fun(x, *args, **kwargs)` returns the residuals, a number or a 1-D array.
        x0: The start.
        jac: None for differences, forward and then central; "2-point", "3-point" or "cs"
            (complex step); "autodiff" to record `fun` and run it, with exact derivatives, in C++;
            "auto" for that if `fun` can be recorded, and differences if not; True if `fun` returns
            `(residual, Jacobian)`; or a function with the arguments of `fun` that returns an
            array, a SciPy sparse matrix or a LinearOperator.
        bounds: `(lower, upper)`, each a number or one for each unknown, or SciPy's `Bounds`. Equal
            bounds fix an unknown. `fun` is never called outside the box.
        method: A name, a method object, or a list of these to try in turn. "auto" is "lm", then
            "dogleg", then "bfgs" ("lbfgs" from 100 unknowns). The other names are "double-dogleg",
            "hook", "newton", "broyden", "cg", "homotopy", "arc", "tensor" and "marquardt", with
            which "auto" begins a large fit.
        args: Further positional arguments of `fun` and `jac`.
        kwargs: Further keyword arguments of `fun` and `jac`.
        ftol: Stop when the last and the predicted decrease are both within `ftol * cost`.
        xtol: Stop when the undamped step s has ‖s‖ ≤ xtol·(xtol + ‖x‖).
        gtol: Stop when the gradient's largest entry is within `gtol`.
        max_iter: The limit on iterations, for each stage of a chain: 500 + 100·n, at most 10,000.
        max_nfev: The limit on calls of `fun`, differences included.
        time_limit: The limit on seconds.
        cpu_time_limit: The limit on seconds of the process's CPU time.
        x_scale: The typical size of each unknown, or "jac" for the Jacobian's column norms.
        weights: One wᵢ ≥ 0 for each residual; 1/σᵢ² for data with errors σᵢ.
        loss: "linear", "soft_l1", "huber", "cauchy", "arctan", or a function that returns ρ, ρ′ and
            ρ″ of z = (r / f_scale)² as rows. The cost becomes ½ f_scale² Σ ρ(zᵢ).
        f_scale: The size of residual at which the loss begins to discount it.
        hess: `hess(x, y)` returns Σ yᵢHᵢ, the residuals' Hessians, as a matrix or an operator.
        hess_products: `hess_products(x, v)` returns the n × m matrix (H₁v, …, Hₘv). Without these
            two, methods that need second derivatives difference the Jacobian.
        jac_sparsity: Where the Jacobian can be nonzero: an array, a SciPy sparse matrix or a
            `Band`. Differences then cost one call for each group of columns that share no row.
            From 1000 unknowns, with no `jac`, the pattern is searched for.
        linear_solver: "dense", "banded", "sparse", "iterative", "cg" or "schur", for every stage
            that has not named its own. "auto" goes by the Jacobian.
        preconditioner: For the iterative solver, which it selects: "none", "jacobi", "incomplete",
            or a function, operator or matrix that approximates J⁻¹ (m = n) or (JᵀJ)⁻¹.
        diff_step: A fixed relative step for differences, in place of the adaptive one.
        callback: Called after each iteration as `callback(x)`, `callback(x, f)` or, if that is
            its parameter's name, `callback(intermediate_result)`. It stops the solve by returning
            True or raising StopIteration.
        verbose: 1 prints a summary, 2 every iteration too.
        history: Whether to record the iterations in `Result.history`.
        dtype: `np.float32` calls the functions, and returns the result, in single precision.
        on_failure: "warn" (ConvergenceWarning), "raise" (SolverError) or "ignore".
        tr_solver: SciPy's name for `linear_solver`: "exact" is "dense", "lsmr" is "iterative".
        tr_options: SciPy's; refused unless empty.
        workers: SciPy's; refused unless None.

    Returns:
        A `Result`. Its `success` means that `x` is stationary or the residual is zero.

    Example:
        >>> t = np.array([0.0, 1.0, 2.0, 3.0])
        >>> y = np.array([2.0, 1.0, 0.5, 0.25])
        >>> hs.least_squares(lambda p: p[0] * p[1] ** t - y, [1.0, 1.0]).x
        array([2. , 0.5])
    """
    keywords = locals().copy()
    for name in ("x0", "on_failure", "tr_solver", "tr_options", "workers"):
        del keywords[name]
    call = Call.of("least_squares", keywords)
    adapt_least_squares(call, tr_solver, tr_options, workers)
    return run(call, start_vector(x0), on_failure)
