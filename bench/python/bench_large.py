"""Large sparse problems, with no options."""

import time
from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from scipy import optimize
from scipy.sparse.linalg import spsolve

import hookstep as hs
from measure import in_new_processes, kilobytes, print_table, timed
from workloads import equations, large


def gauss_newton_loop(fun: Callable, jac: Callable, x: np.ndarray) -> np.ndarray:
    """Until the cost has nine digits."""
    cost = np.inf
    while True:
        r = fun(x)
        previous, cost = cost, 0.5 * r @ r
        if abs(previous - cost) <= 1e-8 * cost:
            return x
        j = jac(x)
        x = x - spsolve(sp.csc_array(j.T @ j), j.T @ r)


def newton_loop(fun: Callable, jac: Callable, x: np.ndarray) -> np.ndarray:
    """Until the residual is rounding error."""
    while np.abs(r := fun(x)).max() > 1e-14:
        x = x - spsolve(jac(x), r)
    return x


def side_by_side(
    name: str,
    problem: large.Problem,
    solve: Callable,
    peer_name: str,
    peer: Callable,
    answer: Callable,
) -> tuple:
    fun, jac, x0 = problem
    calls = [lambda: solve(fun, x0, jac=jac).x, lambda: peer(fun, jac, x0)]
    points, (ours, theirs) = timed(calls, 2)
    answers = (f"{answer(fun(x), x):.10g}" for x in points)
    return name, *answers, ours, peer_name, theirs, theirs / ours


def _alone(name: str) -> tuple:
    if name.startswith("bratu"):
        fun, jac, x0 = large.bratu(1000)
        options = {"jac": jac} if name.endswith("direct") else {}
    else:
        n = int(float(name.split()[-1]))
        fun, x0 = equations.broyden_tridiagonal, -np.ones(n)
        options = {"jac_sparsity": sp.diags_array([1.0] * 3, offsets=[-1, 0, 1], shape=(n, n))}
    start = time.perf_counter()
    result = hs.root(fun, x0, **options)
    seconds = time.perf_counter() - start
    megabytes = kilobytes("VmHWM") // 1024
    return (
        name,
        result.success,
        result.linear_solver,
        np.abs(result.fun).max(),
        result.nfev,
        seconds,
        megabytes,
    )


def alone(*names: str) -> None:
    """Each in a new process, whose peak memory includes Python, SciPy and the problem."""
    print_table(
        "Time and memory.",
        ("Problem", "Solved", "Solver", "Largest residual", "nfev", "s", "MB"),
        in_new_processes(_alone, names),
    )


def main() -> None:
    def cost(r, x):
        return 0.5 * r @ r

    def scipy_default(fun, jac, x0):
        return optimize.least_squares(fun, x0, jac).x

    rows = [
        side_by_side(
            f"{name}: cost",
            large.pose_graph(large.POSE_GRAPHS / f"{name}.g2o"),
            hs.least_squares,
            "Gauss-Newton on spsolve",
            gauss_newton_loop,
            cost,
        )
        for name in ("intel", "city10000")
    ]
    rows.append(
        side_by_side(
            "bratu(316): max u",
            large.bratu(316),
            hs.root,
            "Newton on spsolve",
            newton_loop,
            lambda r, x: x.max(),
        )
    )
    rows.append(
        side_by_side(
            "chain(100000): largest residual",
            large.chain(100_000),
            hs.least_squares,
            "least_squares",
            scipy_default,
            lambda r, x: np.abs(r).max(),
        )
    )
    print_table(__doc__, ("Problem", "Ours", "Peer's", "s", "SciPy peer", "s", "Ratio"), rows)
    alone("Broyden tridiagonal 1e5", "Broyden tridiagonal 1e6")
