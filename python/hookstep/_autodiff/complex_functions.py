"""NumPy's other functions of complex arrays, and Fourier transforms."""

import math
from functools import partial, reduce
from typing import Any

import numpy as np

from hookstep._autodiff.arithmetic import Rule
from hookstep._autodiff.array import FUNCTIONS, holds_recorded
from hookstep._autodiff.complex_ufuncs import bilinear
from hookstep._autodiff.complexes import COMPLEX, Complex, adopt_any, as_complex, pair, parts
from hookstep._autodiff.moves import MOVING
from hookstep._autodiff.recorder import Recorder

_LONGEST_TRANSFORM = 2048  # It is a product with a dense matrix.
_FIRST = (0, "a", "y", "f")

# The arguments in which each function is linear with real coefficients, as in `MOVING`.
_LINEAR: dict[Any, Any] = {
    **MOVING,
    **dict.fromkeys((np.sum, np.mean, np.average, np.cumsum, np.diff, np.gradient), _FIRST),
    **dict.fromkeys((np.trace, getattr(np, "trapezoid", None) or vars(np)["trapz"]), _FIRST),
    np.pad: (0, "array", "constant_values"),
    np.where: (1, 2),
    np.interp: (2, 3, 4, "fp", "left", "right"),
}
_PRODUCTS = (np.dot, np.inner, np.outer, np.tensordot, np.kron, np.cross, np.convolve)


def _part(recorder: Recorder, which: str, value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)([_part(recorder, which, entry) for entry in value])
    return getattr(as_complex(recorder, value), which)


def _by_parts(function: Any, recorder: Recorder, *args: Any, **keywords: Any) -> Any:
    data = _LINEAR[function]

    def on(which: str) -> Any:
        def given(key: int | str, value: Any) -> Any:
            holds = isinstance(key, int) if data is None else key in data
            return _part(recorder, which, value) if holds else value

        named = {name: given(name, value) for name, value in keywords.items()}
        return function(*(given(k, value) for k, value in enumerate(args)), **named)

    real, imag = on("real"), on("imag")
    listed = type(real) in (list, tuple)
    return type(real)(map(Complex, real, imag)) if listed else Complex(real, imag)


def _product(function: Any, recorder: Recorder, a: Any, b: Any, *args: Any, **more: Any) -> Any:
    return bilinear(lambda u, v: function(u, v, *args, **more), recorder, a, b)


def _einsum(recorder: Recorder, subscripts: str, *operands: Any, optimize: object = None) -> Any:
    """The first complex operand is split, and the others wait for their turn."""
    k, (a, b) = next(
        (k, both) for k, v in enumerate(operands) if (both := parts(recorder, v))[1] is not None
    )
    real, imag = (np.einsum(subscripts, *operands[:k], part, *operands[k + 1 :]) for part in (a, b))
    return real + 1j * imag


def _prod(recorder: Recorder, a: Any, axis: Any = None) -> Any:
    return reduce(np.multiply, a.ravel() if axis is None else np.moveaxis(a, axis, 0))


def _polyval(recorder: Recorder, p: Any, x: Any) -> Any:
    points = adopt_any(recorder, x)
    return reduce(lambda value, c: value * points + c, p, np.zeros_like(points))


def _solve(recorder: Recorder, matrix: Any, right: Any) -> Any:
    """As a real system of twice the size."""
    if not holds_recorded(matrix):
        return np.linalg.inv(matrix) @ adopt_any(recorder, right)
    m, z = as_complex(recorder, matrix), as_complex(recorder, right)
    if z.ndim == 1:
        return _solve(recorder, m, z[:, None])[..., 0]
    rows = [np.concatenate(row, axis=-1) for row in ([m.real, -m.imag], [m.imag, m.real])]
    both = np.linalg.solve(np.concatenate(rows, axis=-2), np.concatenate([z.real, z.imag], axis=-2))
    return pair(recorder, *np.split(both, 2, axis=-2))


def _angle(recorder: Recorder, z: Any, deg: bool = False) -> Any:
    angle = np.arctan2(z.imag, z.real)
    return angle * (180 / math.pi) if deg else angle


def _filled(function: Any, recorder: Recorder, z: Any, *args: Any, **keywords: Any) -> Any:
    return adopt_any(recorder, function(np.empty(z.shape, COMPLEX), *args, **keywords))


def _transform(
    function: Any, recorder: Recorder, a: Any, n: Any = None, axis: int = -1, norm: Any = None
) -> Any:
    """NumPy itself gives the matrices for the real and the imaginary part."""
    real, imag = parts(recorder, np.moveaxis(a, axis, -1))
    if max(length := real.shape[-1], n or 0) > _LONGEST_TRANSFORM:
        recorder.refuse(f"a Fourier transform of more than {_LONGEST_TRANSFORM} points")
    value = real @ function(np.eye(length), n, norm=norm)
    if imag is not None:
        value = value + imag @ function(1j * np.eye(length), n, norm=norm)
    return np.moveaxis(value, -1, axis)


_TRANSFORMS: dict[Any, Rule] = {
    f: partial(_transform, f) for f in (np.fft.fft, np.fft.ifft, np.fft.rfft, np.fft.irfft)
}
RULES: dict[Any, Rule] = {
    **{function: partial(_by_parts, function) for function in _LINEAR},
    **{function: partial(_product, function) for function in _PRODUCTS},
    **{f: partial(_filled, f) for f in (np.zeros_like, np.ones_like, np.empty_like, np.full_like)},
    **_TRANSFORMS,
    np.real: lambda recorder, val: as_complex(recorder, val).real,
    np.imag: lambda recorder, val: as_complex(recorder, val).imag,
    np.angle: _angle,
    np.vdot: lambda recorder, a, b: np.dot(np.conj(np.ravel(a)), np.ravel(b)),
    np.einsum: _einsum,
    np.prod: _prod,
    np.polyval: _polyval,
    np.linalg.solve: _solve,
    np.linalg.inv: lambda recorder, a: _solve(recorder, a, np.eye(a.shape[-1])),
    np.linalg.norm: lambda recorder, x, *args, **more: np.linalg.norm(abs(x), *args, **more),
    np.shape: lambda recorder, a: a.shape,
    np.ndim: lambda recorder, a: a.ndim,
    np.size: lambda recorder, a, axis=None: np.size(a.real, axis),
    np.iscomplexobj: lambda recorder, x: True,
    np.isrealobj: lambda recorder, x: False,
}


def _call(recorder: Recorder, function: Any, args: Any, keywords: Any) -> Any:
    if (rule := RULES.get(function)) is None:
        recorder.refuse(
            f"{function.__name__} of complex numbers", "Write out the real and imaginary parts"
        )
    return rule(recorder, *args, **keywords)


FUNCTIONS.update({**_TRANSFORMS, np.angle: _angle, "complex": _call})
