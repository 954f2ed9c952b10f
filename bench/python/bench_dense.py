"""Large dense problems, with the same analytic Jacobian for every solver."""

import subprocess
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

import hookstep as hs
from measure import best_times, is_installed, print_table
from workloads import equations

REPEATS = 3
TOLERANCES = [10.0**-k for k in range(2, 15)]


class Problem(NamedTuple):
    fun: Callable[[ndarray], ndarray]
    jac: Callable[[ndarray], ndarray]
    x0: ndarray
    error: Callable[[ndarray], float]
    in_r: str = ""  # R code that defines fun, jac and x0.


class Run(NamedTuple):
    error: float
    jacobians: int
    seconds: float


def fit(condition: float, m: int = 4000, n: int = 400) -> Problem:
    """Fits g(Ax) to data, with g(z) = z + sin(z) / 2. Scaling does not mend A's condition.

    The noise is orthogonal to the Jacobian at a chosen point, which is therefore the solution.
    """
    rng = np.random.default_rng(0)
    u, v = (np.linalg.qr(rng.normal(size=(rows, n)))[0] for rows in (m, n))
    a = (u * np.geomspace(1, 1 / condition, n)) @ v
    solution = rng.normal(size=n)
    a /= np.std(a @ solution)

    def model(x: ndarray) -> ndarray:
        z = a @ x
        return z + 0.5 * np.sin(z)

    def jac(x: ndarray) -> ndarray:
        return (1 + 0.5 * np.cos(a @ x))[:, None] * a

    def error(x: ndarray) -> float:
        return np.linalg.norm(x - solution) / np.linalg.norm(solution)

    noise, q = rng.normal(0, 0.05, m), np.linalg.qr(jac(solution))[0]
    y = model(solution) + noise - q @ (noise @ q)
    return Problem(lambda x: model(x) - y, jac, rng.normal(solution, 1), error)


def integral_equation(n: int = 1000) -> Problem:
    t = np.arange(1, n + 1) / (n + 1)
    kernel = t[0] / 2 * np.minimum.outer(t, t) * (1 - np.maximum.outer(t, t))

    def fun(x: ndarray) -> ndarray:
        return x + kernel @ (x + t + 1) ** 3

    def jac(x: ndarray) -> ndarray:
        j = kernel * (3 * (x + t + 1) ** 2)
        j.flat[:: n + 1] += 1
        return j

    in_r = f"""
        n <- {n}; t <- (1:n) / (n + 1); x0 <- t * (t - 1); d <- cbind(1:n, 1:n)
        kernel <- t[1] / 2 * outer(t, t, pmin) * (1 - outer(t, t, pmax))
        fun <- function(x) x + drop(kernel %*% (x + t + 1)^3)
        jac <- function(x) {{
          j <- kernel * rep(3 * (x + t + 1)^2, each = n); j[d] <- j[d] + 1; j
        }}"""
    return Problem(fun, jac, t * (t - 1), lambda x: np.abs(fun(x)).max(), in_r)


def tridiagonal(n: int = 1000) -> Problem:
    fun = equations.broyden_tridiagonal

    def jac(x: ndarray) -> ndarray:
        j = np.diag(3 - 4 * x)
        j.flat[n :: n + 1], j.flat[1 :: n + 1] = -1, -2
        return j

    in_r = f"""
        n <- {n}; x0 <- rep(-1, n); i <- 2:n
        fun <- function(x) (3 - 2 * x) * x - c(0, x[-n]) - 2 * c(x[-1], 0) + 1
        jac <- function(x) {{
          j <- diag(3 - 4 * x); j[cbind(i, i - 1)] <- -1; j[cbind(i - 1, i)] <- -2; j
        }}"""
    return Problem(fun, jac, -np.ones(n), lambda x: np.abs(fun(x)).max(), in_r)


def run(solve: Callable[..., Any], problem: Problem, repeats: int = REPEATS, **options: Any) -> Run:
    """The best of `repeats`, or a single run if that takes over three seconds."""
    results = []

    def call() -> None:
        results.append(solve(problem.fun, problem.x0, jac=problem.jac, **options))

    seconds = best_times([call], 1)[0]
    if seconds < 3:
        seconds = min(seconds, *best_times([call], repeats - 1))
    return Run(problem.error(results[0].x), results[0].njev, seconds)


def run_nleqslv(problem: Problem) -> Run:
    """Timed inside R. The error is judged here, which also checks that R has the same system."""
    script = f"""
        library(nleqslv)
        {problem.in_r}
        seconds <- Inf
        for (k in 1:{REPEATS}) {{
          took <- system.time(z <- nleqslv(x0, fun, jac, method = "Broyden"))
          seconds <- min(seconds, took[["elapsed"]])
        }}
        cat(sprintf("%.17g", c(z$njcnt, seconds, z$x)))
    """
    output = subprocess.check_output(["Rscript", "-"], input=script, text=True)
    jacobians, seconds, *x = map(float, output.split())
    return Run(problem.error(np.array(x)), int(jacobians), seconds)


def compare(
    title: str, problem: Problem, solve: Callable[..., Any], option: str, peers: dict[str, Run]
) -> None:
    """Hookstep with its defaults, and at the loosest `option` within 10% of each peer's error."""
    default = run(solve, problem)
    ours, errors, rows = {"Hookstep": default}, {}, []
    for name, peer in peers.items():
        ratio = "none as accurate"
        for tolerance in TOLERANCES:
            if tolerance not in errors:
                errors[tolerance] = run(solve, problem, 1, **{option: tolerance}).error
            if errors[tolerance] <= 1.1 * peer.error:
                label = f"Hookstep, {option}={tolerance:.0e}"
                if label not in ours:
                    ours[label] = run(solve, problem, **{option: tolerance})
                ratio = f"{peer.seconds / ours[label].seconds:.3g} ({option}={tolerance:.0e})"
                break
        rows.append((name, *peer, peer.seconds / default.seconds, ratio))
    header = ("Solver", "Error", "Jacobians", "s", "Ratio to defaults", "Ratio at equal accuracy")
    print_table(title, header, [(name, *row, "", "") for name, row in ours.items()] + rows)


def main() -> None:
    if has_scipy := is_installed("SciPy"):
        from scipy import optimize

    for condition in (10, 1e6):
        problem, peers = fit(condition), {}
        if has_scipy:
            peer = partial(run, optimize.least_squares, problem)
            peers["SciPy lm"] = peer(method="lm")
            peers["SciPy trf"] = peer(method="trf")
            if condition < 100:  # LSMR needs ever more products as the condition grows.
                peers["SciPy trf, lsmr"] = peer(method="trf", tr_solver="lsmr")
        title = f"A 4000 × 400 fit of condition {condition:g}. Error: ‖x − x*‖ / ‖x*‖."
        compare(title, problem, hs.least_squares, "xtol", peers)

    broyden = partial(hs.root, method="broyden")
    for name, problem in (("integral", integral_equation()), ("tridiagonal", tridiagonal())):
        peers = {}
        if has_scipy:
            peers["SciPy hybr"] = run(optimize.root, problem, method="hybr")
        if is_installed("nleqslv"):
            peers["R nleqslv"] = run_nleqslv(problem)
        title = f"Dense Broyden on 1000 {name} equations. Error: max |f|."
        compare(title, problem, broyden, "tol", peers)
