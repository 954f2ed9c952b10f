"""jac="autodiff" and batches, side by side with their peers. Every time includes the recording."""

import os
from functools import partial

import numpy as np
from scipy import optimize

import bench_small
import hookstep as hs
from measure import best_times, geometric_mean, in_new_processes, kilobytes, print_table, timed
from workloads import large, nist


def certified_fits() -> None:
    cases = list(nist.cases())
    solvers = {
        "Hookstep": lambda c: (
            hs.least_squares(c.residual, c.start, jac="autodiff", on_failure="ignore").x
        ),
        "SciPy leastsq": lambda c: optimize.leastsq(c.residual, c.start)[0],
    }
    times = np.array([best_times([partial(s, c) for s in solvers.values()], 7) for c in cases])
    digits = np.array([[nist.digits(s(c), c.certified) for s in solvers.values()] for c in cases])
    print_table(
        f"NIST's {len(cases)} fits with jac='autodiff'. Times and ratios are geometric means.",
        ("Solver", "6 digits", "Least digits", "Mean digits", "ms", "Time ratio"),
        [
            (
                name,
                sum(d >= 6),
                d.min(),
                d.mean(),
                1e3 * geometric_mean(t),
                geometric_mean(t / times[:, 0]),
            )
            for name, d, t in zip(solvers, digits.T, times.T, strict=True)
        ],
    )
    print_table(
        "The cases in which Hookstep is slower, or has fewer digits.",
        ("Case", "ms", "leastsq's", "Digits", "leastsq's"),
        [
            (case.name, *(1e3 * t), *d)
            for case, t, d in zip(cases, times, digits, strict=True)
            if t[0] > t[1] or round(d[0], 1) < round(d[1], 1)
        ],
    )


FITTERS = partial(hs.curve_fit, jac="autodiff"), optimize.curve_fit


def single_fits() -> None:
    print_table(
        "One recorded fit of a peak. Speed is SciPy's time over ours, on seven problems.",
        ("Points", "Median speed", "Least", "Most"),
        [
            (points, np.median(each), min(each), max(each))
            for points, each in bench_small.peak_speeds(FITTERS).items()
        ],
    )
    bench_small.print_memory(FITTERS)


def spectra(count: int = 100_000, sampled: int = 2000) -> None:
    t, y, p0 = large.spectra(count)
    sample = np.random.default_rng(0).choice(count, sampled, replace=False)

    def loop(**options):
        return [optimize.curve_fit(large.peak, t, row, p0, **options) for row in y[sample]]

    batch = partial(hs.curve_fit_batch, large.peak, t, y, p0, jac="autodiff")
    (fits, looped), (ours, theirs) = timed([batch, loop], 3)
    theirs *= count / sampled
    print_table(
        f"spectra({count}) on {len(os.sched_getaffinity(0))} cores. The loop of SciPy's curve_fit "
        f"is timed on a seeded sample of {sampled} rows, and scaled to all.",
        ("Rows solved", "curve_fit_batch, s", "Loop, s", "Time ratio"),
        [(fits.success.sum(), ours, theirs, theirs / ours)],
    )
    rows = []
    for name, peer in (("defaults", looped), ("1e-14", loop(ftol=1e-14, xtol=1e-14))):
        x, popts = fits.x[sample], np.array([popt for popt, _ in peer])
        flipped = x[:, 2] * popts[:, 2] < 0
        popts[flipped, 2] *= -1
        gap = abs(x - popts)
        errors = np.sqrt([pcov.diagonal() for _, pcov in peer])
        ratio = fits.stderr[sample] / errors
        rows.append((name, gap.max(), (gap / errors).max(), abs(ratio - 1).max(), flipped.sum()))
    print_table(
        "The largest differences from SciPy in that sample. The sign of the width has no effect on "
        "the curve, so it is counted apart.",
        ("SciPy's tolerances", "Values", "In standard errors", "Errors, relative", "Other sign"),
        rows,
    )


def _memory(count: int) -> tuple:
    t, piece, p0 = large.spectra(500)
    y = np.empty((count, t.size))
    for first in range(0, count, len(piece)):  # In pieces, or making them would set the peak.
        y[first : first + len(piece)] = large.spectra(len(piece), seed=first)[1]
    before = kilobytes("VmRSS") / 1024
    fits = hs.curve_fit_batch(large.peak, t, y, p0)
    peak = kilobytes("VmHWM") / 1024
    outputs = sum(getattr(value, "nbytes", 0) for value in vars(fits).values()) / 2**20
    return count, round(y.nbytes / 2**20), round(outputs), peak - before - outputs


def memory(counts: tuple[int, ...] = (25_000, 100_000, 400_000)) -> None:
    print_table(
        "The peak memory of curve_fit_batch in MB, each in a new process.",
        ("Rows", "Inputs", "Outputs", "Beyond those"),
        in_new_processes(_memory, counts),
    )


def _against_its_jacobian(name: str, solve, problem: large.Problem) -> tuple:
    calls = [partial(solve, problem.fun, problem.x0, jac=jac) for jac in ("autodiff", problem.jac)]
    (first, second), (taped, written) = timed(calls, 3)
    solved, gap = first.success and second.success, abs(first.x - second.x).max()
    return name, solved, gap, taped, written, taped / written


def sparse() -> None:
    city = large.pose_graph(large.POSE_GRAPHS / "city10000.g2o")
    print_table(
        "Large problems from fun alone, and with a sparse Jacobian written by hand.",
        ("Problem", "Both solved", "Largest gap in x", "autodiff, s", "By hand, s", "Time ratio"),
        [
            _against_its_jacobian("bratu(316)", hs.root, large.bratu(316)),
            _against_its_jacobian("city10000", hs.least_squares, city),
        ],
    )


def main() -> None:
    certified_fits()
    single_fits()
    spectra()
    memory()
    sparse()
