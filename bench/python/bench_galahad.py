"""NIST's 54 fits with exact first and second derivatives, beside GALAHAD's NLS (direct)."""

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

import hookstep as hs
from measure import best_times, geometric_mean, is_installed, print_table
from peers import galahad
from workloads import nist
from workloads.jets import Jet

REPEATS = 3


def callbacks(case: nist.Case) -> tuple[Callable, ...]:
    """(fun, jac, hess, hess_products). The Hessians at the last point are kept."""

    @lru_cache(maxsize=1)
    def hessians(point: bytes) -> np.ndarray:
        return case.model(Jet.variables(np.frombuffer(point)), case.x).hessian

    return (
        case.residual,
        case.jacobian,
        lambda b, y: hessians(b.tobytes()) @ y,
        lambda b, v: v @ hessians(b.tobytes()),
    )


def run_hookstep(method: str, case: nist.Case) -> tuple[np.ndarray, int, float]:
    def solve() -> hs.Result:
        fun, jac, hess, products = callbacks(case)
        second = {"hess": hess} | ({"hess_products": products} if method == "tensor" else {})
        return hs.least_squares(
            fun, case.start, jac=jac, method=method, on_failure="ignore", **second
        )

    result = solve()
    return result.x, result.nfev - 1, best_times([solve], REPEATS if result.success else 1)[0]


def run_galahad(model: int, case: nist.Case) -> tuple[np.ndarray, int, float]:
    def solve() -> galahad.Run:
        return galahad.solve(
            case.start, *callbacks(case), model=model, subproblem_direct=True, maxit=10_000
        )

    run = solve()
    again = REPEATS - 1 if isinstance(run.status, int) and run.seconds < 0.5 else 0
    return run.x, run.iterations, min([run.seconds, *(solve().seconds for _ in range(again))])


def main() -> None:
    cases = list(nist.cases())
    solvers = {f"Hookstep {name}": partial(run_hookstep, name) for name in ("arc", "tensor")}
    if is_installed("GALAHAD"):
        solvers |= {f"GALAHAD model {model}": partial(run_galahad, model) for model in (3, 4, 6)}
    runs = [[solve(case) for solve in solvers.values()] for case in cases]
    solved = np.array(
        [
            [nist.digits(x, case.certified) >= 4 for x, _, _ in row]
            for case, row in zip(cases, runs, strict=True)
        ]
    )
    iterations, seconds = np.array([[run[1:] for run in row] for row in runs]).transpose(2, 0, 1)
    shared = solved.all(axis=1)
    rows = [
        (
            name,
            solved[:, k].sum(),
            np.median(iterations[solved[:, k], k]),
            1e3 * geometric_mean(seconds[shared, k]),
        )
        for k, name in enumerate(solvers)
    ]
    print_table(__doc__, ("Solver", "4 digits", "Median iterations", "ms"), rows)
    print(
        "\nIterations count every trial step, over the fits that the solver gets right. "
        f"Times are geometric means over the {shared.sum()} fits that all get right."
    )
