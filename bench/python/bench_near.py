"""Equations with many roots, of which the one near the start is wanted."""

import time

import hookstep as hs
from measure import print_table
from workloads import power, sketches


def grid_row(name):
    grid = power.grid(name)
    result, alone = hs.root(grid.fun, grid.x0, jac=grid.jac), hs.root(grid.fun, grid.x0)
    others = [grid.with_another_reference(seed) for seed in range(10, 15)]
    found = sum(g.is_operating_point(hs.root(g.fun, g.x0, jac=g.jac).x) for g in others)
    right = [grid.is_operating_point(each.x) for each in (result, alone)]
    return name, grid.x0.size, right[0], result.nit, found, right[1], alone.nfev


def sketch_row(**options):
    near = [
        (result := hs.root(sketch.fun, sketch.x0, **options)).success and is_near(result.x)
        for sketch, is_near in sketches.edits()
    ]
    return options or "none", len(near), sum(near)


def main() -> None:
    header = "Grid", "Unknowns", "Right", "Iterations", "Of 5 other references", "Alone", "Calls"
    print_table(__doc__, header, map(grid_row, power.NAMES))
    choices = {}, {"jac": "autodiff"}, {"jac": "autodiff", "method": "homotopy"}
    rows = (sketch_row(**options) for options in choices)
    print_table("Sketches with one new width.", ("Options", "Edits", "Solved and near"), rows)
    sketch = sketches.Sketch(400, conflict=True, noise=0.5)
    result = hs.least_squares(sketch.fun, sketch.x0, jac="autodiff")
    begin = time.perf_counter()
    result.diagnose()
    print(f"\nThe diagnosis of 2000 entities takes {time.perf_counter() - begin:.2f} s.")
