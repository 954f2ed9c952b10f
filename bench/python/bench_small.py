"""The plain calls. Speed is the peer's time over ours: the median of seven problems."""

import timeit

import numpy as np
from scipy import optimize

import hookstep as hs
from measure import best_times, in_new_processes, is_installed, kilobytes, print_table
from peers.fitters import lmfit_fit

FITTERS = hs.curve_fit, optimize.curve_fit
START = [3, 0.1, 1, 0.5]
SYSTEMS = [
    (lambda x: [x[0] ** 2 + x[1] ** 2 - 25, x[0] - x[1] - 1], [5, 1]),
    (lambda x: [x[0] * np.cos(x[1]) - 4, x[1] * x[0] - x[1] - 5], [1, 1]),
    (lambda x: [x[0] + x[1] ** 2 - 4, np.exp(x[0]) + x[0] * x[1] - 3], [1, 1]),
    (lambda x: [1 - x[0], 10 * (x[1] - x[0] ** 2)], [-1.2, 1]),
    (lambda x: np.array([x[0] ** 2 - x[1] + 1, x[0] - np.cos(np.pi / 2 * x[1])]), [1, 0]),
    (lambda x: [x[0] ** 3 + x[1] - 1, x[1] ** 3 - x[0] + 1], [0.5, 0.5]),
    (lambda x: [np.sin(x[0]) + x[1] - 1.2, x[0] * x[1] - 0.3], [0.2, 1]),
]


def peak(x, height, middle, width, base):
    return height * np.exp(-0.5 * ((x - middle) / width) ** 2) + base


def data(points, seed):
    rng, x = np.random.default_rng(seed), np.linspace(-5, 5, points)
    y = rng.normal(0, 0.1, points)
    y += peak(x, *rng.uniform([2, -1, 0.6, 0], [5, 1, 1.5, 1]))
    return x, y


def speed(solvers, arguments, number):
    timers = [timeit.Timer(lambda solve=solve: solve(*arguments)) for solve in solvers]
    ours, theirs = best_times([lambda timer=timer: timer.timeit(number) for timer in timers], 25)
    return theirs / ours


def peak_speeds(fitters):
    return {
        points: [
            speed(fitters, (peak, *data(points, seed), START), 1 + 3 * (points <= 1000))
            for seed in range(7)
        ]
        for points in (50, 1000, 100_000)
    }


def peak_memory(fit):
    fit(peak, *data(10**7, 0), START)
    return kilobytes("VmHWM")


def print_memory(fitters):
    ours, theirs = in_new_processes(peak_memory, fitters)
    print(f"\nWith 1e7 points, the process's peak memory is {ours / theirs:.2f} times SciPy's.")


def main() -> None:
    peers = {"curve_fit": optimize.curve_fit} | (
        {"lmfit": lmfit_fit} if is_installed("lmfit") else {}
    )
    speeds = {
        f"A peak with p0, {points:,} points, against {name}": each
        for name, peer in peers.items()
        for points, each in peak_speeds((hs.curve_fit, peer)).items()
    }
    speeds["root over fsolve, two equations"] = [
        speed((hs.root, optimize.fsolve), system, 20) for system in SYSTEMS
    ]
    rows = [(name, np.median(each), min(each), max(each)) for name, each in speeds.items()]
    print_table(__doc__, ("Call", "Speed", "Least", "Most"), rows)
    print_memory(FITTERS)
