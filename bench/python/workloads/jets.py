"""Exact second derivatives of NIST's models, by forward differentiation."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

# The first and second derivatives at a, where the function's value is f.
_DERIVATIVES = {
    np.negative: lambda a, f: (-1, 0),
    np.reciprocal: lambda a, f: (-(f**2), 2 * f**3),
    np.exp: lambda a, f: (f, f),
    np.log: lambda a, f: (1 / a, -1 / a**2),
    np.sin: lambda a, f: (np.cos(a), -f),
    np.cos: lambda a, f: (-np.sin(a), -f),
    np.arctan: lambda a, f: (1 / (1 + a**2), -2 * a / (1 + a**2) ** 2),
}


@dataclass(eq=False)
class Jet(NDArrayOperatorsMixin):
    """m values with their derivatives, of shapes (m,), (n, m) and (n, n, m)."""

    value: np.ndarray
    gradient: np.ndarray
    hessian: np.ndarray

    @staticmethod
    def variables(x: np.ndarray) -> list["Jet"]:
        n = x.size
        return [Jet(x[[k]], np.eye(n)[:, [k]], np.zeros((n, n, 1))) for k in range(n)]

    def __array_ufunc__(self, ufunc, method, a, b=None):
        if ufunc in _DERIVATIVES:
            value = ufunc(a.value)
            return a._chain(value, *_DERIVATIVES[ufunc](a.value, value))
        if ufunc is np.subtract:
            return a + -b
        if ufunc is np.divide:
            return a * np.reciprocal(b if isinstance(b, Jet) else np.asarray(b, float))
        if ufunc is np.power:
            if isinstance(b, Jet):
                return np.exp(b * np.log(a))
            x = a.value
            return a._chain(x**b, b * x ** (b - 1), b * (b - 1) * x ** (b - 2))
        if not isinstance(a, Jet):
            a, b = b, a
        if not isinstance(b, Jet):
            b = Jet(b, np.zeros_like(a.gradient), np.zeros_like(a.hessian))
        if ufunc is np.add:
            return Jet(a.value + b.value, a.gradient + b.gradient, a.hessian + b.hessian)
        if ufunc is np.multiply:
            cross = a.gradient[:, None] * b.gradient
            return Jet(
                a.value * b.value,
                a.gradient * b.value + b.gradient * a.value,
                a.hessian * b.value + b.hessian * a.value + cross + cross.swapaxes(0, 1),
            )
        return NotImplemented

    def _chain(self, value, first, second) -> "Jet":
        outer = self.gradient[:, None] * self.gradient
        return Jet(value, first * self.gradient, first * self.hessian + second * outer)
