"""Stand-ins for SciPy's objects. They go by name, so that SciPy is never imported."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from hookstep._autodiff.array import adopt, holds_recorded
from hookstep._autodiff.recorder import Recorder
from hookstep._autodiff.rotations import Rotation
from hookstep._autodiff.special import log_ndtr, ndtr
from hookstep._autodiff.stand_ins import if_recorded, recorder_of
from hookstep._autodiff.tables import piecewise_polynomial, sampled_pieces

_Function = Callable[..., Any]
_ROOT_TWO_PI = math.sqrt(2 * math.pi)
_AT_KNOTS = 1e-9  # A table that misses a knot by this share of the values has a jump there.


class _Partly:
    """An object with some members replaced. Its calls go to the member `call`."""

    def __init__(self, real: Any, **members: Any) -> None:
        vars(self).update({"_real": real, "call": real} | members)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real, name)

    def __call__(self, *args: Any, **keywords: Any) -> Any:
        return self.call(*args, **keywords)


# Each from the standardized value and the scale.
_NORMAL: dict[str, _Function] = {
    "pdf": lambda z, scale: np.exp(-0.5 * z**2) / (_ROOT_TWO_PI * scale),
    "logpdf": lambda z, scale: -0.5 * z**2 - np.log(_ROOT_TWO_PI * scale),
    "cdf": lambda z, scale: ndtr(z),
    "sf": lambda z, scale: ndtr(-z),
    "logcdf": lambda z, scale: log_ndtr(z),
    "logsf": lambda z, scale: log_ndtr(-z),
}


def _positive(recorder: Recorder, scale: Any) -> Any:
    """SciPy gives NaN for any other scale."""
    scale = adopt(recorder, scale)
    return np.where(scale > 0, scale, math.nan)


def _normal_function(formula: _Function, x: Any, loc: Any = 0.0, scale: Any = 1.0) -> Any:
    recorder = recorder_of([x, loc, scale])
    scale = _positive(recorder, scale)
    return formula((adopt(recorder, x) - loc) / scale, scale)


def _normal(real: Any) -> _Partly:
    functions = {
        name: if_recorded(getattr(real, name), partial(_normal_function, formula))
        for name, formula in _NORMAL.items()
    }

    def quantile(name: str, q: Any, loc: Any = 0.0, scale: Any = 1.0) -> Any:
        return _positive(recorder_of([q, loc, scale]), scale) * getattr(real, name)(q) + loc

    functions |= {n: if_recorded(getattr(real, n), partial(quantile, n)) for n in ("ppf", "isf")}

    def freeze(loc: Any = 0.0, scale: Any = 1.0) -> _Partly:
        frozen = None if holds_recorded([loc, scale]) else real(loc, scale)
        return _Partly(
            frozen, **{n: partial(f, loc=loc, scale=scale) for n, f in functions.items()}
        )

    return _Partly(real, call=freeze, **functions)


def _knots_and_degree(spline: Any) -> tuple[Any, int]:
    if hasattr(spline, "get_knots"):
        return spline.get_knots(), len(spline.get_coeffs()) + 1 - len(spline.get_knots())
    if hasattr(spline, "t"):
        return spline.t[spline.k : len(spline.t) - spline.k], spline.k
    if hasattr(spline, "c"):
        return spline.x, len(spline.c) - 1
    # An interp1d does not say its kind. That of degree 2 has its knots between the points.
    return np.r_[spline.x, (spline.x[1:] + spline.x[:-1]) / 2], 3


def _tabulated(function: _Function, knots: Any, degree: int, periodic: bool, x: Any) -> Any:
    recorder, knots = recorder_of(x), np.unique(knots).astype(float)
    if np.shape(expected := function(knots)) != knots.shape or np.iscomplexobj(expected):
        recorder.refuse("a spline with several values at each point", "Make a spline for each")
    pieces = _, centres, coefficients = sampled_pieces(function, knots, degree)
    own = np.minimum(np.arange(1, knots.size + 1), knots.size - 1)
    found = np.polynomial.polynomial.polyval(knots - centres[own], coefficients[::-1, own], False)
    if (abs(found - expected) > _AT_KNOTS * abs(expected).max()).any():
        recorder.refuse("an interpolation with jumps", "Use a linear or a cubic one")
    x = adopt(recorder, x)
    x = knots[0] + (x - knots[0]) % (knots[-1] - knots[0]) if periodic else x
    return piecewise_polynomial(*pieces, x)


def _spline(real: Any) -> _Partly:
    def evaluate(x: Any, *args: Any, **keywords: Any) -> Any:
        periodic = keywords.get("extrapolate", getattr(real, "extrapolate", None)) == "periodic"
        return _tabulated(
            lambda t: real(t, *args, **keywords), *_knots_and_degree(real), periodic, x
        )

    derived = {
        n: _making(getattr(real, n)) for n in ("derivative", "antiderivative") if hasattr(real, n)
    }
    return _Partly(real, call=if_recorded(real, evaluate), **derived)


def _splev(real: _Function, x: Any, tck: Any, *args: Any, **keywords: Any) -> Any:
    knots, _, degree = getattr(tck, "tck", tck)
    inner = knots[degree : len(knots) - degree]
    return _tabulated(lambda t: real(t, tuple(tck), *args, **keywords), inner, degree, False, x)


def _making(real: _Function) -> _Function:
    """For a function that returns one of SciPy's objects."""
    return lambda *args, **keywords: scipy_stand_in(real(*args, **keywords))


class _ConstantRotation(Rotation):
    def __init__(self, real: Any) -> None:
        super().__init__(real.as_quat())
        self._real = real

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real, name)


def _rotation_class(real: Any) -> _Partly:
    makers = {n: _making(getattr(real, n)) for n in dir(real) if n.startswith(("from_", "ident"))}
    for name in ("from_quat", "from_rotvec", "from_euler"):
        makers[name] = if_recorded(makers[name], getattr(Rotation, name))
    return _Partly(real, **makers)


def _as_numpys(function: _Function) -> _Function:
    def version(*args: Any, check_finite: bool = True, **keywords: Any) -> Any:
        return function(
            *(adopt(recorder_of(args), a) if holds_recorded(a) else a for a in args), **keywords
        )

    return version


def _log_sum_exp(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    largest = np.max(a, axis=axis, keepdims=True)
    shift = np.where(np.isfinite(largest), largest, 0.0)
    value = np.log(np.sum(np.exp(a - shift), axis=axis, keepdims=True)) + shift
    return value if keepdims else np.squeeze(value, axis)


_SPLINES = frozenset(("interp1d", "PPoly", "BPoly", "BSpline", "UnivariateSpline"))
_LINALG = ("solve", "inv", "det", "norm", "lstsq")


def _is_spline(kind: type) -> bool:
    return not _SPLINES.isdisjoint(base.__name__ for base in kind.__mro__)


def scipy_stand_in(value: Any) -> Any:
    """`value` itself if it has none."""
    kind, name = type(value), getattr(value, "__name__", "")
    if kind.__name__ == "norm_gen":
        return _normal(value)
    if type(getattr(value, "dist", None)).__name__ == "norm_gen":
        return _normal(value.dist)(*value.args, **value.kwds)
    if _is_spline(kind):
        return _spline(value)
    if kind.__name__ == "Rotation":
        return _ConstantRotation(value)
    if name == "Rotation":
        return _rotation_class(value)
    if name.startswith("make_") or (isinstance(value, type) and _is_spline(value)):
        return _Partly(value, call=_making(value))
    if name == "splev":
        return if_recorded(value, partial(_splev, value))
    if name == "logsumexp":
        return if_recorded(value, _as_numpys(_log_sum_exp))
    if name in _LINALG and value.__module__.startswith("scipy.linalg"):
        return if_recorded(value, _as_numpys(getattr(np.linalg, name)))
    return value
