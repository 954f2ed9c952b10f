"""Small problems, each with a kind of fault that users reported against some solver.

A case has the same kind of fault as its `url`; the code, numbers and data are our own. Pass the
inputs on unchanged: their dtypes, masks and reused buffers are the point.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

_GITHUB = "https://github.com/"


@dataclass(frozen=True, kw_only=True)
class Case:
    """`call` names the entry point. For "curve_fit", `fun` is the model and `data` is (x, y).

    `check(x, success)` says whether an outcome is right. A refusal counts as `(None, False)`.
    """

    url: str
    call: str
    fun: Callable
    x0: object
    check: Callable
    data: tuple = ()
    bounds: tuple | None = None


CASES: dict[str, Case] = {}


def bisect(f, lo, hi):
    """The root of f between lo and hi, to the last bit."""
    rising = f(lo) < 0
    assert rising != (f(hi) < 0)
    while lo < (mid := 0.5 * (lo + hi)) < hi:
        lo, hi = (mid, hi) if (f(mid) < 0) == rising else (lo, mid)
    return mid


def orthogonal_noise(jacobian, size):
    """Noise that the Jacobian's columns cannot explain, so it does not move the minimum."""
    noise = size * np.sin(1 + 2.3 * np.arange(len(jacobian)) ** 2)
    q = np.linalg.qr(jacobian / np.abs(jacobian).max(axis=0))[0]
    return noise - q @ (q.T @ noise)


def noisy(model, t, p, size):
    """Data for which p is the exact least-squares solution, although the residual is not zero."""
    p = np.asarray(p, float)
    jac = np.column_stack([model(t, *(p + 1e-30j * p * e)).imag for e in np.eye(p.size)])
    return model(t, *p) + orthogonal_noise(jac, size)


def _solved(test):
    return lambda x, success: bool(success and test(x))


def _near(want, rtol=1e-6):
    return _solved(lambda x: x.shape == np.shape(want) and np.allclose(x, want, rtol, atol=0))


def _must_fail(x, success):
    return not success


def _case(build):
    CASES[build.__name__] = build()


@_case
def start_at_vertex():
    """Zero derivative at the start; success reported at a non-root."""
    return Case(
        url=_GITHUB + "scipy/scipy/issues/17488",
        call="root",
        fun=lambda x: (x - 0.5) * (x - 3.5),
        x0=[2.0],
        check=_solved(lambda x: min(abs(x[0] - 0.5), abs(x[0] - 3.5)) < 1e-6),
    )


@_case
def roundoff_in_start():
    """One start value is round-off (6e-17), so a relative difference step sees nothing."""

    def fun(x):
        return np.array([x[0] + 0.2 * x[1] ** 2 - 2.45, x[1] + 0.1 * x[0] - 1.7])

    return Case(
        url=_GITHUB + "ceres-solver/ceres-solver/issues/121",
        call="root",
        fun=fun,
        x0=[1.0, np.cos(np.pi / 2)],
        check=_solved(lambda x: np.abs(fun(x)).max() < 1e-7),
    )


@_case
def callback_mutates_x():
    """Callback overwrites the x it was given."""

    def fun(x):
        x *= np.pi / 180  # degrees to radians, in place
        return np.array([np.sin(x[0]) - 0.5, np.cos(x[0] + x[1])])

    return Case(
        url=_GITHUB + "scipy/scipy/pull/13741",
        call="root",
        fun=fun,
        x0=[20.0, 50.0],
        check=_near([30.0, 60.0]),
    )


@_case
def step_into_nan():
    """The full Newton step lands where the function is NaN; it should be shortened."""

    def fun(f):  # Colebrook friction factor; NaN for f < 0
        return 1 / np.sqrt(f) + 2 * np.log10(2e-4 / 3.7 + 2.51 / (3e5 * np.sqrt(f)))

    return Case(
        url=_GITHUB + "patrick-kidger/optimistix/issues/44",
        call="root",
        fun=fun,
        x0=[0.1],
        check=_near([bisect(fun, 1e-3, 0.1)]),
    )


@_case
def acid_equilibrium():
    """Equations and unknowns spanning ten decades (chemical equilibrium)."""
    ka, kw, total, strong = 2e-8, 1e-14, 3e-6, 5e-4

    def terms(x):  # mol/l: H+, OH-, A-, HA
        h, oh, a, ha = x
        return [(h * oh, -kw), (h * a, -ka * ha), (a, ha, -total), (h, -oh, -a, -strong)]

    h = bisect(lambda h: h - kw / h - total * ka / (ka + h) - strong, 1e-6, 1e-2)
    return Case(
        url="https://python-pypi.developreference.com/article/19671161/equation+system+with+fsolve",
        call="root",
        fun=lambda x: np.array([sum(t) for t in terms(x)]),
        x0=[1e-4, 1e-10, 1e-6, 1e-6],
        check=_near([h, kw / h, total * ka / (ka + h), total * h / (ka + h)], rtol=1e-4),
    )


@_case
def cad_redundant_symmetry():
    """Redundant but consistent CAD constraints; must solve and stay near the sketch."""

    def fun(v):  # 8 equations of rank 7: the rectangle can still slide vertically
        a, b, c, d = np.reshape(v, (4, 2))
        return np.array(
            [
                a[1] - b[1],
                c[1] - d[1],
                a[0] - d[0],
                b[0] - c[0],  # horizontal, vertical
                (b[1] - a[1]) / np.hypot(*(b - a)),
                (a[0] + b[0]) / 2,  # a, b mirror in the y axis
                np.hypot(*(b - a)) - 40.0,
                np.hypot(*(d - a)) - 25.0,
            ]
        )

    want = np.array([-20.0, 3, 20, 3, 20, 28, -20, 28])
    return Case(
        url=_GITHUB + "FreeCAD/FreeCAD/issues/22381",
        call="root",
        fun=fun,
        x0=[-11.0, 4.2, 23.0, 3.6, 24.0, 26.0, -12.0, 27.0],
        check=_solved(lambda v: np.abs(fun(v)).max() < 1e-6 and np.abs(v - want).max() < 10),
    )


@_case
def no_root_exists():
    """No real root; the residual flattens out as x runs to infinity."""

    def fun(f):  # Colebrook with roughness in the wrong unit: both terms are positive
        return 1 / np.sqrt(f) + 2 * np.log10(25.0 / 3.7 + 2.51 / (8e3 * np.sqrt(f)))

    return Case(
        url="https://exchangetuts.com/index.php/solve-an-implicit-function-1764725102401126",
        call="root",
        fun=fun,
        x0=[0.01],
        check=_must_fail,
    )


@_case
def more_equations_than_unknowns():
    """Three consistent equations in two unknowns."""

    def unit(a):
        return np.array([np.cos(a[0]) * np.cos(a[1]), np.sin(a[0]) * np.cos(a[1]), np.sin(a[1])])

    goal = unit([0.9, 0.4])
    return Case(
        url=_GITHUB + "JuliaNLSolvers/NLsolve.jl/issues/270",
        call="root",
        fun=lambda a: unit(a) - goal,
        x0=[0.5, 0.0],
        check=_near([0.9, 0.4]),
    )


@_case
def tiny_start():
    """A start of 1e-10 stalls although a start of exactly 0 works."""
    t = np.linspace(0, 5, 12)
    y = noisy(lambda t, a, b: a + b * t, t, [14.0, 6.0], 0.2)
    return Case(
        url=_GITHUB + "scipy/scipy/issues/10767",
        call="least_squares",
        fun=lambda p: p[0] + p[1] * t - y,
        x0=[1e-10, 1e-10],
        check=_near([14.0, 6.0]),
    )


@_case
def reused_buffer_least_squares():
    """Reused residual array makes the difference Jacobian zero."""
    t = np.linspace(0, 3, 20)
    y = 2.5 * np.exp(-0.8 * t)
    out = np.empty_like(t)
    return Case(
        url=_GITHUB + "scipy/scipy/issues/11493",
        call="least_squares",
        fun=lambda p: np.subtract(p[0] * np.exp(-p[1] * t), y, out=out),
        x0=[1.0, 1.0],
        check=_near([2.5, 0.8]),
    )


@_case
def tiny_residuals():
    """Amplitude and data near 1e-9; the same fit works once rescaled."""

    def current(t, amp, rate):
        return amp * np.exp(-rate * t)

    t = np.linspace(0, 4, 30)
    y = noisy(current, t, [3e-9, 1.3], 2e-11)
    return Case(
        url=_GITHUB + "JuliaNLSolvers/LsqFit.jl/issues/178",
        call="least_squares",
        fun=lambda p: current(t, *p) - y,
        x0=[2e-9, 1.0],
        check=_near([3e-9, 1.3], rtol=1e-4),
    )


@_case
def answer_just_above_bound():
    """Start and answer lie within 1e-10 of a zero bound; the solver pushes them away."""
    t = np.linspace(1e10, 1e12, 15)
    y = np.exp(-2e-12 * t)
    return Case(
        url=_GITHUB + "scipy/scipy/issues/18793",
        call="least_squares",
        fun=lambda p: np.exp(-p[0] * t) - y,
        x0=[3e-12],
        bounds=([0.0], [np.inf]),
        check=_near([2e-12], rtol=1e-4),
    )


@_case
def narrow_box():
    """Box narrower than the difference step, residual undefined outside it."""
    w = 4e-10

    def fun(p):  # NaN outside the box
        return np.sqrt(np.array([p[0], w - p[0]]) / w) - [0.6, 0.8]

    return Case(
        url=_GITHUB + "google-deepmind/mujoco/pull/3566",
        call="least_squares",
        fun=fun,
        x0=[0.8 * w],
        bounds=([0.0], [w]),
        check=_near([0.36 * w], rtol=1e-4),
    )


@_case
def hidden_float32():
    """Model runs in float32 but the residual comes back as float64."""
    t = np.linspace(0, 2, 60).astype(np.float32)
    y = 1.7 * np.sin(2.2 * t.astype(float)) + 0.4

    def fun(p):
        amp, freq, base = (float(v) for v in p)  # Python floats leave t's dtype in charge
        return amp * np.sin(freq * t) + base - y

    return Case(
        url=_GITHUB + "lmfit/lmfit-py/pull/723",
        call="least_squares",
        fun=fun,
        x0=[1.5, 2.0, 0.5],
        check=_near([1.7, 2.2, 0.4], rtol=1e-3),
    )


@_case
def integer_start():
    """Integer-typed start."""

    def fun(x):
        r = np.zeros_like(x)  # truncates unless the solver converted x to float
        r[0], r[1] = x[0] * x[1] - 3.75, x[0] - x[1] - 1.0
        return r

    return Case(
        url=_GITHUB + "numericalalgorithmsgroup/dfols/issues/9",
        call="least_squares",
        fun=fun,
        x0=np.array([3, 1]),
        check=_near([2.5, 1.5]),
    )


@_case
def line_on_timestamps():
    """Straight line against Unix timestamps (nearly parallel Jacobian columns)."""
    t0 = 1.7e9
    t = t0 + np.arange(10.0)
    y = 20.0 + 0.5 * (t - t0)
    return Case(
        url="https://py4u.org/questions/73814378/",
        call="curve_fit",
        fun=lambda t, a, b: a + b * t,
        data=(t, y),
        x0=[1.0, 1.0],
        check=_solved(lambda p: np.abs(p[0] + p[1] * t - y).max() < 1e-3),
    )


@_case
def start_on_bounds():
    """Every start value lies exactly on a bound."""

    def variogram(h, reach, sill, nugget):
        return nugget + sill * (1 - np.exp(-h / reach))

    h = np.linspace(2, 90, 25)
    want = [18.0, 3.0, 0.4]
    return Case(
        url=_GITHUB + "scipy/scipy/issues/19103",
        call="curve_fit",
        fun=variogram,
        data=(h, noisy(variogram, h, want, 0.05)),
        x0=[90.0, 5.0, 0.0],
        bounds=([0.0, 0.0, 0.0], [90.0, 5.0, 2.0]),
        check=_near(want, rtol=1e-4),
    )


@_case
def model_is_always_nan():
    """One model value is NaN for every parameter; the guess comes back as the fit."""
    t = np.linspace(-0.2, 6, 20)  # one negative abscissa
    return Case(
        url=_GITHUB + "scipy/scipy/issues/10404",
        call="curve_fit",
        fun=lambda t, k: k * np.sqrt(t),
        data=(t, 3.0 * np.sqrt(np.abs(t))),
        x0=[1.0],
        check=_must_fail,
    )


@_case
def masked_outliers():
    """Masked array: the mask is dropped and the hidden values are fitted."""
    t = np.linspace(0, 5, 16)
    y = 4.0 * np.exp(-0.6 * t)
    y[[3, 9]] = -999.0
    return Case(
        url=_GITHUB + "astropy/astropy/issues/4824",
        call="curve_fit",
        fun=lambda t, a, k: a * np.exp(-k * t),
        data=(t, np.ma.masked_equal(y, -999.0)),
        x0=[3.0, 1.0],
        check=_near([4.0, 0.6]),
    )


@_case
def complex_data():
    """Real parameters, complex model and data."""

    def response(w, gain, delay):
        return gain * np.exp(-1j * delay * w)

    w = np.linspace(0, 2, 15)
    return Case(
        url=_GITHUB + "JuliaNLSolvers/LsqFit.jl/issues/127",
        call="curve_fit",
        fun=response,
        data=(w, response(w, 1.4, -0.3)),
        x0=[1.0, 0.2],
        check=_near([1.4, -0.3]),
    )


@_case
def equal_bounds():
    """Lower bound equals upper bound, to hold a parameter fixed."""
    t = np.linspace(-1, 2, 9)
    y = 1.5 * t + 0.7
    return Case(
        url=_GITHUB + "JuliaNLSolvers/Optim.jl/issues/281",
        call="curve_fit",
        fun=lambda t, a, b: a * t + b,
        data=(t, y),
        x0=[0.5, 4.0],
        bounds=([0.5, -10.0], [0.5, 10.0]),
        check=_near([0.5, np.mean(y - 0.5 * t)]),
    )
