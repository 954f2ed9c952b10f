"""The time to compile the README's C++ example at -O2, the best of five."""

import os
import subprocess
import tempfile
from functools import partial
from pathlib import Path

from measure import best_times, print_table

ROOT = Path(__file__).parents[2]
EIGEN = Path(os.environ.get("EIGEN", "/usr/include/eigen3"))


def main() -> None:
    example = (ROOT / "docs/examples/fit.cpp").read_text()
    sources = {
        "Hookstep, dense.hpp": example,
        "Hookstep, hookstep.hpp": example.replace("dense.hpp", "hookstep.hpp"),
        "Ceres TinySolver": (ROOT / "bench/python/peers/tiny_solver.cpp").read_text(),
    }
    with tempfile.TemporaryDirectory() as folder:
        command = [os.environ.get("CXX", "c++"), "-std=c++20", "-O2", f"-I{ROOT}/cpp/include"]
        command += ["-isystem", EIGEN, "-x", "c++", "-c", "-", "-o", f"{folder}/example.o"]
        build = partial(subprocess.run, command, text=True, capture_output=True)
        builds = {name: partial(build, input=source) for name, source in sources.items()}
        for name in [name for name, each in builds.items() if each().returncode]:
            print(f"\nSkipped {name}, which does not compile here. Set EIGEN, or install Ceres.")
            del builds[name]
        times = best_times(list(builds.values()), 5)
    rows = [(name, time, time / times[0]) for name, time in zip(builds, times, strict=True)]
    print_table(__doc__, ("Solver", "s", "Time ratio"), rows)
