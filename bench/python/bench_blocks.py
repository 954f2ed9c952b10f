"""Problems in blocks, with their set-up and no options."""

import os
import re
import subprocess
import time
from functools import partial
from pathlib import Path

import numpy as np

import hookstep as hs
from measure import geometric_mean, in_new_processes, kilobytes, print_table, timed
from workloads import DATA, scenes, sketches

CPP = Path(os.environ.get("HOOKSTEP_BENCH", "build/bench/bench/cpp/hookstep_bench"))
COSTS = {"ladybug": 13346, "sphere2500": 677.00855, "parking-garage": 0.6341935}


def cpp_seconds(contest: str) -> tuple[float, float]:
    """Ours in C++, and the best of Ceres' settings that reach the cost; NaN without the program."""
    if not CPP.exists():
        return np.nan, np.nan
    command = CPP, f"--benchmark_filter=^{contest}/", "--benchmark_repetitions=3"
    environment = os.environ | {"HOOKSTEP_DATA": str(DATA)}
    table = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    rows = re.findall(r"\| (\w+).*? \| 1 of 1 \| (\S+) \|", table.stdout)
    ours, ceres = (
        min((float(us) for who, us in rows if who == name), default=np.nan) / 1e6
        for name in ("Hookstep", "Ceres")
    )
    return ours, ceres


def against_ceres(workers: int) -> dict[str, float]:
    rows, theirs = [], {}
    for name, cost in COSTS.items():
        work = scenes.ladybug() if name == "ladybug" else scenes.pose_graph(name)
        [solution], [python] = timed([lambda work=work: work.problem().solve(workers=workers)], 5)
        assert solution.success
        assert solution.cost <= cost
        cpp, theirs[name] = cpp_seconds(f"{name}-{workers}")
        ratios = theirs[name] / cpp, theirs[name] / python
        rows.append(
            (name, f"{solution.cost:.8g}", solution.nit, theirs[name], cpp, python, *ratios)
        )
    means = (geometric_mean(row[k] for row in rows) for k in (-2, -1))
    print_table(
        f"{__doc__} Threads: {workers}.",
        (
            "Problem",
            "Cost",
            "Iterations",
            "Ceres, s",
            "C++, s",
            "Python, s",
            "Ceres / C++",
            "Ceres / Python",
        ),
        [*rows, ("geometric mean", "", "", "", "", "", *means)],
    )
    return theirs


def flat(ceres: float) -> None:
    fun, x0 = scenes.ladybug().flat()
    calls = [partial(hs.least_squares, fun, x0, jac) for jac in (None, "autodiff")]
    rows = [
        (jac, result.success, f"{result.cost:.8g}", result.nfev, seconds, seconds / ceres)
        for jac, result, seconds in zip(("none", "autodiff"), *timed(calls, 2), strict=True)
    ]
    print_table(
        "Ladybug as one function.", ("jac", "Success", "Cost", "nfev", "s", "Over Ceres"), rows
    )


def _alone(points: int) -> tuple:
    scene = scenes.made_up_scene(49, points) if points else scenes.ladybug()
    before, start, marks = kilobytes("VmRSS"), time.perf_counter(), []
    solution = scene.problem().solve(callback=lambda x: marks.append(time.perf_counter()))
    seconds, peak = time.perf_counter() - start, kilobytes("VmHWM")
    name = f"{points:,} points" if points else "Ladybug"
    times = seconds, 1e3 * float(np.median(np.diff(marks)))
    return name, solution.success, solution.nit, *times, peak // 1024, (peak - before) // 1024


def curves() -> None:
    rows = []
    for count in (1000, 10_000, 100_000):
        work = scenes.Curves(count)

        def fit(work: scenes.Curves = work) -> tuple[float, float]:
            solution = work.problem().solve()
            return solution["rate"][0], solution.stderr(solution.unknowns["rate"])[0]

        [(rate, error)], [seconds] = timed([fit], 3)
        rows.append((count, f"{rate:.6f}", error, seconds, 1e6 * seconds / count))
    print_table(
        "Curves of 50 points with one rate.", ("Curves", "Rate", "Its error", "s", "µs each"), rows
    )


def drag(dimensioned: bool) -> tuple:
    """Each frame widens the first of 400 rectangles by 0.5, and starts from the last."""
    sketch = sketches.Sketch(400, dimensioned=dimensioned)
    blocks = sketches.BlockSketch(sketch)
    x = blocks.problem.solve().x
    times = []
    for _ in range(15):
        blocks.values["distance"][0] += 0.5
        marks = [time.perf_counter()]
        blocks.x.start = x[:, None]
        solution = blocks.problem.solve()
        marks.append(time.perf_counter())
        for jac in (None, "autodiff"):
            assert hs.least_squares(sketch.fun, x, jac).success
            marks.append(time.perf_counter())
        assert solution.success
        x = solution.x
        times.append(np.diff(marks))
    frame, plain, recorded = 1e3 * np.median(times, axis=0)
    return "all" if dimensioned else "one", frame, plain, recorded, plain / frame, recorded / frame


def main() -> None:
    ceres = against_ceres(1)
    against_ceres(2)
    flat(ceres["ladybug"])
    print_table(
        "Scenes of 49 cameras, each in a new process.",
        (
            "Scene",
            "Success",
            "Iterations",
            "s",
            "Median iteration, ms",
            "Peak MB",
            "MB of the solve",
        ),
        in_new_processes(_alone, (0, 7776, 77_760)),
    )
    curves()
    print_table(
        "A frame of dragging a sketch of 2,000 entities, against a fresh least_squares.",
        ("Dimensions", "Frame, ms", "Fresh, ms", "With autodiff, ms", "Ratio", "With autodiff"),
        map(drag, (True, False)),
    )
