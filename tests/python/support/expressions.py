"""Random NumPy expressions, and the check of a tape against NumPy and its differences."""

import math

import numpy as np
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy import special

from hookstep._autodiff import Recording
from hookstep._engine.call import Call

STEP = 2.0**-12
STENCIL = {-2: 1 / 12, -1: -2 / 3, 1: 2 / 3, 2: -1 / 12}


def flattened(value):
    return np.ravel(np.stack(value) if isinstance(value, list | tuple) else value)


def unrecordable(number):
    """The same number, by a way that no tape can follow."""
    return float.fromhex(float(number).hex())


def record(fun, x):
    """The tape of `fun`, begun at x."""
    x = np.array(x, float).ravel()
    plan = Call(goal="root", fun=fun).plan(x).native
    with np.errstate(all="ignore"):
        return Recording(lambda x: flattened(fun(x)), x, plan).native


def matrix(parts):
    return sp.csc_array(parts[:3], shape=parts[3]) if isinstance(parts, tuple) else parts


def flat(fun, x):
    return np.array(fun(x.copy()), float).ravel()


def differences(fun, x, u, v, h):
    """J·u, J·v and the uᵀ·Hᵢ·v, to fourth order."""

    def along(direction, at):
        return sum(w * flat(fun, at + k * h * direction) for k, w in STENCIL.items()) / h

    mixed = sum(w * along(u, x + k * h * v) for k, w in STENCIL.items()) / h
    return np.array([along(u, x), along(v, x), mixed])


def compare(fun, x, share=1.0, seed=0):
    """Asserts that the tape is right at x, and returns its Jacobian.

    Differences mean nothing across a kink, which shows as a change with their step. Those entries
    are left out, and if fewer than `share` remain the result is None.
    """
    rng = np.random.default_rng(seed)
    u, v = rng.uniform(-1, 1, (2, x.size))
    with np.errstate(all="ignore"):
        value = flat(fun, x)
        coarse, fine = (differences(fun, x, u, v, h) for h in (1.7 * STEP, STEP))
        recording = record(fun, x)
    size = 1 + abs(value) + abs(fine).max(axis=0)
    allowed = np.array([[1e-9], [1e-9], [1e-6]]) * size
    smooth = (abs(coarse - fine) < allowed / 2).all(axis=0)
    if smooth.mean() < share:
        return None
    y = rng.uniform(-1, 1, value.size) * smooth
    found = recording.derivatives(x, v, y)
    assert_allclose(found["fun"], value, rtol=1e-12, atol=1e-12)
    jacobian = matrix(found["jac"])
    rows = np.array([jacobian @ u, found["product"], u @ matrix(found["hess_products"])])
    np.testing.assert_array_less(abs(rows - fine)[:, smooth], allowed[:, smooth])
    for name, k in (("transposed_product", 0), ("hess_product", 2)):
        error = found[name] @ u - y[smooth] @ fine[k, smooth]
        assert abs(error) <= np.linalg.norm((y * allowed[k])[smooth]), name
    return jacobian


def check(fun, x):
    assert compare(fun, np.array(x, float)) is not None, "the function is not smooth here"


def _on(domain, functions):
    return [lambda a, f=f: f(domain(a)) for f in functions]


def _names(text, module=np):
    return [getattr(module, name) for name in text.split()]


UNARY = [
    *_names("negative positive square sin cos arctan tanh arcsinh abs fabs deg2rad sinc conj"),
    *_names("erf erfc expit ndtr", special),
    *_on(np.sin, _names("exp exp2 expm1 sinh cosh tan rad2deg")),
    *_on(lambda a: 0.5 + a * a, _names("sqrt cbrt log log2 log10 log1p reciprocal")),
    *_on(lambda a: 0.8 * np.sin(a), _names("arcsin arccos arctanh")),
    *_on(lambda a: a + 0.137, _names("floor ceil rint trunc sign round")),
    *_on(lambda a: 2 + np.cos(a), [np.arccosh, lambda a: special.logit(a / 4)]),
    *_on(lambda a: 2 + np.cos(a), [lambda a, p=p: a**p for p in (-2, -1, -0.5, 0, 0.5, 1, 1.7)]),
    *_on(np.sin, [lambda a, p=p: a**p for p in (2, 3, 4, 5)]),
    lambda a: np.clip(a, -0.43, 0.61),
]
BINARY = [
    *_names("add subtract multiply minimum maximum fmin fmax logaddexp"),
    lambda a, b: a + b,
    lambda a, b: a - b,
    lambda a, b: a * b,
    lambda a, b: a / (1 + b * b),
    lambda a, b: (1.5 + np.sin(a)) ** np.cos(b),
    lambda a, b: np.arctan2(a, 1.5 + np.sin(b)),
    lambda a, b: np.hypot(1.5 + np.sin(a), b),
    lambda a, b: (a + 0.137) % (2.1 + np.sin(b)),
    lambda a, b: np.fmod(a + 0.137, 2.1 + np.sin(b)),
    lambda a, b: (a + 0.137) // (2.1 + np.sin(b)),
    lambda a, b: np.copysign(a, b + 0.137),
    lambda a, b: np.where(a > b + 0.137, a, b * b),
    lambda a, b: np.where((a < 0.137) & ~(b >= 0.731) | (a > 1.31), np.sin(b), a),
    lambda a, b: np.where(a > 0.537, np.sqrt(a - 0.237), b),
    lambda a, b: (a <= b + 0.137) * b,
]
REDUCTIONS = [
    *_names("sum mean max min var"),
    lambda a, **where: np.prod(1 + np.sin(a) / 8, **where),
    lambda a, **where: np.linalg.norm(2 + np.sin(a), **where),
]


def truncated_into(array, values):
    array[...] = values
    return array


class Expression:
    """A function of x, as a matrix of this shape, that makes the same random choices in each call.

    Every step makes a matrix of that shape from earlier ones. Only those that work along the second
    axis are taken if `local`, so that the Jacobian is sparse. With `idioms`, there are also
    steps that need stand-ins or guards.
    """

    def __init__(self, seed, shape, local=False, steps=8, idioms=False):
        rng = np.random.default_rng(seed)
        self.shape, self.rng = shape, rng
        self.axes = [1, -1] if local else [0, 1, -1, None]
        kinds = [self.unary, self.binary] * 2 + [self.constant, self.broadcast, self.view]
        kinds += [self.gather, self.write, self.reduce, self.scan, self.product, self.join]
        kinds += [self.alias, self.whole, self.branch, self.through_complex] * idioms
        self.steps = [(self.pick(kinds)(), *rng.integers(0, k + 1, 2)) for k in range(steps)]

    def __call__(self, x):
        made = [x.reshape(self.shape)]
        for step, first, second in self.steps:
            made.append(step(made[first], made[second]) / 2 + made[-1] / 2)
        return made[-1].ravel()

    def pick(self, choices):
        return choices[self.rng.integers(len(choices))]

    def unary(self):
        f = self.pick(UNARY)
        return lambda a, b: np.arcsinh(f(a))

    def binary(self):
        return self.pick(BINARY)

    def constant(self):
        f, swap = self.pick(BINARY), self.pick([False, True])
        shape = self.pick([(), self.shape, self.shape[1:], (self.shape[0], 1)])
        c = self.rng.normal(size=shape)
        c = self.pick([c, c[()] if shape else float(c)])
        return lambda a, b: f(c, a) if swap else f(a, c)

    def broadcast(self):
        f = self.pick(BINARY)
        key = self.pick([np.s_[0], np.s_[-1, 1], np.s_[:, :1], np.s_[:, -1, None], np.s_[None, 1]])
        return lambda a, b: f(a, b[key])

    def view(self):
        f = self.pick(
            [
                lambda a: a[::-1],
                lambda a: a.T.reshape(a.shape),
                lambda a: np.roll(a, 2),
                lambda a: np.flip(a, 1),
                lambda a: np.pad(a, 1)[2:, :-2],
                lambda a: np.pad(a, 1, "reflect")[:-2, 2:],
                lambda a: np.diff(a, axis=0, prepend=0.5),
                lambda a: np.gradient(a, axis=1),
                lambda a: np.sort(a, axis=1),
            ]
        )
        return lambda a, b: f(a)

    def gather(self):
        rows, cols = (self.rng.integers(-size, size, self.shape) for size in self.shape)
        key = self.pick([(rows, cols), rows[:, 0], np.s_[:, cols[0]]])
        return lambda a, b: a[key]

    def write(self):
        kind, mask = self.rng.integers(6), self.rng.random(self.shape) < 0.4
        rows = self.rng.integers(0, self.shape[0], self.shape[0])

        def step(a, b):
            out = a * 1.0 if kind % 2 else a.copy()
            view = out.T[1:]
            if kind == 0:
                view *= np.cos(b.T[:-1])
            elif kind == 1:
                out[1:] += out[:-1]
            elif kind == 2:
                out[mask] = b[mask]
            elif kind == 3:
                out[b > 0.137] = 0.25
            elif kind == 4:
                np.add.at(out, rows, b)
            else:
                np.sin(b[:, 1:], out=out[:, :-1])
            out[0, 0] = view[-1, -1]
            return out

        return step

    def alias(self):
        share = self.pick(
            [
                lambda a: np.asarray(a),
                lambda a: np.asarray(a, dtype=float)[::-1],
                lambda a: np.array(a),
                lambda a: np.array(a, copy=None if np.__version__ > "2" else False).T.T,
                lambda a: a.astype(float, copy=False),
                lambda a: a.astype(float),
                lambda a: a.real,
                lambda a: np.atleast_2d(a),
                lambda a: +a,
            ]
        )
        blank = self.pick([lambda a: np.zeros(a.shape), lambda a: np.eye(*a.shape), np.cos])

        def step(a, b):
            out = blank(a)
            out[1:] = a[:-1]
            other = share(out)
            other += b
            other[0, 0] = math.sin(out[-1, -1])
            return out

        return step

    def whole(self):
        f = self.pick(
            [
                lambda k: k // 2,
                lambda k: k % 3 - k,
                lambda k: k & 2,
                lambda k: ~k | 1,
                lambda k: k << 1,
                lambda k: k**2 / 2,
                lambda k: k.cumsum(axis=1),
                lambda k: 1.0 * ((k > 0) + (k > 1)),
                lambda k: truncated_into(np.zeros_like(k), k / 2),
            ]
        )
        return lambda a, b: b * np.cos(f((3 * np.sin(a) + 0.137).astype(int)))

    def branch(self):
        def halved(a, b):
            while abs(a).max() > 0.537:
                a = a / 2
            return a

        def masked(a, b):
            out, chosen = np.ones(a.shape), b > 0.137
            out[chosen] = np.cumsum(a[chosen]) / a.size
            return out

        return self.pick(
            [
                halved,
                masked,
                lambda a, b: np.sin(a) if b[0, 0] > 0.137 or b[1, 1] < -1 else a * np.cos(b),
                lambda a, b: a * max(b[0, 0], 0.137, b[1, 0]) - min(np.sin(b[0])),
                lambda a, b: a * b.ravel()[np.argmax(np.sin(a) + np.arange(a.shape[1]) / 7)],
                lambda a, b: np.piecewise(a, [b > 0.137], [lambda t: t - t.mean(), np.sin]),
            ]
        )

    def through_complex(self):
        f = self.pick([*_names("exp sqrt log sin cosh tanh square reciprocal conj"), special.wofz])
        back = self.pick([np.real, np.imag, np.abs])
        return lambda a, b: np.arctan(back(f(2 + np.sin(a) + 0.5j * np.cos(b)) / (1 - 1j * a)))

    def reduce(self):
        f, axis = self.pick(REDUCTIONS), self.pick(self.axes)
        return lambda a, b: b * np.arctan(f(a, axis=axis, keepdims=True) / 4)

    def scan(self):
        f = self.pick([np.cumsum, np.cumprod, np.maximum.accumulate])
        axis = self.pick([axis for axis in self.axes if axis is not None])
        return lambda a, b: np.arctan(f(np.cos(a), axis=axis))

    def product(self):
        m, n = self.shape
        small, tall = self.rng.normal(size=(n, n)) / n, self.rng.normal(size=(m, m)) / m
        few = self.pick([sp.csr_array, sp.csc_matrix, sp.coo_array])(
            np.where(self.rng.random((m, m)) < 1.5 / m, tall * m, 0)
        )
        local = [
            lambda a, b: a @ small,
            lambda a, b: few @ a,
            lambda a, b: (a.T @ few).T,
            lambda a, b: b * (a @ small[0])[:, None],
            lambda a, b: a * np.einsum("ij,ij->i", np.sin(a), b)[:, None] / n,
        ]
        wide = [lambda a, b: tall @ a, lambda a, b: a @ (np.sin(b).T @ np.cos(a)) / (m * n)]
        return self.pick(local + wide if 0 in self.axes else local)

    def join(self):
        return self.pick(
            [
                lambda a, b: np.concatenate([a[1:], b[:1]]),
                lambda a, b: np.column_stack([b[:, -1], a[:, 1:]]),
                lambda a, b: np.stack([a, b], axis=-1)[..., ::-1].reshape(len(a), -1)[:, 1::2],
                lambda a, b: np.vstack([np.ones(a.shape[1]), b[1:]]),
            ]
        )
