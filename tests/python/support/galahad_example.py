"""The example of GALAHAD NLS's manual, in every storage scheme and style of call."""

import numpy as np
import pytest
from problems import EXAMPLE

from hookstep.compat.galahad_nls import NLS

START = [1.5, 1.5]
STYLES = ["with_mat", "without_mat", "reverse_with_mat", "reverse_without_mat"]
J_AT, H_AT = ([0, 1, 1, 2, 2], [0, 0, 1, 0, 1]), ([0, 1], [0, 1])
J_BY_COLUMNS = ([0, 1, 2, 1, 2], [0, 0, 0, 1, 1])
# For J, H and P: the scheme, its row, col and ptr, and where in the matrix its values are.
SCHEMES = {
    "coordinate": [
        ("coordinate", *J_AT, None, J_AT),
        ("coordinate", *H_AT, None, H_AT),
        ("coordinate", *H_AT, None, H_AT),
    ],
    "rows": [
        ("sparse_by_rows", None, J_AT[1], [0, 1, 3, 5], J_AT),
        ("SPARSE_BY_ROWS", None, [0, 1], [0, 1, 2], H_AT),
        ("sparse_by_rows", None, [0, 1], [0, 1, 2], H_AT),
    ],
    "columns": [
        ("sparse_by_columns", J_BY_COLUMNS[0], None, [0, 3, 5], J_BY_COLUMNS),
        ("diagonal", None, None, None, H_AT),
        ("sparse_by_columns", [0, 1], None, [0, 1, 2, 2], H_AT),
    ],
    "dense": [
        ("dense", None, None, None, np.divmod(range(6), 2)),
        ("dense", None, None, None, np.tril_indices(2)),
        ("dense", None, None, None, np.divmod(range(6), 2)[::-1]),
    ],
    "dense by columns": [
        ("dense_by_columns", None, None, None, np.divmod(range(6), 3)[::-1]),
        ("Dense", None, None, None, np.tril_indices(2)),
        ("dense_by_columns", None, None, None, np.divmod(range(6), 2)[::-1]),
    ],
}


class Example:
    """`spoil(name, k, value)` may replace the value of a function's kth call."""

    def __init__(self, scheme="dense", dtype=np.float64, w=None, spoil=None, **controls):
        self.nls, self.dtype, self.calls = NLS(dtype), dtype, []
        self.layout, base = [], int(controls.get("f_indexing", False))
        for name, *indices, at in SCHEMES[scheme]:
            indices = [None if part is None else np.add(part, base) for part in indices]
            self.layout += [name, len(at[0]), *indices]
        self.sizes = self.layout[1::5]
        j_at, h_at, p_at = (tuple(part[-1]) for part in SCHEMES[scheme])
        jac, hess = EXAMPLE["jac"], EXAMPLE["hess"]
        functions = {
            "c": EXAMPLE["fun"],
            "j": lambda x: jac(x)[j_at],
            "h": lambda x, y: hess(x, y)[h_at],
            "hprods": lambda x, v: EXAMPLE["hess_products"](x, v)[p_at],
            "jprod": lambda x, transpose, u, v: u + (jac(x).T if transpose else jac(x)) @ v,
            "hprod": lambda x, y, u, v: u + hess(x, y) @ v,
            "scale": lambda x, v: [4, 9] * v,
            "magic": lambda x: x / 2,
        }
        self.f = {name: self.recorded(name, f, spoil) for name, f in functions.items()}
        options = {"jacobian_available": 2, "hessian_available": 2} | controls
        assert self.nls.import_(2, 3, *self.layout, w, options) == 1

    def recorded(self, name, function, spoil):
        def call(*arguments):
            assert arguments[0].dtype == self.dtype
            self.calls.append((name, *(np.array(a).tolist() for a in arguments)))
            value = function(*arguments)
            return spoil(name, len(self.points(name)), value) if spoil else value

        return call

    def points(self, name="c"):
        return [call[1] for call in self.calls if call[0] == name]

    def solve(self, style="with_mat"):
        f = self.f
        if style.startswith("reverse"):
            self.x, self.c, self.g = self.reverse(style == "reverse_with_mat")
        else:
            first, second = ("j", "h") if style == "with_mat" else ("jprod", "hprod")
            self.x, self.c, self.g = getattr(self.nls, f"solve_{style}")(
                *(START, f["c"], f[first], f[second], f["hprods"]),
                eval_scale=f["scale"],
                eval_magic=f["magic"],
            )
        return self.nls.information()

    def reverse(self, matrices):
        nls, f, x = self.nls, self.f, np.array(START, self.dtype)
        c, g, y, u, v, j, h, p = (np.zeros(k, self.dtype) for k in (3, 2, 3, 3, 3, *self.sizes))
        status, failed = 1, False
        while True:
            if matrices:
                status = nls.solve_reverse_with_mat(status, failed, x, c, g, j, y, h, v, p, u=u)
            else:
                status = nls.solve_reverse_without_mat(status, failed, x, c, g, u, v, y, p)
            if status <= 0:
                return x, c, g
            rows, cols = (2, 3) if nls.transpose else (3, 2)
            out, name, arguments = {
                2: (c, "c", ()),
                3: (j, "j", ()),
                4: (h, "h", (y,)),
                5: (u[:rows], "jprod", (nls.transpose, u[:rows], v[:cols])),
                6: (u[:2], "hprod", (y, u[:2], v[:2])),
                7: (p, "hprods", (v[:2],)),
                8: (u[:2], "scale", (v[:2],)),
                9: (x, "magic", ()),
            }[status]
            value = f[name](x, *arguments)
            if not (failed := value is None):
                out[:] = value


def assert_solved(example, style="with_mat"):
    inform = example.solve(style)
    assert inform.status == 0
    assert inform.obj == pytest.approx(0.5, abs=1e-11)
    assert abs(example.x).max() < 1e-5
    return inform
