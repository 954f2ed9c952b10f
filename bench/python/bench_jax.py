"""100,000 small fits beside JAX with Optimistix: Levenberg-Marquardt under vmap, in float64."""

import time

import jax
import jax.numpy as jnp
import lineax
import numpy as np
import optimistix

import hookstep as hs
from measure import print_table, timed
from workloads import large

COUNT = 100_000
CLOSE = 0.01  # Of a standard error.


def compiled_fits(t, y, p0, solver, chunk):
    """The fits of all rows, and the seconds that compiling them took. Under vmap every row takes
    as many steps as the slowest, so smaller chunks can be faster."""

    def residual(p, row):
        return p[0] * jnp.exp(-0.5 * ((t - p[1]) / p[2]) ** 2) + p[3] - row

    def fit(row):
        return optimistix.least_squares(residual, solver, jnp.asarray(p0), row, throw=False).value

    start = time.perf_counter()
    run = jax.jit(lambda rows: jax.lax.map(fit, rows, batch_size=chunk)).lower(y).compile()
    return lambda: np.array(run(y)), time.perf_counter() - start


def main() -> None:
    jax.config.update("jax_enable_x64", True)
    t, y, p0 = large.spectra(COUNT)
    entries = {"Hookstep": (lambda: hs.curve_fit_batch(large.peak, t, y, p0).x, 0.0)}
    for name, linear in {"QR": lineax.QR(), "Cholesky": lineax.Normal(lineax.Cholesky())}.items():
        solver = optimistix.LevenbergMarquardt(rtol=1e-6, atol=1e-6, linear_solver=linear)
        for chunk in (4, 16, 1000):
            entries[f"Optimistix, {name}, {chunk} at once"] = compiled_fits(t, y, p0, solver, chunk)
    answers, times = timed([call for call, _ in entries.values()], 2)
    fits = hs.curve_fit_batch(large.peak, t, y, p0)
    rows = []
    for (name, (_, compiling)), x, seconds in zip(entries.items(), answers, times, strict=True):
        gaps = abs(abs(x) - abs(fits.x)) / fits.stderr  # The width's sign has no effect.
        rows.append(
            (name, (gaps.max(axis=1) <= CLOSE).sum(), compiling, seconds, seconds / times[0])
        )
    print_table(__doc__, ("Solver", "Same as Hookstep's", "Compiling, s", "s", "Time ratio"), rows)
