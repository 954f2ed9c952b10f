"""Python as people write it: `math`, plain arrays, objects, complex numbers and SciPy."""

import cmath  # noqa: F401  (The calls use it, and the others that are marked.)
import functools
import inspect
import math
import numbers  # noqa: F401
import threading
from dataclasses import dataclass
from math import exp

import numpy as np
import pytest
import scipy.sparse as sp  # noqa: F401
from expressions import check, matrix, record
from lmfit import lineshapes
from numpy.testing import assert_allclose
from scipy import interpolate, linalg, special, stats  # noqa: F401
from scipy.spatial.transform import Rotation

import hookstep as hs
from hookstep._autodiff import complex_ufuncs
from hookstep._autodiff import special as rules

X = np.array([0.73, 1.21, 0.37])
T = np.linspace(0.1, 2, 7)
A = np.random.default_rng(0).normal(size=(3, 3, 2)) @ [1, 1j]
TURN = Rotation.from_rotvec([0.2, 0.5, -1])
BELL = stats.norm(0.2, 2)
WAVE = np.vectorize(lambda t, phase: math.sin(t + phase) if t > 1 else 0.5)


def filled(array, value, key=slice(3)):
    array[key] = value
    return array


# a, b and c are the entries of x, and z is a complex vector.
CALLS = """
    exp(a); math.log(a, b); math.log(2, b); math.pow(a, b); math.atan2(a, 2); math.hypot(a, b, 2)
    math.floor(3 * a) * b; math.lgamma(a); math.erf(a); math.fsum(v for v in x); math.prod(x)
    math.dist(x, T[:3]); math.isclose(a, b) + a; math.copysign(a, -1); math.radians(a)
    math.exp(2) * a; float(a); [*map(float, x)]; np.float64(a); max(a, b, 1); min(x)
    max([a, 5], key=abs) * a; np.asarray(x, dtype=float); np.array([[a, 0], [1, b]]) @ x[:2]
    np.array(a, ndmin=2); np.maximum(np.asarray(x), 1); np.linalg.solve([[a, 1], [0, b]], x[:2])
    np.exp([a, 2.0]); np.linalg.norm([a, math.sin(b)]); np.vstack([[a, 1], [float(b), 2]])
    np.full_like(T, a); np.full(2, fill_value=a); filled(np.zeros(4), x)
    filled(np.empty((3, 2)), a); filled(np.eye(3), x, 0); filled(np.ones_like(T), x)
    filled(T.copy(), x); filled(2 * T, x); filled(np.sin(T), x); filled(np.array([1.0, 2, 3, 4]), x)
    np.linalg.eigvalsh(np.eye(3)) * math.exp(a); sorted(x)
    float(a) * isinstance(a, float) * isinstance(x, np.ndarray) * isinstance(b, numbers.Real)
    float(a) * np.isscalar(a) * (x.dtype == float); x.astype(float) * float("2") * exp(a)
    np.fromiter((a * t for t in T), float); np.fromiter(iter(x), float, 2); WAVE(T, a)
    WAVE(T[:, None], phase=x); np.vectorize(lambda t: max(t, exp(c)), otypes=[float])(T)
    np.vectorize(lambda t: 3 * a * t if t > 1 else 0)(T) * b
    np.apply_along_axis(lambda row: math.hypot(*row), 1, np.outer(T, x))
    np.apply_along_axis(lambda column: np.outer(column, x), 0, np.outer(T, x))

    z.view(float); np.outer(z, x).view(np.float64); complex(a, b); complex(a)
    cmath.exp(a * 1j + b); cmath.sqrt(-a); cmath.phase(z[0])
    cmath.rect(a, b); cmath.polar(z[1]); cmath.log(z[0], 2); z * z[::-1]; 1 / z; z / x; A[0] / z
    x - z; z - 2j; -z; z**3; z**-2; z**0.5; z**0; z**a; z**z; (1j * T) ** a; 2**z; x**1j
    (1j * (T - 0.1)) ** a; abs(z); A @ z; z @ A; A @ x; z @ z; sp.csr_array(A) @ z
    sp.csc_matrix(A) @ x; np.outer(z, x); np.vdot(z, z); np.einsum("ij,j,i->i", A, z, x); np.sum(z)
    z.mean(); z.cumsum(); np.prod(z); np.diff(z); z.conj(); np.concatenate([z, x, A[0]])
    np.where(x > 0.5, z, 1j); np.polyval(x, z); np.polyval(z, T); np.angle(z, deg=True)
    np.linalg.norm(z); np.linalg.solve(A + np.diag(z), x); np.linalg.solve(A, z)
    np.linalg.inv(A * a); np.array([z[0], 1, b]); np.array([z, A[0]]).T
    filled(np.zeros(4, complex), z); filled(np.zeros_like(z), x)
    filled(np.zeros_like(x, complex), z); x.astype(complex); z[x > 0.5]; np.add.outer(z, x)
    np.convolve(z, A[0]); z.reshape(3, 1).T; filled(z.copy(), a, 1); np.r_[z, 1]
    special.lambertw(x); special.lambertw(-x / 9, -1); special.voigt_profile(T, a, b)

    stats.norm.pdf(T, a, b); stats.norm.logpdf(x); stats.norm.cdf(x, scale=2)
    stats.norm.sf(T, loc=a); stats.norm(a, b).logcdf(T); stats.norm(loc=a).logsf(T); BELL.pdf(x)
    stats.norm.ppf(T / 3, a, b); stats.norm(a, b).isf(0.1); special.logsumexp(900 * x)
    special.logsumexp(np.outer(T, x), axis=1); special.logsumexp(x, keepdims=True)
    stats.norm.ppf(0.3) * exp(a); linalg.solve(A.real + a, x)
    linalg.lstsq(np.outer(T, x) ** [0, 1, 2], T**3)[0]; linalg.norm(x)
    Rotation.from_rotvec(x).apply(A.real); Rotation.from_rotvec(1e-4 * x).as_matrix(); TURN.apply(x)
    Rotation.from_rotvec([a, 0, b], degrees=True).as_quat()
    Rotation.from_quat([a, b, c, -1]).as_rotvec()
    (TURN * Rotation.from_rotvec(x).inv()).as_matrix(); Rotation.from_euler("zyx", x).apply(x, True)
    Rotation.from_euler("ZXZ", x).as_matrix(); Rotation.from_euler("x", a).magnitude()
    Rotation.from_rotvec(np.outer(x, x)).apply(A.real)
    Rotation.from_rotvec(np.outer(x, x))[1].as_quat(); Rotation.from_rotvec(T[:3]).apply(x)
    interpolate.CubicSpline(T, T**4)(x); interpolate.splev(x, interpolate.splrep(T, T**4))
    interpolate.make_interp_spline(T, T**6, 5)(x)
"""


def parts(value):
    value = np.stack(value) if isinstance(value, list | tuple) else value
    return np.stack([np.real(value), np.imag(value)])


@pytest.mark.parametrize(
    "source", [s.strip() for s in CALLS.replace("\n", ";").split(";") if s.strip()]
)
def test_calls(source):
    check(eval(f"lambda x: (lambda a, b, c, z: parts({source}))(*x, x + 1j * x[::-1] ** 2)"), X)


@pytest.mark.parametrize("name", [n for n in complex_ufuncs.RULES if n != "_lambertw"])
def test_complex_ufuncs_in_every_quadrant(name):
    ufunc = getattr(np, name, None) or getattr(special, name)
    signs = np.array([1, 1, 1 if name == "loggamma" else -1])
    for flip in (1, -1):
        check(lambda x, f=flip: parts(ufunc(*[x * signs + 1j * f * x[::-1]] * ufunc.nin) * x), X)


@pytest.mark.parametrize("name", rules.RULES)
def test_special_functions(name):
    ufunc = getattr(special, name)
    orders = [[2]] if name in rules.BESSELS and ufunc.nin == 2 else [[]]
    for lead in orders:
        check(lambda x, lead=lead: ufunc(*lead, *[x / 2, x[::-1], x][: ufunc.nin - len(lead)]), X)


@pytest.mark.parametrize("order", [0, 1, 5, -3, 40, 0.5, -0.5, 1 / 3, 2.5, -4.7, 9.5])
@pytest.mark.parametrize("name", ["jv", "yv", "ive", "kve"])
def test_bessel_functions_over_their_range(name, order):
    ufunc, x = getattr(special, name), np.geomspace(1e-3, 600, 200)
    found = record(lambda x: ufunc(order, x), x).derivatives(x, np.ones(200), np.ones(200))
    envelope = (name in ("jv", "yv")) * (x > abs(order)) / np.sqrt(x) + abs(ufunc(order, x))
    assert (abs(found["fun"] - ufunc(order, x)) < 5e-13 * envelope).all()
    if name in ("jv", "yv"):
        slopes = getattr(special, name + "p")(order, x)
        assert (abs(found["product"] - slopes) < 1e-11 * (envelope + abs(slopes))).all()


def test_faddeeva_and_lambert_over_their_range():
    sizes = np.r_[0, np.geomspace(1e-8, 1e6, 40)]
    x = np.array(np.meshgrid(np.r_[-sizes, sizes], np.r_[-2, sizes])).reshape(2, -1)
    w = record(lambda v: parts(special.wofz([1, 1j] @ v.reshape(2, -1))), x).residual(x.ravel())
    assert_allclose([1, 1j] @ w.reshape(2, -1), special.wofz([1, 1j] @ x), rtol=5e-14)
    below = -(np.geomspace(1e-200, 0.3678, 2000) ** np.linspace(1e-2, 1, 2000))
    below = np.maximum(below, np.linspace(-0.3678, -0.01, 2000))
    for branch, x in (0, np.r_[below, 0, np.geomspace(1e-200, 1e200, 999)]), (-1, below):
        found = record(lambda v, k=branch: special.lambertw(v, k).real, x).residual(x)
        assert_allclose(found, special.lambertw(x, branch, 1e-15).real, rtol=1e-13)


@pytest.mark.parametrize("fun", [np.sin, np.cos, np.log, lambda x: x**1.7, lambda x: 1.3**x])
def test_vector_functions_keep_their_digits(fun):
    sizes = np.r_[
        0, 5e-324, 1e-310, np.geomspace(1e-9, 1e9, 3000), np.pi / 2 * np.arange(99), 1e300
    ]
    x = np.r_[sizes, -sizes, np.inf, np.nan]
    with np.errstate(all="ignore"):
        expected = fun(x)
        lost = 1 if isinstance(fun, np.ufunc) else 1 + abs(np.log(expected))
    found, finite = record(fun, x).residual(x), np.isfinite(expected) & (expected != 0)
    np.testing.assert_array_equal(found[~finite], expected[~finite])
    assert (
        abs(found[finite] / expected[finite] - 1) / 4.5e-16 <= (lost + 0 * finite)[finite]
    ).all()


def test_whole_powers_are_exact():
    x = np.arange(20.0)
    np.testing.assert_array_equal(record(lambda x: 10**x, x).residual(x), 10**x)


KNOTS = np.array([0.0, 0.3, 0.5, 1.1, 1.5, 2.0])
VALUES = np.array([1.0, 3, 2, -1, 0.5, 1])
SPLINES = [
    *(
        interpolate.interp1d(KNOTS, VALUES, kind, fill_value="extrapolate")
        for kind in ("linear", "quadratic", "cubic")
    ),
    interpolate.interp1d(KNOTS, VALUES, bounds_error=False, fill_value=(7, 8)),
    interpolate.CubicSpline(KNOTS, VALUES, bc_type="periodic"),
    interpolate.CubicSpline(KNOTS, VALUES).derivative(),
    interpolate.PchipInterpolator(KNOTS, VALUES),
    interpolate.UnivariateSpline(KNOTS, VALUES, s=0.5, k=2),
    interpolate.InterpolatedUnivariateSpline(KNOTS, VALUES, ext=3),
    interpolate.make_interp_spline(KNOTS, VALUES),
]


@pytest.mark.parametrize("spline", SPLINES)
def test_splines_within_and_beyond_their_knots(spline):
    check(lambda x: spline(x), np.linspace(-1, 3, 12))
    assert_allclose(record(lambda x: spline(x), X[[0] * 6]).residual(KNOTS), spline(KNOTS))


def test_a_spline_is_not_left_where_it_would_raise():
    table = interpolate.interp1d(KNOTS, np.arctan(5 * (KNOTS - 1.9)))
    assert hs.root(lambda x: table(x), [0.1], jac="autodiff").success


class Shape:
    scale = 2.0

    def height(self, v):
        return math.sin(v)

    @staticmethod
    def twice(v):
        return 2 * float(v)


class Bump(Shape):
    def __init__(self, width):
        self.width, self.buffer = float(width), np.zeros(2)

    @property
    def area(self):
        return math.sqrt(self.width) * self.scale

    def __call__(self, v):
        self.buffer[0] = self.height(v) + self.area
        return self.buffer[0] + super().twice(1.0)


@dataclass(frozen=True)
class Spring:
    rest: float

    def force(self, v):
        return math.tanh(v - self.rest)


def logged(function):
    @functools.wraps(function)
    def wrapper(*args):
        return function(*args)

    return wrapper


@logged
def decorated(v, root=math.sqrt):
    from math import cos

    return root(v) + cos(v)


def recursive(v, depth=3):
    return math.sin(recursive(v, depth - 1)) if depth else v


@dataclass
class Decay:
    half_life: float

    def __post_init__(self):
        self.log_rate = math.log(math.log(2) / self.half_life)


class Slotted:
    __slots__ = ("root",)

    def __init__(self, value):
        self.take_root(value)

    def take_root(self, value):
        self.root = math.sqrt(value)


SPRINGS = {"all": [Spring(0.1), Spring(0.2)]}
BUMP = Bump(3)


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: Bump(x[0])(x[1]),
        lambda x: BUMP(x[0]) * isinstance(BUMP, Shape),
        lambda x: Shape.twice(x[0]) + Spring(x[1]).force(x[2]),
        lambda x: [spring.force(x[0]) for spring in SPRINGS["all"]],
        lambda x: Decay(x[0]).log_rate * Slotted(x[1]).root,
        lambda x: decorated(x[0]) + recursive(x[1]),
        functools.partial(lambda f, x: f(x[0]), math.exp),
    ],
)
def test_helpers_are_followed(fun):
    check(fun, X)
    assert type(BUMP.buffer) is np.ndarray


def test_a_helper_in_args():
    assert_allclose(hs.root(lambda x, f: f(x[0]) - 2, 1, (math.exp,), jac="autodiff").x, np.log(2))


def test_no_other_thread_sees_a_change():
    seen = []

    def look():
        seen.append((math.exp, exp, np.zeros, float, max, dict(vars(BUMP))["width"]))

    class Looker(threading.Thread):
        run = staticmethod(look)

    def fun(x):
        value = math.exp(float(x[0])) + max(exp(x[1]), np.zeros(1)[0]) + BUMP(x[0])
        (thread := Looker()).start()
        thread.join()
        return value

    look()
    record(fun, X)
    assert len(seen) > 2
    assert all(a is b for row in seen for a, b in zip(row, seen[0], strict=True))


@pytest.mark.parametrize("name", lineshapes.functions)
def test_lmfits_line_shapes(name):
    shape = getattr(lineshapes, name)
    defaults = {n: p.default for n, p in inspect.signature(shape).parameters.items()}
    free = [n for n, value in defaults.items() if n not in ("x", "y", "form")]
    start = [(defaults[n] or 0) + 0.137 + 0.2 * k for k, n in enumerate(free)]
    check(lambda p: shape(T + 0.7, **dict(zip(free, p, strict=True))), start)


def test_a_complex_fit_alone_and_in_a_batch():
    omega = np.geomspace(0.1, 100, 20)

    def circuit(w, series, parallel, q, alpha):
        return series + 1 / (1 / parallel + q * (1j * w) ** alpha)

    truth = np.array([[2, 8, 0.05, 0.9], [1, 5, 0.1, 0.8]])
    z = [circuit(omega, *p) for p in truth]
    assert_allclose(hs.curve_fit(circuit, omega, z[0], [1, 5, 0.1, 1], jac="autodiff").x, truth[0])
    assert_allclose(hs.curve_fit_batch(circuit, omega, z, [1, 5, 0.1, 1], jac="autodiff").x, truth)


def test_a_branch_changes_the_sparsity():
    def fun(x):
        return x**3 + (np.roll(x, 1) if x[0] > 0.5 else np.roll(x, -2)) - 2

    x = np.zeros(300)
    assert matrix(record(fun, x).derivatives(x, x, x)["jac"]).nnz == 600
    assert_allclose(hs.root(fun, x + 0.4, jac="autodiff").x, 1)
