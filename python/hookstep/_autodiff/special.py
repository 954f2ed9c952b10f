"""The functions of `scipy.special`, for real arguments. SciPy is not imported: they go by name."""

import math
from functools import partial
from typing import Any

import numpy as np

from hookstep._autodiff.arithmetic import Rule
from hookstep._autodiff.array import UFUNCS, NeedsComplex, Recorded, apply
from hookstep._autodiff.recorder import Recorder
from hookstep._autodiff.ufuncs import formula
from hookstep._core import Op

_HIGHEST_FRACTIONAL_ORDER = 10  # Above it, the power series of J loses too many digits.
_HIGHEST_ORDER = 1000
_STIRLING = [1 / 156, -691 / 360360, 1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12]
_SHIFT = 10  # From there on, those terms give all digits.


def _of(code: Op, x: Recorded, *others: Any) -> Any:
    return apply(x.recorder, code, x, *others)


def _logistic(x: Any) -> Any:
    small = np.exp(-abs(x))
    return np.where(x < 0, small, 1.0) / (1 + small)


def stirling(x: Any) -> Any:
    """log Γ right of zero, for real or complex x."""
    z = x + _SHIFT
    series = (z - 0.5) * np.log(z) - z + math.log(2 * math.pi) / 2
    series = series + np.polyval(_STIRLING, z**-2) / z
    return series - np.log(x[..., None] + np.arange(float(_SHIFT))).sum(axis=-1)


def _log_gamma(x: Any) -> Any:
    """By the reflection formula below zero."""
    value = stirling(np.where(x < 0, 1 - x, x))
    return np.where(x < 0, np.log(math.pi / abs(np.sin(math.pi * (x - np.rint(x))))) - value, value)


def _gamma_sign(x: Any) -> Any:
    return np.where((x < 0) & (np.floor(x) % 2 == 1), -1, 1)


def _log_beta(a: Any, b: Any) -> Any:
    return _log_gamma(a) + _log_gamma(b) - _log_gamma(a + b)


def _erfcx(x: Any) -> Any:
    return apply(x.recorder, Op.FADDEEVA_REAL, 0.0, x)


def log_ndtr(x: Any) -> Any:
    y = x * -math.sqrt(0.5)
    return np.where(x < 0, np.log(_erfcx(y) / 2) - y**2, np.log1p(_of(Op.ERFC, -y) / -2))


def ndtr(x: Any) -> Any:
    return _of(Op.ERFC, x * -math.sqrt(0.5)) / 2


def _voigt_profile(x: Any, sigma: Any, gamma: Any) -> Any:
    unit = math.sqrt(2) * sigma
    blurred = _of(Op.FADDEEVA_REAL, x / unit, gamma / unit) / (math.sqrt(math.pi) * unit)
    return np.where(sigma == 0, gamma / math.pi / (x**2 + gamma**2), blurred)


def _only_complex(recorder: Recorder, *inputs: Any) -> Any:
    raise NeedsComplex


FORMULAS: dict[str, Rule] = {
    "exp10": lambda x: 10.0**x,
    "gammaln": _log_gamma,
    "loggamma": lambda x: stirling(np.where(x < 0, math.nan, x)),
    "gamma": lambda x: _gamma_sign(x) * np.exp(_log_gamma(x)),
    "betaln": _log_beta,
    "beta": lambda a, b: (
        _gamma_sign(a) * _gamma_sign(b) * _gamma_sign(a + b) * np.exp(_log_beta(a, b))
    ),
    "expit": _logistic,
    "logit": lambda p: np.log(p / (1 - p)),
    "ndtr": ndtr,
    "log_ndtr": log_ndtr,
    "xlogy": lambda x, y: x * np.log(np.where((x == 0) & (y <= 0), 1.0, y)),
    "erfcx": _erfcx,
    "dawsn": lambda x: _of(Op.FADDEEVA_IMAG, x, 0.0) * (math.sqrt(math.pi) / 2),
    "voigt_profile": _voigt_profile,
    "boxcox": lambda x, p: np.where(p == 0, np.log(x), np.expm1(p * np.log(x)) / p),
    "exprel": lambda x: np.where(abs(x) < 1e-5, 1 + x / 2 * (1 + x / 3), np.expm1(x) / x),
}


def _bessel(code: Op, growth: int, recorder: Recorder, order: Any, x: Any) -> Any:
    """The operation's value times exp(growth·|x|)."""
    if type(order) is Recorded and (order := order.constant()) is None:
        recorder.refuse("a Bessel function whose order varies")
    highest = np.where(np.mod(order, 1) == 0, _HIGHEST_ORDER, _HIGHEST_FRACTIONAL_ORDER)
    if not np.all(np.abs(order) <= highest):
        recorder.refuse("a Bessel function of so high an order")
    value: Any = apply(recorder, code, x, order)
    return value * np.exp(growth * abs(x)) if growth else value


def _of_order(rule: Rule, order: float) -> Rule:
    return lambda recorder, x: rule(recorder, order, x)


_J, _Y = partial(_bessel, Op.BESSEL_J, 0), partial(_bessel, Op.BESSEL_Y, 0)
_I, _IE = (partial(_bessel, Op.SCALED_BESSEL_I, growth) for growth in (1, 0))
_K, _KE = (partial(_bessel, Op.SCALED_BESSEL_K, growth) for growth in (-1, 0))
_FAMILIES = {"j{}": _J, "y{}": _Y, "i{}": _I, "i{}e": _IE, "k{}": _K, "k{}e": _KE}
BESSELS: dict[str, Rule] = {
    **{name.format("v"): rule for name, rule in _FAMILIES.items()},
    **{name.format(n): _of_order(rule, n) for name, rule in _FAMILIES.items() for n in (0, 1)},
    "yn": _Y,
    "kn": _K,
}

RULES = {name: formula(function) for name, function in FORMULAS.items()} | BESSELS
UFUNCS.update({(name, "__call__"): rule for name, rule in RULES.items()})
UFUNCS.update({(name, "__call__"): _only_complex for name in ("wofz", "_lambertw")})
