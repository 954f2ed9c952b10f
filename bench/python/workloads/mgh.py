"""The 35 least-squares problems of Moré, Garbow and Hillstrom (1981), under their numbers.

The odd numbers are the tuning half and the even ones the reporting half. Choose defaults by the
first alone, so that the second says how they do on problems that they were not fitted to.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy import cos, exp, ndarray, sin
from numpy.polynomial.chebyshev import chebvander

from workloads import equations

HALVES = ("tuning", "reporting")
RANDOM_STARTS = 3


def _table(text: str) -> ndarray:
    return np.array(text.split(), float)


_BARD = _table(".14 .18 .22 .25 .29 .32 .35 .39 .37 .58 .73 .96 1.34 2.10 4.39")
_GAUSSIAN = _table(
    ".0009 .0044 .0175 .0540 .1295 .2420 .3521 .3989 .3521 .2420 .1295 .0540 .0175 .0044 .0009"
)
_MEYER = _table(
    "34780 28610 23650 19630 16370 13720 11540 9744 8261 7030 6005 5147 4427 3820 3307 2872"
)
_KOWALIK_U = _table("4 2 1 .5 .25 .167 .125 .1 .0833 .0714 .0625")
_KOWALIK_Y = _table(".1957 .1947 .1735 .1600 .0844 .0627 .0456 .0342 .0323 .0235 .0246")
_OSBORNE_1 = _table("""
    .844 .908 .932 .936 .925 .908 .881 .850 .818 .784 .751 .718 .685 .658 .628 .603 .580
    .558 .538 .522 .506 .490 .478 .467 .457 .448 .438 .431 .424 .420 .414 .411 .406""")
_OSBORNE_2 = _table("""
    1.366 1.191 1.112 1.013 .991 .885 .831 .847 .786 .725 .746 .679 .608 .655 .616 .606 .602
    .626 .651 .724 .649 .649 .694 .644 .624 .661 .612 .558 .533 .495 .500 .423 .395 .375
    .372 .391 .396 .405 .428 .429 .523 .562 .607 .653 .672 .708 .633 .668 .645 .632 .591
    .559 .597 .625 .739 .710 .729 .720 .636 .581 .428 .292 .162 .098 .054""")


def _count(m: int) -> ndarray:
    return np.arange(1.0, m + 1)


def freudenstein_roth(x: ndarray) -> ndarray:
    a, b = x
    return np.array([a - 13 + ((5 - b) * b - 2) * b, a - 29 + ((b + 1) * b - 14) * b])


def brown_badly_scaled(x: ndarray) -> ndarray:
    return np.array([x[0] - 1e6, x[1] - 2e-6, x[0] * x[1] - 2])


def beale(x: ndarray) -> ndarray:
    return np.array([1.5, 2.25, 2.625]) - x[0] * (1 - x[1] ** _count(3))


def jennrich_sampson(x: ndarray) -> ndarray:
    i = _count(10)
    return 2 + 2 * i - exp(i * x[0]) - exp(i * x[1])


def bard(x: ndarray) -> ndarray:
    u = _count(15)
    return _BARD - x[0] - u / ((16 - u) * x[1] + np.minimum(u, 16 - u) * x[2])


def gaussian(x: ndarray) -> ndarray:
    t = (8 - _count(15)) / 2
    return x[0] * exp(-x[1] * (t - x[2]) ** 2 / 2) - _GAUSSIAN


def meyer(x: ndarray) -> ndarray:
    return x[0] * exp(x[1] / (45 + 5 * _count(16) + x[2])) - _MEYER


def gulf(x: ndarray) -> ndarray:
    t = _count(99) / 100
    y = 25 + (-50 * np.log(t)) ** (2 / 3)
    return exp(-(np.abs(y - x[1]) ** x[2]) / x[0]) - t


def box_3d(x: ndarray) -> ndarray:
    t = _count(10) / 10
    return exp(-t * x[0]) - exp(-t * x[1]) - x[2] * (exp(-t) - exp(-10 * t))


def wood(x: ndarray) -> ndarray:
    a, b, c, d = x
    valleys = [10 * (b - a**2), 1 - a, 90**0.5 * (d - c**2), 1 - c]
    return np.array([*valleys, 10**0.5 * (b + d - 2), (b - d) / 10**0.5])


def kowalik_osborne(x: ndarray) -> ndarray:
    u = _KOWALIK_U
    return _KOWALIK_Y - x[0] * u * (u + x[1]) / (u * (u + x[2]) + x[3])


def brown_dennis(x: ndarray) -> ndarray:
    t = _count(20) / 5
    return (x[0] + t * x[1] - exp(t)) ** 2 + (x[2] + x[3] * sin(t) - cos(t)) ** 2


def osborne_1(x: ndarray) -> ndarray:
    t = 10.0 * np.arange(33)
    return _OSBORNE_1 - x[0] - x[1] * exp(-t * x[3]) - x[2] * exp(-t * x[4])


def biggs_exp6(x: ndarray) -> ndarray:
    t = _count(13) / 10
    y = exp(-t) - 5 * exp(-10 * t) + 3 * exp(-4 * t)
    return x[2] * exp(-t * x[0]) - x[3] * exp(-t * x[1]) + x[5] * exp(-t * x[4]) - y


def osborne_2(x: ndarray) -> ndarray:
    t = np.arange(65) / 10
    peaks = exp(-((t[:, None] - x[8:]) ** 2) * x[5:8]) @ x[1:4]
    return _OSBORNE_2 - x[0] * exp(-t * x[4]) - peaks


def watson(x: ndarray) -> ndarray:
    powers = np.vander(_count(29) / 29, len(x), increasing=True)
    slope = powers[:, :-1] @ (_count(len(x) - 1) * x[1:])
    return np.append(slope - (powers @ x) ** 2 - 1, [x[0], x[1] - x[0] ** 2 - 1])


def extended_rosenbrock(x: ndarray) -> ndarray:
    return equations.rosenbrock(x.reshape(-1, 2).T).T.ravel()


def extended_powell_singular(x: ndarray) -> ndarray:
    return equations.powell_singular(x.reshape(-1, 4).T).T.ravel()


def penalty_1(x: ndarray) -> ndarray:
    return np.append(1e-5**0.5 * (x - 1), x @ x - 0.25)


def penalty_2(x: ndarray) -> ndarray:
    i = _count(len(x))
    e, y = exp(x / 10), exp(i / 10)
    small = np.append(e[1:] + e[:-1] - y[1:] - y[:-1], e[1:] - exp(-0.1))
    return np.concatenate([[x[0] - 0.2], 1e-5**0.5 * small, [i[::-1] @ x**2 - 1]])


def variably_dimensioned(x: ndarray) -> ndarray:
    s = _count(len(x)) @ (x - 1)
    return np.append(x - 1, [s, s**2])


def linear_full_rank(x: ndarray) -> ndarray:
    return np.append(x, np.zeros(20 - len(x))) - 2 * x.sum() / 20 - 1


def linear_rank_1(x: ndarray) -> ndarray:
    return _count(20) * (_count(len(x)) @ x) - 1


def linear_rank_1_with_zeros(x: ndarray) -> ndarray:
    return np.append(np.arange(19), 0) * (_count(len(x))[1:-1] @ x[1:-1]) - 1


def chebyquad(x: ndarray) -> ndarray:
    """As `equations.chebyquad`, but faster: far starts take thousands of calls."""
    r = chebvander(2 * x - 1, len(x)).sum(axis=0)[1:] / len(x)
    r[1::2] += 1 / (np.arange(2, len(x) + 1, 2) ** 2 - 1)
    return r


class Problem(NamedTuple):
    number: int
    fun: Callable[[ndarray], ndarray]
    start: ndarray
    minima: tuple[float, ...]  # The published sums of squares, local ones too, to six digits.

    @property
    def name(self) -> str:
        return f"{self.number} {self.fun.__name__}"

    @property
    def half(self) -> str:
        return "tuning" if self.number % 2 else "reporting"


_GRID = _count(10) / 11
_ROWS = [
    (equations.rosenbrock, [-1.2, 1], 0),
    (freudenstein_roth, [0.5, -2], 0, 48.9842),
    (equations.powell_badly_scaled, [0, 1], 0),
    (brown_badly_scaled, [1, 1], 0),
    (beale, [1, 1], 0),
    (jennrich_sampson, [0.3, 0.4], 124.362),
    (equations.helical_valley, [-1, 0, 0], 0),
    (bard, [1, 1, 1], 8.21487e-3, 17.4286),
    (gaussian, [0.4, 1, 0], 1.12793e-8),
    (meyer, [0.02, 4000, 250], 87.9458),
    (gulf, [5, 2.5, 0.15], 0),
    (box_3d, [0, 10, 20], 0),
    (equations.powell_singular, [3, -1, 0, 1], 0),
    (wood, [-3, -1, -3, -1], 0),
    (kowalik_osborne, [0.25, 0.39, 0.415, 0.39], 3.07505e-4, 1.02734e-3),
    (brown_dennis, [25, 5, -5, -1], 85822.2),
    (osborne_1, [0.5, 1.5, -1, 0.01, 0.02], 5.46489e-5),
    (biggs_exp6, [1, 2, 1, 1, 1, 1], 0, 5.65565e-3),
    (osborne_2, [1.3, 0.65, 0.65, 0.7, 0.6, 3, 5, 7, 2, 4.5, 5.5], 4.01377e-2),
    (watson, [0] * 9, 1.39976e-6),
    (extended_rosenbrock, [-1.2, 1] * 5, 0),
    (extended_powell_singular, [3, -1, 0, 1] * 3, 0),
    (penalty_1, _count(10), 7.08765e-5),
    (penalty_2, [0.5] * 10, 2.93660e-4),
    (variably_dimensioned, 1 - _count(10) / 10, 0),
    (equations.trigonometric, [0.1] * 10, 0, 2.79506e-5),  # The second is not in the paper.
    (equations.brown_almost_linear, [0.5] * 10, 0, 1),
    (equations.boundary_value, _GRID * (_GRID - 1), 0),
    (equations.integral_equation, _GRID * (_GRID - 1), 0),
    (equations.broyden_tridiagonal, [-1] * 10, 0),
    (equations.broyden_banded, [-1] * 10, 0),
    (linear_full_rank, [1] * 10, 10),  # m − n, with m = 20
    (linear_rank_1, [1] * 10, 380 / 82),  # m(m − 1) / (4m + 2)
    (linear_rank_1_with_zeros, [1] * 10, 454 / 74),  # (m² + 3m − 6) / (4m − 6)
    (chebyquad, _count(8) / 9, 3.51687e-3),
]
PROBLEMS = [
    Problem(number, fun, np.array(start, float), tuple(minima))
    for number, (fun, start, *minima) in enumerate(_ROWS, 1)
]


class Case(NamedTuple):
    name: str
    half: str
    fun: Callable[[ndarray], ndarray]
    x0: ndarray
    bounds: tuple[ndarray, ndarray] | None


def cases() -> Iterator[Case]:
    """Each start without bounds, then in a box. A start whose cost overflows is left out.

    The starts are 1, 10 and 100 times the standard one (plus 10 and 100, if that is zero), and
    random ones, which move each entry by a normal deviate times its size (1 for a zero). Each face
    of a box is 0.1 to 10 times the entry's size away from the start.
    """
    for problem in PROBLEMS:
        rng, start = np.random.default_rng(problem.number), problem.start
        starts = {"x1": start}
        starts |= {f"x{k}": k * start if start.any() else start + k for k in (10, 100)}
        size = np.where(start == 0, 1, np.abs(start))
        for k in range(1, RANDOM_STARTS + 1):
            starts[f"random{k}"] = rng.normal(start, size)
        for label, x0 in starts.items():
            below, above = np.maximum(np.abs(x0), size) * 10 ** rng.uniform(-1, 1, (2, x0.size))
            with np.errstate(all="ignore"):
                if not np.isfinite(np.sum(problem.fun(x0) ** 2)):
                    continue
            name = f"{problem.name}/{label}"
            yield Case(name, problem.half, problem.fun, x0, None)
            yield Case(f"{name}/box", problem.half, problem.fun, x0, (x0 - below, x0 + above))
