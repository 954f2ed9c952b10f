"""A tape never gives another answer than the function's."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

import hookstep as hs

T = np.linspace(0.2, 4, 30)
POINTS = np.random.default_rng(0).normal(size=(8, 3))


def taped(fun, x0, **options):
    result = hs.least_squares(fun, x0, jac="autodiff", **options)
    assert result.success
    assert result.recorded
    return result.x


def box_cox_by_where(p):
    return p[0] * np.where(p[1] == 0, np.log(T), (T ** p[1] - 1) / p[1]) - 4 * (np.sqrt(T) - 1)


def box_cox_by_if(p):
    return p[0] * (np.log(T) if p[1] == 0 else (T ** p[1] - 1) / p[1]) - 4 * (np.sqrt(T) - 1)


def rodrigues(w):
    angle = np.linalg.norm(w)
    if angle < 1e-12:
        return POINTS
    axis, cos = w / angle, np.cos(angle)
    along = np.outer(POINTS @ axis, axis)
    return cos * POINTS + np.sin(angle) * np.cross(axis, POINTS) + (1 - cos) * along


def two_rates(k):
    apart = (np.exp(-k[0] * T) - np.exp(-k[1] * T)) / (k[1] - k[0])
    return np.where(k[0] == k[1], T * np.exp(-k[0] * T), apart)


@pytest.mark.parametrize("fun", [box_cox_by_where, box_cox_by_if])
@pytest.mark.parametrize("bounds", [None, (0, 9)])
def test_a_start_on_a_guarded_singularity(fun, bounds):
    """The weak prior hides that the column is false."""
    found = taped(lambda p: np.append(fun(p), 1e-7 * p[1]), [1.0, 0], bounds=bounds)
    assert_allclose(found, [2, 0.5], rtol=1e-8)


def test_a_rotation_from_zero():
    moved = Rotation.from_rotvec([0.2, -0.1, 0.3]).apply(POINTS)
    assert_allclose(taped(lambda w: (rodrigues(w) - moved).ravel(), np.zeros(3)), [0.2, -0.1, 0.3])


def test_the_jacobian_on_a_singularity_is_the_limit():
    first = hs.least_squares(two_rates, [1.0, 1], "autodiff", max_iter=0, on_failure="ignore")
    assert_allclose(first.jac.T, [-(T**2) * np.exp(-T) / 2] * 2, rtol=2e-2)


def test_a_true_kink_keeps_its_one_sided_slope():
    assert_allclose(taped(lambda x: np.where(x <= 1, x, 1) - 0.5, [1.0]), 0.5)


def added_through_asarray(p):
    y = p[0] * T
    alias = np.asarray(y)
    alias += p[1]
    return y - (2 * T + 1)


def added_to_a_plain_alias(p):
    total = alias = np.zeros(T.size)
    total += p[1]
    return np.fmax(alias, -9) + p[0] * T - (2 * T + 1)


BUFFER = np.zeros(T.size)


def written_to_a_buffer(p):
    np.add(p[1], 0 * T, out=BUFFER)
    return np.fmax(BUFFER, -9) + p[0] * T - (2 * T + 1)


@pytest.mark.parametrize(
    "fun", [added_through_asarray, added_to_a_plain_alias, written_to_a_buffer]
)
def test_a_dependence_through_an_alias(fun):
    assert_allclose(taped(fun, [1.0, 0]), [2, 1])


def test_a_dependence_that_no_tape_can_see_is_refused():
    def fun(p):
        return p[0] * T + (p[1] if type(p) is np.ndarray else 0) - (2 * T + 1)

    with pytest.raises(hs.RecordingError, match="at the start"):
        taped(fun, [1.0, 0])
    result = hs.least_squares(fun, [1.0, 0], jac="auto")
    assert not result.recorded
    assert_allclose(result.x, [2, 1])


def test_the_checks_stay_within_the_bounds():
    def fun(x):
        seen.append(x)
        return x - 2

    seen = []
    assert taped(fun, [1.0], bounds=(0, 1)) == 1
    assert all(0 <= x[0] <= 1 for x in seen if type(x) is np.ndarray)


def halves_in_place(k):
    out = k.copy()
    out[0] = k[1] / 2
    return out[0]


WHOLE = {
    "bits": (lambda k: np.where(k[0] & 4, 10, 1), [3, 0], int, True),
    "inverse": (lambda k: ~k[0], [3, 0], int, True),
    "large": (lambda k: k[1] - k[0], [17 * 10**17, 17 * 10**17 + 100], int, False),
    "large and equal as floats": (lambda k: 1.0 * (k[1] > k[0]), [2**60, 2**60 + 1], int, False),
    "large sum": (lambda k: k.sum(), [-(2**60), 2**60 + 1], int, False),
    "large times a float": (lambda k: k[0] * 1e-18, [2**60, 0], int, True),
    "overflow": (lambda k: k[0] ** 3 % 7, [10**7, 0], int, False),
    "division by zero": (lambda k: k[0] // (k[1] - 5), [3, 5], int, False),
    "truncation": (halves_in_place, [0, 7], int, True),
    "an index": (lambda k: T[k[0]] + sum(range(k[1])), [3, 4], int, True),
    "wrap": (lambda k: (k[1] - k[0]) / 1e18, [3, 2], np.uint64, False),
    "or": (lambda k: 1.0 * (k[0] + k[1]), [True, True], bool, True),
    "not": (lambda k: 1.0 * ~k[0], [True, False], bool, True),
}


@pytest.mark.parametrize(("of_row", "odd", "dtype", "recorded"), WHOLE.values(), ids=WHOLE)
def test_whole_numbers_keep_their_meaning_in_every_row(of_row, odd, dtype, recorded):
    rows = np.zeros((100, 2), dtype)
    rows[1] = odd
    batch = hs.root_batch(lambda x, k: x - of_row(k), 1.0, rows)
    with np.errstate(all="ignore"):
        assert_allclose(batch.x[:, 0], [of_row(k) for k in rows], atol=1e-12)
    assert batch.recorded == recorded


@pytest.mark.parametrize(
    "of_row",
    [
        lambda r: np.piecewise(r, [r > 0], [np.cumsum, 0])[2],
        lambda r: np.piecewise(r, [r > 0], [lambda t: t / len(t), 0])[2],
        lambda r: np.piecewise(r, [r > 0], [lambda t: t - t.min(), np.square])[2],
        lambda r: np.interp(1.5, r, [0, 1, 4]),
        lambda r: r[np.searchsorted(r, 1.5)],
    ],
)
def test_an_assumption_is_guarded_in_every_row(of_row):
    rows = np.tile([1.0, 2, 3], (100, 1))
    rows[1, 1] = -2
    batch = hs.root_batch(lambda x, r: x - of_row(r), 1.0, rows)
    assert_allclose(batch.x[:, 0], [of_row(r) for r in rows], atol=1e-12)


def test_a_row_on_which_math_raises_is_an_error():
    rows = np.r_[1.0, -1, np.ones(98)]
    batch = hs.root_batch(lambda x, a: x - math.log(a), 1.0, rows, on_failure="ignore")
    assert batch.recorded
    assert list(batch.errors) == [1]
    assert "math domain error" in str(batch.errors[1]) or "positive" in str(batch.errors[1])


def newton_root(x, a):
    y = a
    while abs(y * y - a) > 1e-13 * a:
        y = (y + a / y) / 2
    return x**3 - y if x[0] > 0 else x - y


@pytest.mark.parametrize("workers", [1, 3])
def test_rows_take_different_paths(workers):
    a = np.geomspace(1e-3, 1e3, 500)
    batch = hs.root_batch(newton_root, -1.0, a, workers=workers)
    assert batch.recorded
    assert_allclose(batch.x[:, 0], a ** (1 / 6), rtol=1e-10)
    assert_array_equal(batch.x[::-1], hs.root_batch(newton_root, -1.0, a[::-1]).x)


def test_the_paths_are_bounded():
    rows = np.random.default_rng(0).normal(size=(600, 12))

    def fun(x, r):
        return x - r[r > 0].sum()

    with pytest.raises(hs.RecordingError, match="more than 256 paths"):
        hs.root_batch(fun, 1.0, rows, jac="autodiff")
    batch = hs.root_batch(fun, 1.0, rows)
    assert not batch.recorded
    assert_allclose(batch.x[:, 0], np.maximum(rows, 0).sum(axis=1), atol=1e-12)


def test_an_error_on_another_branch_is_the_functions_own():
    def fun(x, a=5.0):
        if x[0] > 3:
            raise KeyError("too far")
        return x - a

    with pytest.raises(KeyError, match="too far"):
        hs.root(fun, [1.0], jac="autodiff")
    batch = hs.root_batch(fun, 1.0, [2.0, 5.0], on_failure="ignore")
    assert batch.success.tolist() == [True, False]
    assert type(batch.errors[1]) is KeyError


def test_a_branch_that_does_not_record_is_met_late():
    def fun(x):
        return x - 5 if x[0] < 2 else x - 5 + 0 * np.argsort(x)

    with pytest.raises(hs.RecordingError, match="argsort"):
        hs.root(fun, [1.0], jac="autodiff")
    result = hs.root(fun, [1.0], jac="auto")
    assert (result.success, result.recorded) == (True, False)


@pytest.mark.parametrize("method", ["lm", "arc", "tensor"])
@pytest.mark.parametrize("points", [2048, 2049, 5003])
def test_a_long_fit_runs_in_blocks(points, method):
    t = np.linspace(0, 4, points)

    def model(t, a, k, w):
        return max(a, 0.1) * np.exp(-k * t) * np.cos(w * t) if k > 0.6 else a * np.exp(-k * t)

    fit = hs.curve_fit(model, t, model(t, 3, 1, 2), [2, 0.9, 1.8], jac="autodiff", method=method)
    assert_allclose(fit.x, [3, 1, 2], rtol=1e-9)
    assert_allclose(fit.jac[:, 1], -t * model(t, *fit.x), atol=1e-7)


def test_jac_auto_in_every_entry_point():
    y = 3 * np.exp(-T / 2)

    def decay(t, a, k):
        return a * np.exp(-k * t)

    def refused(t, a, k):
        return decay(t, a, k) + 0 * np.argsort(k * t)

    for model in decay, refused:
        fun, recorded = lambda p, f=model: f(T, *p) - y, model is decay
        for result in (
            hs.curve_fit(model, T, y, [1, 1], jac="auto"),
            hs.curve_fit(lambda t, a, k, f=model: f(t, a, 1e3 * k), T, y, jac="auto"),
            hs.least_squares(fun, [1, 1], jac="auto", diff_step=1e-7),
            hs.root(fun, [1, 1], jac="auto"),
            hs.curve_fit_batch(model, T, [y], [1, 1], jac="auto"),
        ):
            assert result.recorded == recorded
            assert_allclose(np.ravel(result.x)[0], 3, rtol=1e-6)
    assert not hs.curve_fit(decay, T, y, [1, 1]).recorded
