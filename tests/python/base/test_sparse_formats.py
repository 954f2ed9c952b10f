"""SciPy's lil, dok, dia and bsr formats, well-formed and damaged; and the limits of indices."""

import runpy
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from problems import ROSENBROCK_START, rosenbrock

import hookstep as hs

A = np.array([[1.0, 2, 0, 0, 0, 3], [0, 4, 0, 0, 0, 0], [0, 0, 0, 0, 0, 0], [5, 0, 6, 7, 0, 8]])
ARGUMENTS = pytest.mark.parametrize("argument", ["jac", "jac_sparsity"])


def jacobian(matrix, dense, argument):
    given = {argument: (lambda x: matrix) if argument == "jac" else matrix}
    start = np.ones(dense.shape[1])
    found = hs.least_squares(
        lambda x: dense @ x - 1, start, max_iter=1, on_failure="ignore", **given
    ).jac
    return found.toarray() if sp.issparse(found) else found


@ARGUMENTS
@pytest.mark.parametrize("dense", [A, A.T, 0 * A, A.astype(int), A > 0])
@pytest.mark.parametrize(
    "kind",
    [sp.lil_array, sp.dok_array, sp.dok_matrix, sp.dia_array, sp.bsr_array, (2, 2), (1, 2), (2, 1)],
)
def test_a_well_formed_matrix_is_its_dense_form(kind, dense, argument):
    matrix = kind(dense) if callable(kind) else sp.bsr_array(dense, blocksize=kind)
    assert_allclose(jacobian(matrix, dense, argument), dense, atol=1e-6)


@pytest.mark.parametrize("width", [2, 6, 9])
def test_diagonals_that_reach_outside_the_matrix(width):
    data = np.arange(1.0, 1 + 5 * width).reshape(5, width)
    matrix = sp.dia_array((data, [-9, -2, 0, 3, 9]), shape=A.shape)
    dense = matrix.toarray()
    matrix.offsets = np.array([-(2**63), -2, 0, 3, 2**63 - 1])
    assert_allclose(jacobian(matrix, dense, "jac"), dense)


def changed(name, change):
    return lambda matrix: setattr(matrix, name, change(getattr(matrix, name)))


@ARGUMENTS
@pytest.mark.parametrize(
    ("kind", "damage", "reason"),
    [
        ("lil", lambda m: m.data[0].clear(), "row 0 has 3 indices and 0 values"),
        ("lil", lambda m: m.rows[1].extend([1] * 500), "row 1 has 501 indices and 1 values"),
        ("lil", lambda m: m.data[2].extend([1] * 500), "row 2 has 0 indices and 500 values"),
        ("lil", lambda m: m.rows[1].__setitem__(0, 6), "column index 6"),
        ("lil", lambda m: m.rows[1].__setitem__(0, 2**32 + 2), "column index 4294967298"),
        ("lil", lambda m: m.rows[1].__setitem__(0, 2**70), "not integers"),
        ("lil", lambda m: m.rows[1].__setitem__(0, 1.5), "not integers"),
        ("lil", lambda m: m.rows.__setitem__(1, None), "a list for each row"),
        ("lil", changed("rows", lambda rows: rows[:3]), "each of 4 rows"),
        ("dok", lambda m: m._dict.update({(2**32, 0): 1}), "row index 4294967296"),
        ("dok", lambda m: m._dict.update({(0, -1): 1}), "column index -1"),
        ("dok", lambda m: m._dict.update({3: 1}), "keys are ragged"),
        ("dia", changed("offsets", lambda a: a[:-1]), "offsets, and data of shape"),
        ("dia", changed("offsets", lambda a: np.r_[a, 2]), "offsets, and data of shape"),
        ("dia", changed("offsets", lambda a: a[:, None]), "offsets have shape"),
        ("dia", changed("data", np.ravel), "offsets, and data of shape"),
        ("bsr", changed("indptr", lambda a: np.r_[a[:-1], -(2**31)]), "never decrease"),
        ("bsr", changed("indptr", lambda a: a + 0j), "pointers are not integers"),
        ("bsr", changed("indptr", lambda a: a[:-1]), "pointers; expected"),
        ("bsr", changed("indptr", lambda a: 2 * a), "past the end"),
        ("bsr", changed("indices", lambda a: a + np.int64(2**62)), "block 0 has column index"),
        ("bsr", changed("data", lambda a: a[1:]), "indices, and blocks of shape"),
        ("bsr", changed("data", lambda a: np.ones((len(a), 3, 1))), "do not tile"),
    ],
)
def test_a_malformed_matrix_is_refused_with_the_reason(kind, damage, reason, argument):
    matrix = sp.coo_array(A).asformat(kind)
    damage(matrix)
    with pytest.raises(ValueError, match=f"is malformed: .*{reason}"):
        jacobian(matrix, A, argument)


@pytest.fixture(scope="module")
def fuzzed():
    return runpy.run_path(str(Path(__file__).parents[2] / "fuzz" / "sparse_import.py"))["Case"]


@pytest.mark.parametrize("seed", [0, 2, 3, 5, 9, 41, 60, 71, 104, 118, 202, 218, 378])
def test_what_the_fuzzer_has_found(fuzzed, seed):
    case = fuzzed(seed)
    if seed == 378:  # An offset of 2⁶³ − 1, which is only a diagonal outside the matrix.
        assert case.outcome() == "matched"
    else:
        with pytest.raises(ValueError, match="is malformed"):
            jacobian(case.matrix, case.original, case.argument)


@pytest.mark.parametrize("rows", [2**31, 2**32 + 2, 2**62])
@ARGUMENTS
def test_a_sparse_matrix_beyond_the_index_type_is_refused(rows, argument):
    matrix = sp.coo_array(([1.0, 1.0], ([0, 1], [0, 1])), shape=(rows, 2))
    with pytest.raises(ValueError, match=f"at most 2147483646|{rows}"):
        hs.root(np.sin, [1, 1], **{argument: (lambda x: matrix) if argument == "jac" else matrix})


def test_a_band_beyond_the_index_type_is_the_whole_matrix():
    result = hs.root(rosenbrock, ROSENBROCK_START, jac_sparsity=hs.Band(2**31, 2**64))
    assert_allclose(result.x, [1, 1])
