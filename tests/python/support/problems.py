"""Small problems whose answers are known by hand, and the helpers that tests share."""

import numpy as np
import pytest
from awkward_problems import orthogonal_noise
from numpy.testing import assert_array_equal

import hookstep as hs

METHODS = ["lm", "dogleg", "bfgs", "lbfgs", "cg"]
T = np.linspace(0, 4, 25)
ROSENBROCK_START = [-1.2, 1.0]


each_goal = pytest.mark.parametrize("solve", [hs.root, hs.least_squares])


def assert_same_result(result, expected):
    for name in ("x", "fun", "jac", "nfev", "status"):
        assert_array_equal(result[name], expected[name])


def line(x, a, b):
    return a + b * x


def square(x, a):
    return x**2 - a


def exponential(t, height, rate):
    return height * np.exp(-rate * t)


def raised_exponential(t, height, rate, base):
    return exponential(t, height, rate) + base


def raised_exponential_jacobian(t, height, rate, base):
    return np.column_stack([np.exp(-rate * t), -height * t * np.exp(-rate * t), np.ones(t.size)])


def rosenbrock(x):
    return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])


def rosenbrock_jacobian(x):
    return np.array([[-20 * x[0], 10], [-1, 0]])


def decay_jacobian(p):
    return np.column_stack([np.exp(-p[1] * T), -p[0] * T * np.exp(-p[1] * T)])


DECAY = np.array([2.5, 0.8])
Y = DECAY[0] * np.exp(-DECAY[1] * T) + orthogonal_noise(decay_jacobian(DECAY), 0.05)


def decay(p):
    """Its minimum is DECAY, where the residual is not zero."""
    return p[0] * np.exp(-p[1] * T) - Y


class Recorded:
    """A function that keeps the points at which it is called."""

    def __init__(self, function):
        self.function = function
        self.points = []

    def __call__(self, x, *more):
        self.points.append(x.copy())
        return self.function(x, *more)


def kearfott(x):
    """Problem 12 of Kearfott (1987), which has 12 real roots."""
    a, b, c = x
    return np.array(
        [
            5 * a**9 - 6 * a**5 * b**2 + a * b**4 + 2 * a * c,
            -2 * a**6 * b + 2 * a**2 * b**3 + 2 * b * c,
            a**2 + b**2 - 17 / 64,
        ]
    )


def kearfott_roots():
    """By hand: a = 0 or b = 0 gives four. Otherwise eliminating c leaves 5a⁸ − 6a⁴b² + b⁴ + 2a⁶ −
    2a²b² = 0, a polynomial in u = a² once b² = 17/64 − u."""
    s, u = 17 / 64, np.polynomial.Polynomial([0, 1])
    v = s - u
    roots = [(0, b, 0) for b in (-(s**0.5), s**0.5)] + [
        (a, 0, -2.5 * s**4) for a in (-(s**0.5), s**0.5)
    ]
    for w in (5 * u**4 - 6 * u**2 * v + v**2 + 2 * u**3 - 2 * u * v).roots():
        if w.imag == 0 and 0 < w.real < s:
            w = w.real
            roots += [
                (i * w**0.5, j * (s - w) ** 0.5, w**3 - w * (s - w))
                for i in (-1, 1)
                for j in (-1, 1)
            ]
    return np.array(sorted(roots))


# The example of GALAHAD's NLS manual. Its minimum is a cost of 0.5, at the origin.
EXAMPLE = {
    "fun": lambda x: np.array([x[0] ** 2 + 1, x[0] + x[1] ** 2, x[0] - x[1]]),
    "jac": lambda x: np.array([[2 * x[0], 0], [1, 2 * x[1]], [1, -1]]),
    "hess": lambda x, y: np.diag(2 * y[:2]),
    "hess_products": lambda x, v: np.array([[2 * v[0], 0, 0], [0, 2 * v[1], 0]]),
}
