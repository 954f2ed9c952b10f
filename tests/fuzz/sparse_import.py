"""Gives mutated SciPy matrices to the solver: python tests/fuzz/sparse_import.py SECONDS [SEED]

Each is passed as `jac_sparsity` or returned from `jac`. A well-formed one must act as its dense
form, and a malformed one must raise ValueError or TypeError. Anything else is a finding. The cases
run in forked processes, so that a crash or a hang is reported with its seed, and
`sparse_import.py 0 SEED` repeats it.
"""

import argparse
import collections
import itertools
import os
import resource
import signal
import sys
import time
import warnings

import numpy as np
import scipy.sparse as sp

import hookstep as hs

HUNG_SECONDS, MEMORY_BYTES = 10, 4 << 30
EXIT_CODES = {"matched": 100, "refused": 101, "findings": 102}
FIELDS = {
    "csr": ("data", "indices", "indptr"),
    "csc": ("data", "indices", "indptr"),
    "bsr": ("data", "indices", "indptr"),
    "coo": ("data", "row", "col"),
    "dia": ("data", "offsets"),
    "lil": ("data", "rows"),
    "dok": ("keys",),
}
INDICES = [-1, -2, 0, 1, 2, 5, 9, 2**31 - 1, 2**31, 2**32, 2**32 + 1, -(2**31), 2**63 - 1, -(2**63)]
DTYPES = ["i1", "u1", "i2", "i4", ">i4", "u4", "i8", "u8", "f4", "f8", "?", "c16"]


def pick(rng, options):
    return options[rng.integers(len(options))]


def mutated_array(rng, a):
    if a.ndim == 0 or a.size == 0:
        return np.ones(rng.integers(3), a.dtype)
    match rng.integers(9):
        case 0 | 1:
            a = a.astype(np.int64) if a.dtype.kind in "iu" and rng.random() < 0.5 else a.copy()
            value = pick(rng, INDICES if a.dtype.kind in "iu" else [0, -3, 7])
            a.flat[rng.integers(a.size)] = np.array(value).astype(a.dtype)
            return a
        case 2:
            return rng.permutation(a)
        case 3:
            return a[: rng.integers(len(a))]
        case 4:
            return np.concatenate([a, a[-1:]])
        case 5:
            return a.astype(pick(rng, DTYPES))
        case 6:
            return np.broadcast_to(np.repeat(a, 2, axis=0)[::2], a.shape)
        case 7:
            return pick(rng, [a[None], a[..., None], a.ravel(), np.array(a.flat[0])])
    return (a.astype(np.int64) + pick(rng, [-1, 1])).astype(a.dtype)


def mutate(rng, matrix):
    """Changes the attributes directly, as SciPy's constructors would refuse most of this."""
    field = pick(rng, FIELDS[matrix.format])
    if rng.random() < 0.1:
        shape = list(matrix.shape)
        shape[rng.integers(2)] = pick(rng, [0, 1, 3, 10, 2**31 - 2, 2**31, 2**40])
        matrix._shape = tuple(shape)
    elif matrix.format == "dok":
        matrix._dict[pick(rng, INDICES), pick(rng, INDICES[:6])] = 1.0
    elif matrix.format == "lil":
        row = pick(rng, getattr(matrix, field))
        added = pick(rng, [[], [0], [1] * 500, [pick(rng, INDICES) if field == "rows" else 2.0]])
        row[rng.integers(len(row) + 1) :] = added
    elif field in ("row", "col") and hasattr(matrix, "coords"):
        coords, axis = list(matrix.coords), int(field == "col")
        coords[axis] = mutated_array(rng, coords[axis])
        matrix.coords = tuple(coords)
    else:
        setattr(matrix, field, mutated_array(rng, getattr(matrix, field)))


class Malformed(Exception):
    pass


def require(condition):
    if not condition:
        raise Malformed


def integers(a):
    require(a.dtype.kind in "iu")
    return a.ravel().tolist()


def compressed(matrix, data, lines):
    indices, pointers = integers(matrix.indices), integers(matrix.indptr)
    require(len(pointers) == lines + 1 and pointers[0] == 0 and pointers == sorted(pointers))
    require(pointers[-1] <= min(len(indices), len(data)))
    spans = enumerate(itertools.pairwise(pointers))
    return [(i, indices[k], data[k]) for i, span in spans for k in range(*span)]


def entries(matrix):
    """The (row, column, value) of each stored entry, read without SciPy's help."""
    (m, n), kind = matrix.shape, matrix.format
    if kind == "dok":
        return [(*key, value) for key, value in matrix.items()]
    if kind == "lil":
        require(list(map(len, matrix.rows)) == list(map(len, matrix.data)))
        return [(i, *e) for i in range(m) for e in zip(matrix.rows[i], matrix.data[i], strict=True)]
    data = matrix.data if kind in ("bsr", "dia") else matrix.data.ravel()
    require(data.ndim == {"bsr": 3, "dia": 2}.get(kind, 1) and data.dtype.kind != "c")
    if kind == "coo":
        require(len(integers(matrix.row)) == len(integers(matrix.col)) == len(data))
        return list(zip(integers(matrix.row), integers(matrix.col), data, strict=True))
    if kind == "dia":
        offsets = integers(matrix.offsets)
        require(len(offsets) == len(data))
        cells = ((j - offsets[k], j, value) for (k, j), value in np.ndenumerate(data))
        return [(i, j, value) for i, j, value in cells if 0 <= i < m and j < n and value]
    if kind == "bsr":
        _, height, width = data.shape
        require(height and width and m % height == n % width == 0)
        require(matrix.indices.shape == (len(data),))
        return [
            (i * height + p, j * width + q, value)
            for i, j, block in compressed(matrix, data, m // height)
            for (p, q), value in np.ndenumerate(block)
        ]
    if kind == "csr":
        return compressed(matrix, data, m)
    return [(i, j, value) for j, i, value in compressed(matrix, data, n)]


def dense_form(matrix, shape):
    """None if the matrix is malformed or has another shape."""
    dense = np.zeros(shape)
    try:
        require(matrix.shape == shape)
        for i, j, value in entries(matrix):
            require(0 <= i < shape[0] and 0 <= j < shape[1])
            dense[i, j] += value
    except Malformed:
        return None
    return dense


def has_spare_axes(matrix):
    """Such arrays can be read in only one way, so they may be either read or refused."""
    blocks = matrix.format in ("bsr", "dia")
    fields = [name for name in FIELDS[matrix.format] if not (blocks and name == "data")]
    return matrix.format != "dok" and any(getattr(matrix, name).ndim != 1 for name in fields)


class Case:
    def __init__(self, seed):
        self.seed, rng = seed, np.random.default_rng(seed)
        shape = tuple(rng.integers(1, 9, 2).tolist())
        self.original = rng.integers(1, 9, shape) * (rng.random(shape) < rng.uniform(0.1, 1.2))
        self.argument = pick(rng, ["jac", "jac_sparsity"])
        self.solver = pick(rng, ["auto", "sparse", "banded", "iterative"])
        kind = f"{pick(rng, list(FIELDS))}_{pick(rng, ['array', 'matrix'])}"
        self.matrix = getattr(sp, kind)(self.original.astype(float))
        for _ in range(rng.integers(4)):
            mutate(rng, self.matrix)
        self.dense = dense_form(self.matrix, shape)

    def __str__(self):
        state = "malformed" if self.dense is None else "well-formed"
        return f"seed {self.seed}, {state} {self.matrix.format} as {self.argument}"

    def outcome(self):
        a = self.original if self.dense is None else self.dense
        given = (lambda x: self.matrix) if self.argument == "jac" else self.matrix
        try:
            result = hs.least_squares(
                lambda x: a @ x - 1,
                np.ones(a.shape[1]),
                linear_solver=self.solver,
                max_iter=2,
                on_failure="ignore",
                **{self.argument: given},
            )
        except (ValueError, TypeError):
            if self.dense is not None and not has_spare_axes(self.matrix):
                raise
            return "refused"
        assert self.dense is not None, "it was accepted"
        found = result.jac.toarray() if sp.issparse(result.jac) else result.jac
        allowed = 0 if self.argument == "jac" else 1e-4 * max(np.abs(a).max(), 1)
        assert np.abs(found - a).max() <= allowed, "the Jacobian is not its dense form"
        return "matched"


def run_alone(case):
    """In a process of its own, so that damage to the heap cannot show in a later case."""
    if not (child := os.fork()):
        if "asan" not in os.environ.get("LD_PRELOAD", ""):  # The sanitizer reserves terabytes.
            resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        signal.alarm(HUNG_SECONDS)
        try:
            os._exit(EXIT_CODES[case.outcome()])
        except Exception as error:
            print(f"{case}: {type(error).__name__}: {error!s:.200}", flush=True)
        os._exit(EXIT_CODES["findings"])
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    for outcome, known in EXIT_CODES.items():
        if code == known:
            return outcome
    print(f"{case}: ended with {signal.Signals(-code).name if code < 0 else code}", flush=True)
    return "findings"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seconds", type=float)
    parser.add_argument("seed", type=int, nargs="?", default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")  # Of the casts among the mutations.
    end, counts = time.monotonic() + arguments.seconds, collections.Counter()
    for seed in itertools.count(arguments.seed):
        case = Case(seed)
        if not arguments.seconds:
            print(vars(case.matrix), flush=True)
        counts[run_alone(case)] += 1
        if time.monotonic() >= end:
            break
    print(f"seeds {arguments.seed} to {seed}: {dict(counts)}")
    return int(counts["findings"] > 0)


if __name__ == "__main__":
    sys.exit(main())
