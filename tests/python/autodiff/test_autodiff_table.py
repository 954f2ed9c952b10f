"""Each ufunc, function, operator and method that records, against NumPy and differences."""

import copy  # noqa: F401  (The table's calls use it.)
import operator

import numpy as np
import pytest
import scipy.sparse as sp
from expressions import check, record
from scipy import special

from hookstep._autodiff import methods
from hookstep._autodiff.array import FUNCTIONS, UFUNCS
from hookstep._autodiff.ufuncs import RULES

X = np.array([0.73, -1.21, 0.37, 0.93, -0.58, 1.64])
A = np.random.default_rng(0).normal(size=(6, 6))
T = np.array([0.0, 0.4, 0.5, 1.1, 1.5, 2.3])
DOMAINS = {
    **dict.fromkeys(["sqrt", "log", "log2", "log10", "log1p", "power", "float_power"], abs(X)),
    **dict.fromkeys(["arcsin", "arccos", "arctanh"], X / 2),
    **{"arccosh": 1 + abs(X), "logit": abs(X) / 2, "xlogy": abs(X)},
}
ON_MASKS = ("bitwise", "logical", "invert")

# x has six entries, m is x as 2 × 3, and s is a 6 × 6 matrix that depends on x.
CALLS = """
    np.reshape(x, (3, 2), order="F"); np.ravel(m.T); np.transpose(m); np.squeeze(m[:1])
    np.expand_dims(m, 1) * m; np.flip(m); np.fliplr(m); np.flipud(m); np.roll(m, 1, axis=1)
    np.rot90(m); np.tile(m, 2); np.repeat(m, [1, 2], axis=0); np.take(x, [5, 0, 0])
    np.take_along_axis(m, np.array([[2], [0]]), 1); np.broadcast_to(x, (2, 6)); np.copy(m)
    np.moveaxis(m, 0, 1); np.rollaxis(m, 1); np.swapaxes(m, 0, 1); np.diagonal(m, 1); np.diag(x)
    np.diag(s); np.diagflat(m); np.tril(s); np.triu(s, 1); np.delete(x, 2); np.resize(x, 8)
    np.split(x, 3); np.array_split(x, 4)[1]; np.hsplit(m, 3); np.vsplit(m, 2)[1]; np.real(x)
    np.dsplit(m[None], 3); np.concatenate([x, T, [1, x[0]]]); np.concatenate([[], x]); np.imag(x)
    np.concatenate(m); np.stack([x, T], axis=1); np.hstack([x[0], 2, x]); np.vstack([x, T])
    np.dstack([x, T]); np.column_stack([x, T]); np.block([[x[0], 1], [2, x[1]]]); np.append([], x)
    np.append(T, values=x[0]); np.insert(x, 1, [7, x[0]]); np.compress(T > 1, x)
    np.lib.stride_tricks.sliding_window_view(x, 3); np.atleast_1d(x[0]); np.atleast_2d(x).T * x
    np.atleast_3d(m) * m[..., None]; np.meshgrid(x, T); np.broadcast_arrays(m, x[0])
    np.pad(m, 1); np.pad(x, (1, 2), constant_values=(x[0], 3)); np.pad(x, 2, "edge")
    np.pad(x, 2, "wrap"); np.pad(x, 2, mode="symmetric"); np.pad(x, 2, "reflect")
    np.zeros(2, like=x) + x[0]; np.ones((2, 3), like=x) * m; np.full(3, x[0], like=x)
    filled(np.empty(6, like=x), x); filled(np.empty_like(m), m); np.zeros_like(x[0], shape=6) + x
    np.ones_like(m) * m; np.full_like(m, x[0]); x[np.ones_like(x, dtype=int)]
    np.zeros_like(x > 0) + (x > 0) + (x > 0); np.array([x, T], like=x); np.asarray(x, like=x)
    after(np.copyto, x, x**2, where=x > 0); after(np.fill_diagonal, s, x**2)
    np.shape(m)[1] * x; np.ndim(m) * x; np.size(m, 0) * x; np.result_type(x, 1).itemsize * x
    np.iscomplexobj(x) * x; np.isrealobj(x) * x

    np.where(x > 0, x, T); np.where(T > 1, x, 2); np.where(x > 0, x > 1, x < -1) + (x > 0.8)
    np.select([x > 1, x > 0], [x**2, x], -1); np.piecewise(x, x > 0, [np.sin])
    np.piecewise(T, [T > x[0], T > x[5]], [lambda t: x[1] * t, 2, lambda t: x[2] + t])
    np.clip(x, -1, 0.8); np.clip(x, None, x[0] + 0.1); np.clip(T, x[2], None); np.sinc(x)
    after(lambda y: np.clip(y, 0, 1, out=y), x); np.round(x, 1) * x; np.around(40 * x, -1) * x
    np.nan_to_num(np.log(x), nan=2); np.nan_to_num(x[0] / T, posinf=3); np.isclose(x, 1, 0.1) * x
    np.polyval(x, T); np.polyval([1, 2, 3], x); np.vander(x); np.vander(x, 3, increasing=True)
    np.apply_along_axis(np.cumsum, 0, np.outer(T, x))

    np.diff(x); np.diff(s, 2, axis=0); np.diff(m, prepend=1, append=m[:, :1]); np.ediff1d(m)
    np.gradient(x); np.gradient(x, T, edge_order=2); np.gradient(m, 0.5, T[:3]); np.gradient(s, 2)
    np.gradient(T, x[0]); np.gradient(s, T, axis=0); trapezoid(s, T, axis=0); trapezoid(T, x)
    trapezoid(x, dx=x[0]); np.unwrap(5 * x); np.unwrap(s, axis=0, period=1); np.interp(x, T, A[0])
    np.interp(A[0], T, x); np.interp(x, T + x[2], x, left=5, right=x[0]); np.interp(x[0], T, x)
    np.convolve(x, T[:3]); np.convolve(T[:4], x, "same"); np.convolve(x[:2], T, "same")
    np.convolve(x, x[:3], "valid"); np.correlate(x, T[:4]); np.correlate(x, T[:4], "same")
    np.correlate(x[:4], T, "same"); np.correlate(x[:3], x, "full"); np.linspace(x[0], 2, 4)
    np.linspace(m[0], m[1], 4, endpoint=False); np.logspace(x[0], x[1], 3)

    np.sum(s); np.sum(s, 0); np.sum(s, (0, -1), keepdims=True); np.sum(x[:0]); np.sum(x > 0) * x
    np.prod(m, axis=1); np.prod(x[:0]); np.max(m, 0); np.amax(x); np.min(m, 1); np.amin(x)
    np.any(m > 1, axis=1) * x[0]; np.all(m > -1, axis=0) * x[0]; np.mean(s, 1, float); np.ptp(m, 1)
    np.cumsum(m); np.cumsum(s, 0); np.cumprod(m, 1); np.cumprod(x); np.var(s, 0, ddof=1); np.std(x)
    np.average(x); np.average(s, 0, T); np.average(T, weights=x); np.trace(s, 1); np.median(s, 0)
    np.nansum(np.log(x)); np.nanmean(np.log(m), 1); np.count_nonzero(x > 0) * x; np.sort(m, None)
    np.linalg.norm(s); np.linalg.norm(m, axis=1, keepdims=True); np.linalg.norm(x, 1)
    np.linalg.norm(x, 3); np.linalg.norm(x, np.inf); np.linalg.norm(x, -np.inf)
    np.linalg.norm(x, 0) * x; np.linalg.norm(m, "fro")
    np.add.reduce(m); np.multiply.reduce(m, 1); np.maximum.reduce(x); np.minimum.reduce(m, axis=1)
    np.logaddexp.reduce(x); np.logical_or.reduce(m > 1) * m; np.logical_and.reduce(m > 0) * m
    np.add.accumulate(m); np.multiply.accumulate(x); np.maximum.accumulate(x)
    np.minimum.accumulate(m, axis=1); np.subtract.outer(x, T); np.hypot.outer(T, m)
    after(np.add.at, x, [0, 0, 3], x[3:] ** 2); np.bincount([2, 0, 2, 2, 1, 0], x, 5)
    np.divide(x, T, out=np.zeros(6), where=T > 0); np.exp(x, dtype=float)

    x[np.argmax(x)]; m[0, m.argmin(axis=1)]; x[m.argmax()]; x[np.argmin(x)]; x[np.where(x > 0)]
    x[np.nonzero(x > 0)]; x[(x < 0).nonzero()]; x[np.flatnonzero(x > 0)]; x[np.argwhere(x > 0)]
    T[np.searchsorted(T, x)] * x; x[np.sort(x).searchsorted(0.5, "right")]; x[x > 0]
    T[T > x[0]] * x[1]; np.fft.ifft(x).real; np.fft.irfft(x); np.multiply(x, 1j).imag
    x * np.allclose(x, 1, 5); np.angle(x) + x; x[(3 * x[0]).astype(int) >> 1]; x[int(3 * x[0])]
    abs(np.fft.fft(x)); np.fft.ifft(x + 1j * x**2).imag; np.fft.irfft(np.fft.rfft(s, axis=0), 7)
    np.linalg.lstsq(s[:, :3], x, rcond=None)[0]; np.linalg.lstsq(A[:, :3], s, rcond=None)[0]
    np.linalg.lstsq(s[:, :3], A, rcond=None)[1]; np.linalg.lstsq(A[:2], x[:2], rcond=None)[0]

    A @ x; x @ A; x @ x; T @ x; s @ s; A @ s; s @ A; x @ s; s @ T; s.reshape(4, 3, 3) @ m.T
    A[:3, :3] @ s.reshape(4, 3, 3); A.reshape(4, 3, 3) @ m[0]; np.dot(x[0], T); np.dot(s, x)
    np.dot(m, s.reshape(4, 3, 3)); np.vdot(m, m); np.inner(m, m); np.outer(x, T); np.kron(m, A)
    np.tensordot(s, A); np.tensordot(m, m, (0, 0)); np.einsum("ij,kj->ki", m, m); np.kron(T, m)
    np.einsum("ii", s); np.einsum("i,ij,j", x, A, x); np.cross(m, m[::-1]); np.cross(m[0], T[:3])
    np.linalg.solve(A, x); np.linalg.solve(s, T); np.linalg.solve(s, m.reshape(6, 1))
    np.linalg.inv(s); np.linalg.inv(s.reshape(4, 3, 3) + 5 * np.eye(3)); np.linalg.det(s)
    np.linalg.det(s.reshape(9, 2, 2)); np.linalg.det(s.reshape(4, 3, 3)); np.linalg.det(s[:1, :1])
    [np.linalg.matrix_power(s / 3, n) for n in (-2, 0, 1, 5)]; np.linalg.multi_dot([x, A, s])

    x.reshape(3, 2); m.T.ravel(); m.flatten("F"); m.transpose(1, 0); x.copy(); x.item(2); m.flat[4]
    m[:1].squeeze(); m.swapaxes(0, 1); x.take([1, 1]); x.repeat(2); s.diagonal(); s.trace()
    s.dot(x); x.clip(max=0.8); x.round(1) * x; m.sum(1); x.prod(); m.mean(axis=0); x.var(); x.std()
    x.max(); m.min(0); (x > 1).any() * x; (x > 1).all() * x; x.cumsum(); x.cumprod(); x.conj()
    (x > 0).astype(int) * x; x.astype(float); m.tolist(); x.real; x.imag; round(x[0], 1) * x
    after(lambda y: y.fill(x[1]), x); after(lambda y: y.sort(), m); divmod(x, 0.3); copy.copy(x)
    copy.deepcopy(x); x[-6] * x[5]; m[1][-1]; x[..., None]; x[T > 1]; x[[0, 0]]; x[np.int64(2)]
    [x[0] > 0, x[1]] + (x[:2] > 0) * 1.0; (x > 0) + True; (x > 0) * (T > 1) + (x > 1); x * range(6)
"""
SINCE_NUMPY_2 = "np.unstack(m); np.matrix_transpose(m)"
SPARSE = """
    S @ x; x @ S; S @ s; s @ S; S.T @ x; x[0] * S @ x; S * x[0] @ T; (x[0] * S).dot(s)
    (S - x[0] * S / 3 + S.T * x[1] * x[2]) @ x; (-(x[0] * S) - S) @ x; (S + 2 * (x[0] * S)) @ x
"""


def split(text):
    return [call.strip() for line in text.splitlines() for call in line.split(";") if call.strip()]


def after(change, array, *args, **keywords):
    change(array := array.copy(), *args, **keywords)
    return array


def filled(array, value):
    array[...] = value
    return array


def function(source, **names):
    trapezoid = getattr(np, "trapezoid", None) or vars(np)["trapz"]
    code, names = compile(source, source, "eval"), globals() | names | {"trapezoid": trapezoid}
    return lambda x: eval(code, names | {"x": x, "m": x.reshape(2, 3), "s": A + np.diag(3 + x)})


ALL_CALLS = split(CALLS) + (split(SINCE_NUMPY_2) if hasattr(np, "unstack") else [])


@pytest.mark.parametrize("source", ALL_CALLS)
def test_functions_and_methods(source):
    check(function(source), X)


@pytest.mark.parametrize("kind", [sp.csr_array, sp.csc_matrix, sp.coo_matrix, sp.dia_array])
def test_sparse_matrices(kind):
    by_star = ["S * x", "x * S", "x[0] * S * x"] if kind.__name__.endswith("matrix") else []
    for source in split(SPARSE) + by_star + ([] if kind is sp.coo_matrix else ["S.dot(x)"]):
        check(function(source, S=kind(np.triu(A))), X)


def test_the_table_is_complete(monkeypatch):
    unused = set()

    def watch(table, key, rule):
        unused.add(key)
        monkeypatch.setitem(table, key, lambda *a, **k: (unused.discard(key), rule(*a, **k))[1])

    for table in (FUNCTIONS, UFUNCS):
        for key, rule in table.items():
            if table is FUNCTIONS or key[1] != "__call__":
                watch(table, key, rule)
    for source in ALL_CALLS:
        record(function(source), X)
    assert unused == set()
    of_series = {"values", "to_numpy"}  # These are among the models.
    assert {name for name in methods.METHODS if name.strip("_") not in CALLS} <= of_series


@pytest.mark.parametrize(
    "name", [n for n in RULES if "shift" not in n and (hasattr(np, n) or hasattr(special, n))]
)
def test_ufuncs(name):
    ufunc, x = getattr(np, name, None) or getattr(special, name), DOMAINS.get(name, X)
    operand = (lambda a: a > 0.5) if name.startswith(ON_MASKS) else lambda a: a
    other = x[::-1] + 0.11
    check(lambda x: ufunc(*map(operand, [x, x[::-1]][: ufunc.nin])) * x, x)
    if ufunc.nin == 2:
        check(lambda x: ufunc(operand(x), operand(other)) * x, x)
        check(lambda x: ufunc(operand(other), operand(x)) * x, x)
    if ufunc.nin == 2 and ufunc.signature is None:
        check(lambda x: ufunc(operand(x[:, None]), operand(x[2:] + 0.11)) * x[0], x)
        check(lambda x: ufunc(operand(0.61), operand(x[1])) * x, x)


@pytest.mark.parametrize("name", [n for n in RULES if hasattr(np, n) and "shift" not in n])
def test_ufuncs_on_special_values(name):
    ufunc, values = getattr(np, name), [-np.inf, -2.5, -1.0, 0.0, 0.5, 1.0, 3.0, np.inf, np.nan]
    if name in ("floor_divide", "fmod", "remainder"):
        values = values[1:-2]
    operand = (lambda a: a > 0.5) if name.startswith(ON_MASKS) else lambda a: a
    x = np.array(np.meshgrid(values, values)).ravel()

    def fun(x):
        return ufunc(*map(operand, x.reshape(2, -1)[: ufunc.nin]))

    with np.errstate(all="ignore"):
        expected = np.array(fun(x), float, ndmin=1)
    found = record(fun, x).residual(x)
    finite = np.isfinite(expected)
    np.testing.assert_array_equal(np.isfinite(found), finite)
    np.testing.assert_allclose(found[finite], expected[finite], rtol=1e-15)


@pytest.mark.parametrize("name", ["exp", "log", "sqrt", "sin", "arctan", "log10", "rint", "hypot"])
def test_ufuncs_on_arrays_of_objects(name):
    ufunc = getattr(np, name)
    check(lambda x: ufunc(*[np.array([x[0], x[1]]), 2.0][: ufunc.nin]), abs(X))


@pytest.mark.parametrize("name", [name for name in methods.OPERATORS if "shift" not in name])
def test_operators(name):
    reflected = not hasattr(operator, name)
    act = getattr(operator, name.replace("__r", "__") if reflected else name)
    masks = name.strip("_").endswith(("and", "or", "invert"))
    other = A if "matmul" in name else T + 0.7

    def fun(x):
        mine, theirs = (x > 0.5, other > 1.5) if masks else (x * 1.0, other)
        if name in ("__neg__", "__pos__", "__abs__", "__invert__"):
            return act(mine) * x
        if reflected:
            return act(theirs.tolist(), mine) * x
        view = mine[:]
        return [act(mine, theirs) * x, view * x]

    check(fun, abs(X) if "pow" in name else X)
