"""GALAHAD's storage schemes, on matrices written out by hand."""

import numpy as np
import pytest
import scipy.sparse as sp

from hookstep.compat._galahad.translate.storage import (
    Layout,
    hessian_storage,
    jacobian_storage,
    products_storage,
)

# Three rows, two columns: J for m = 3 and n = 2, or P for m = 2 and n = 3.
TALL = [[1, 2], [0, 0], [3, 4]]
GENERAL = [
    ("dense_by_rows", {}, [1, 2, 0, 0, 3, 4]),
    ("dense_by_columns", {}, [1, 0, 3, 2, 0, 4]),
    ("coordinate", {"row": [2, 0, 0, 2, 2], "col": [1, 0, 1, 0, 1]}, [1, 1, 2, 3, 3]),
    ("sparse_by_rows", {"col": [1, 0, 0, 1], "ptr": [0, 2, 2, 4]}, [2, 1, 3, 4]),
    ("sparse_by_columns", {"row": [0, 2, 0, 2], "ptr": [0, 2, 4]}, [1, 3, 2, 4]),
]
FULL = [[1, 2, 4], [2, 3, 0], [4, 0, 5]]
SYMMETRIC = [
    ("dense", {}, [1, 2, 3, 4, 0, 5], FULL),
    ("coordinate", {"row": [2, 2, 1, 1, 0], "col": [2, 0, 1, 0, 0]}, [5, 4, 3, 2, 1], FULL),
    ("sparse_by_rows", {"col": [0, 0, 1, 0, 2], "ptr": [0, 1, 3, 5]}, [1, 2, 3, 4, 5], FULL),
    ("coordinate", {"row": [], "col": []}, [], np.zeros((3, 3))),
    ("diagonal", {}, [1, 2, 3, 99], np.diag([1, 2, 3])),
    ("scaled_identity", {}, [7], 7 * np.eye(3)),
    ("identity", {}, None, np.eye(3)),
    ("zero", {}, [], np.zeros((3, 3))),
    ("none", {}, None, np.zeros((3, 3))),
]


def check(make, sizes, scheme, indices, values, base, expected):
    indices = {name: np.array(value, np.int32) + base for name, value in indices.items()}
    storage = make(*sizes, Layout(scheme.upper() if base else scheme, **indices, base=base))
    values = None if values is None else np.array(values, float)
    matrix = storage.matrix(values)
    for buffer in [*indices.values(), *([] if values is None else [values])]:
        buffer[:] = -1
    if scheme.startswith("dense"):
        assert isinstance(matrix, np.ndarray)
    else:
        assert (matrix[0], matrix[2].dtype, matrix[3].dtype) == ("coo", np.int64, np.int64)
        matrix = sp.coo_array((matrix[1], matrix[2:]), storage.shape).toarray()
    np.testing.assert_array_equal(matrix, expected)


@pytest.mark.parametrize("base", [0, 1])
@pytest.mark.parametrize(("scheme", "indices", "values"), GENERAL)
def test_jacobians_and_products(scheme, indices, values, base):
    check(jacobian_storage, (3, 2), scheme, indices, values, base, TALL)
    check(products_storage, (2, 3), scheme, indices, values, base, TALL)


@pytest.mark.parametrize("base", [0, 1])
@pytest.mark.parametrize(("scheme", "indices", "values", "expected"), SYMMETRIC)
def test_hessians(scheme, indices, values, expected, base):
    check(hessian_storage, (3,), scheme, indices, values, base, expected)


def test_dense_is_by_rows_for_j_and_by_columns_for_p():
    check(jacobian_storage, (3, 2), "dense", {}, [1, 2, 0, 0, 3, 4], 0, TALL)
    check(products_storage, (2, 3), "dense", {}, [1, 0, 3, 2, 0, 4], 0, TALL)


def test_absent_matrices_and_unneeded_arguments():
    assert jacobian_storage(3, 2, Layout("Absent", 5)) is None
    assert products_storage(3, 2, Layout(None)) is None
    assert hessian_storage(2, Layout("absent")) is None
    assert jacobian_storage(3, 2, Layout("dense", 5, [9], [9], [9])).size == 6


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("diagonal",), "J_type must be one of"),
        (("coordinate", 1, None, [0]), "J_row is missing"),
        (("coordinate", -1, [0], [0]), "J_ne must be an integer of at least 0"),
        (("coordinate", 2, [0], [0]), "J_row has 1 entries; expected 2, from J_ne"),
        (("coordinate", 2, [0, 3], [0, 0]), r"J_row\[1\] is 3; expected 0 to 2"),
        (("coordinate", 1, [0], [-1]), r"J_col\[0\] is -1; expected 0 to 1"),
        (("coordinate", 1, [0.5], [0]), r"J_row\[0\] is 0.5"),
        (("coordinate", 1, [np.nan], [0]), r"J_row\[0\] is nan"),
        (("coordinate", 1, ["a"], [0]), "J_row must be an array of integers"),
        (("coordinate", 1, [[0]], [0]), "J_row has shape"),
        (("sparse_by_rows", 1, None, [0], [0, 1, 1]), "J_ptr has 3 entries; expected 4"),
        (("sparse_by_rows", 1, None, [1], [1, 2, 2, 2]), r"J_ptr\[0\] is 1.*f_indexing"),
        (("sparse_by_rows", 1, None, [0], [0, 2, 1, 1]), r"J_ptr\[2\] is 1, less than"),
        (("sparse_by_columns", 1, [0], None, [0, 1, 2**40]), "J_ptr ends at .*; expected 1"),
    ],
)
def test_a_bad_pattern_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        jacobian_storage(3, 2, Layout(*arguments))


def test_bad_sizes_and_upper_entries():
    with pytest.raises(ValueError, match="m must be an integer of at least 1, not 0"):
        jacobian_storage(0, 2, Layout("dense"))
    with pytest.raises(ValueError, match="above the diagonal, in row 1 and column 2"):
        hessian_storage(2, Layout("coordinate", 2, [1, 1], [1, 2], base=1))
    with pytest.raises(ValueError, match="H_val has 4 values; expected 3"):
        hessian_storage(2, Layout("dense")).matrix([1, 0, 0, 1])
    with pytest.raises(ValueError, match="H_val has 0 values; expected 1"):
        hessian_storage(2, Layout("scaled_identity")).matrix(None)
