"""Every method on one problem."""

import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hookstep._base import checks
from hookstep._base.arrays import start_vector
from hookstep._base.functions import quiet_floating_point
from hookstep._base.tables import Table
from hookstep._engine.bounds import read_box
from hookstep._engine.call import Call
from hookstep._policies.chains import NAMED, MethodLike, resolve, unfit_for_bounds
from hookstep._policies.method import Method
from hookstep._policies.steps import Dogleg, FullStep, Hook, LineSearch
from hookstep._results.result import Result
from hookstep._solvers.least_squares import least_squares
from hookstep._solvers.root import root, root_call

_SCIPY_LIMITS_AND_OUTPUT = {"maxfev", "maxiter", "disp"}
_COLUMNS = ("method", "success", "status", "cost", "max_residual", "nit", "nfev", "njev", "seconds")


class Comparison(Table):
    """The table that `compare` returns. `results` has each row's `Result`, or its exception."""

    def __init__(
        self, names: list[str], results: list[Result | Exception], times: list[float]
    ) -> None:
        rows = [
            (name, *_figures(result), seconds)
            for name, result, seconds in zip(names, results, times, strict=True)
        ]
        super().__init__(_COLUMNS, rows)
        self.results = results


def _figures(result: Result | Exception) -> tuple[object, ...]:
    if isinstance(result, Exception):
        return False, f"{type(result).__name__}: {result}"[:60], None, None, None, None, None
    largest, counts = float(np.abs(result.fun).max()), (result.nit, result.nfev, result.njev)
    return result.success, result.status.name, result.cost, largest, *counts


def _every_method(m: int, n: int) -> list[MethodLike]:
    methods: list[MethodLike] = ["auto", *(name for name in NAMED if m >= n or name != "broyden")]
    for model in ("newton", "broyden") if m == n else ():
        methods += [LineSearch(kind, model=model) for kind in ("cubic", "quadratic", "geometric")]
        methods += [Dogleg(double=d, model=model, radius_update="doubling") for d in (False, True)]
        methods += [Hook(model=model, radius_update="doubling"), FullStep(model=model)]
    return methods


def _name(method: MethodLike) -> str:
    if isinstance(method, Method):
        return method._stage().name
    return method if isinstance(method, str) else ", ".join(map(_name, method))


def compare(
    fun: Callable[..., Any],
    x0: ArrayLike,
    *,
    methods: Sequence[MethodLike] | None = None,
    problem: str = "auto",
    **options: Any,
) -> Comparison:
    """Run every method on one problem, and tabulate how each did.

    If `fun` raises an arithmetic or value error away from the start, that row shows it and the
    other methods still run.

    Args:
        fun: As in `root` and `least_squares`.
        x0: The start.
        methods: The methods to run. By default all the named ones and, for a square system,
            Newton's and Broyden's models with each of the seven steps. With `bounds`, those
            of them that honour bounds.
        problem: "root", "least_squares", or "auto": the first if the system is square.
        **options: Keywords of that function, such as `jac` and `args`.

    Example:
        >>> table = hs.compare(lambda x: x**3 - 8, [1.0], methods=["lm", "broyden"])
        >>> table["method"], table["success"]
        (['lm', 'broyden'], [True, True])
    """
    checks.choice("problem", problem, ("auto", "root", "least_squares"))
    checks.refuse(
        options, "compare", method="pass a list as methods", on_failure="the table shows failures"
    )
    x = start_vector(x0)
    if problem == "auto" and isinstance(options.get("args"), list):
        raise TypeError("root and least_squares read a list of args differently: give a tuple")
    given = {key: options[key] for key in options.keys() & {"jac", "args", "kwargs"}}
    given["fun"] = fun
    call = root_call(given, x) if problem == "root" else Call(goal="least_squares", **given)
    with quiet_floating_point():
        m = call.residual(x).size
    square = problem == "root" or (problem == "auto" and m == x.size)
    solve: Callable[..., Result] = root if square else least_squares
    if methods is None:
        methods = _every_method(m, x.size)
        if read_box(options.get("bounds"), x.size) is not None:
            methods = [method for method in methods if not unfit_for_bounds(resolve(method, []))]
    elif isinstance(methods, str | Method):
        methods = [methods]
    # Bad arguments and a bad start are the caller's errors, not a method's.
    brief = options | {"on_failure": "ignore", "max_nfev": 1, "verbose": 0}
    if isinstance(scipys := options.get("options"), Mapping):
        brief["options"] = {key: scipys[key] for key in scipys.keys() - _SCIPY_LIMITS_AND_OUTPUT}
    for method in methods or [methods]:  # An empty list is refused there too.
        solve(fun, x, method=method, **brief)

    results: list[Result | Exception] = []
    times = []
    for method in methods:
        started = time.perf_counter()
        try:
            results.append(solve(fun, x, method=method, on_failure="ignore", **options))
        except (ArithmeticError, ValueError) as error:
            results.append(error)
        times.append(time.perf_counter() - started)
    return Comparison([_name(method) for method in methods], results, times)
