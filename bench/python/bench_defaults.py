"""The least-squares problems of Moré, Garbow and Hillstrom, with no Jacobian.

With HOOKSTEP_TUNING=1, only the tuning half runs, and the cases that Hookstep loses are listed.
"""

import os
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

import hookstep as hs
from measure import geometric_mean, is_installed, print_table
from peers.fitters import TIGHT
from workloads import mgh

PROFILE = Path(__file__).parents[2] / "docs" / "profile.svg"
RELATIVE, FLOOR = 1e-6, 1e-14
# SciPy's max_nfev leaves out the calls for differences. Its default is 100 n, at most 1200 here.
OURS = "Hookstep"
SOLVERS = {OURS: partial(hs.least_squares, on_failure="ignore")} | {
    f"SciPy {method}{label}": partial(optimize.least_squares, method=method, **options)
    for method in ("lm", "trf", "dogbox")
    for label, options in (("", {}), (", tight", TIGHT))
}


class Run(NamedTuple):
    cost: float
    calls: int
    status: str
    false_success: bool


Runs = dict[str, Run]  # One case, by solver.


def cost_at(case: mgh.Case, x: np.ndarray) -> float:
    cost = 0.5 * np.sum(case.fun(x) ** 2)
    return float(cost) if np.isfinite(cost) else np.inf


def can_descend(case: mgh.Case, x: np.ndarray) -> bool:
    """Whether the cost falls steadily, by 0.1% or more, along some damped Gauss-Newton step.

    That proves `x` no minimum without trusting any solver. Saddles and flat plateaus escape it.
    """
    lower, upper = case.bounds or (-np.inf, np.inf)
    r, cost, steps = case.fun(x), cost_at(case, x), 1e-6 * np.maximum(np.abs(x), 1e-3)
    jac = np.column_stack([case.fun(x + h) - case.fun(x - h) for h in np.diag(steps)]) / (2 * steps)
    norms = np.linalg.norm(jac, axis=0)
    room = np.where(r @ jac > 0, x - lower, upper - x)
    free = (room > steps) & (norms > 0) & np.isfinite(norms)
    if not free.any():
        return False
    u, s, vt = np.linalg.svd(jac[:, free] / norms[free], full_matrices=False)
    for damping in np.logspace(-16, 4, 21):
        step = np.zeros(x.size)
        step[free] = -(s / (s**2 + damping) * (r @ u)) @ vt / norms[free]
        end = np.clip(x + step, lower, upper)
        if cost_at(case, end) < 0.999 * cost - FLOOR:
            path = [cost_at(case, point) for point in np.linspace(x, end, 20)]
            if np.all(np.diff(path) < 0):
                return True
    return False


def run(solve: Callable[..., Any], case: mgh.Case) -> Run:
    calls = 0

    def counted(x: np.ndarray) -> np.ndarray:
        nonlocal calls
        calls += 1
        return case.fun(x)

    try:
        result = solve(counted, case.x0.copy(), bounds=case.bounds or (-np.inf, np.inf))
    except ValueError as error:  # SciPy's answer to a Jacobian that is not finite.
        return Run(np.inf, calls, type(error).__name__, False)
    status = getattr(result.status, "name", str(result.status))
    false_success = bool(result.success) and can_descend(case, result.x)
    return Run(cost_at(case, result.x), calls, status, false_success)


def run_all(case: mgh.Case) -> Runs:
    names = [name for name in SOLVERS if not (case.bounds and name.startswith("SciPy lm"))]
    with np.errstate(all="ignore"):
        return {name: run(SOLVERS[name], case) for name in names}


def as_low(cost: float, other: float) -> bool:
    return cost < np.inf and cost <= other * (1 + RELATIVE) + FLOOR


def best_of_peers(runs: Runs) -> float:
    return min(run.cost for name, run in runs.items() if name != OURS)


def reached(runs: Runs, name: str) -> bool:
    return as_low(runs[name].cost, best_of_peers(runs))


def summary(group: list[Runs], name: str) -> tuple[int, int, int, float]:
    both = [runs for runs in group if reached(runs, name) and reached(runs, OURS)]
    return (
        sum(reached(runs, name) for runs in group),
        sum(not as_low(best_of_peers(runs), runs[name].cost) for runs in group),
        sum(runs[name].false_success for runs in group),
        geometric_mean(runs[name].calls / runs[OURS].calls for runs in both),
    )


def print_losses(results: list[tuple[mgh.Case, Runs]]) -> None:
    rows = []
    for case, runs in results:
        ours = runs[OURS]
        if ours.false_success or not reached(runs, OURS):
            status = ours.status + " (false)" * ours.false_success
            costs = (f"{cost:.7g}" for cost in (ours.cost, best_of_peers(runs)))
            winners = "; ".join(name.removeprefix("SciPy ") for name in runs if reached(runs, name))
            rows.append((case.name, status, ours.calls, *costs, winners))
    header = ("Case", "Status", "Calls", "Cost", "Best of peers", "Reached by")
    print_table("Hookstep's losses and false successes.", header, rows)


def draw_profile(groups: dict[str, list[Runs]]) -> None:
    """Dolan and Moré's: how often a solver reaches the best cost within τ times the least calls."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.6), layout="constrained")
    panels = figure.subplots(1, len(groups), sharey=True)
    taus = np.geomspace(1, 100, 100)
    for axes, (title, group) in zip(panels, groups.items(), strict=True):
        calls = np.array(
            [[runs[k].calls if reached(runs, k) else np.nan for k in runs] for runs in group]
        )
        ratios = calls / np.fmin.reduce(calls, axis=1, keepdims=True)
        for name, column in zip(group[0], ratios.T, strict=True):
            colour = "k" if name == OURS else f"C{(list(SOLVERS).index(name) - 1) // 2}"
            shares = (column <= taus[:, None]).mean(axis=1)
            axes.step(
                taus, shares, "--" if "," in name else "-", where="post", c=colour, label=name
            )
        axes.set(title=f"{len(group)} cases, {title}", xscale="log", xlim=(1, 100), ylim=(0, 1))
        axes.set_xticks(ticks := [1, 2, 5, 10, 20, 50, 100], map(str, ticks))
        axes.set_xlabel("Calls of fun, over the fewest of any solver")
        axes.minorticks_off()
    panels[0].set_ylabel("Share that reach the best cost")
    panels[0].legend(loc="lower right", frameon=False)
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "profile"}):
        figure.savefig(PROFILE, metadata={"Date": None})


def main() -> None:
    tuning = os.environ.get("HOOKSTEP_TUNING") == "1"
    halves = ("tuning",) if tuning else mgh.HALVES
    cases = [case for case in mgh.cases() if case.half in halves]
    with ProcessPoolExecutor() as pool:  # Nothing here is timed.
        results = list(zip(cases, pool.map(run_all, cases), strict=True))
    groups = {half: {"unbounded": [], "bounded": []} for half in halves}
    for case, runs in results:
        groups[case.half]["bounded" if case.bounds else "unbounded"].append(runs)
    rows = []
    for half, kind in product(halves, ("unbounded", "bounded")):
        group = groups[half][kind]
        rows += [(half, f"{len(group)} {kind}", name, *summary(group, name)) for name in group[0]]
    header = ("Half", "Cases", "Solver", "Best cost", "Below all peers", "False successes", "Calls")
    print_table(__doc__.splitlines()[0], header, rows)
    print(
        f"\nBest cost: at most the least of any peer, times 1 + {RELATIVE:g}, plus {FLOOR:g}. "
        "A success is false if the cost falls steadily by 0.1% along a line from the answer. "
        "Calls are a geometric mean of ratios to Hookstep's, where both reach the best cost. "
        f"Tight: {TIGHT}."
    )
    if tuning:
        print_losses(results)
    elif is_installed("matplotlib"):
        draw_profile(groups["reporting"])
        print("\nThe reporting half's performance profile is in docs/profile.svg.")
