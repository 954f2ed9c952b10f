"""Fits with no starting values. Right means no higher a cost than the true parameters have."""

import math
import pickle
import time
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hookstep as hs
from workloads import everyday

X = np.linspace(400, 700, 120)
PEAK = [30, 640, 12, 2]
NOISE = np.random.default_rng(0).normal(size=X.size)


def peak(x, height, middle, width, base):
    return height * np.exp(-0.5 * ((x - middle) / width) ** 2) + base


Y = peak(X, *PEAK) + 0.5 * NOISE
BEST = pytest.approx(hs.curve_fit(peak, X, Y, PEAK).x, rel=1e-6)


def watched(points):
    def model(x, height, middle, width, base):
        points.append((height, middle, width, base))
        return peak(x, height, middle, width, base)

    return model


@pytest.mark.parametrize("name", everyday.FAMILIES["no start"])
def test_ordinary_curves(name):
    for seed in range(1000, 1005):
        problem = everyday.FAMILIES["no start"][name](np.random.default_rng(seed))
        fit = hs.curve_fit(problem.model, problem.x, problem.y, on_failure="ignore")
        assert fit.success
        assert problem.is_right(fit.x)


def test_puromycin():
    """Bates and Watts (1988), table A1.3, and their estimates."""
    dose = np.repeat([0.02, 0.06, 0.11, 0.22, 0.56, 1.10], 2)
    rate = [76, 47, 97, 107, 123, 139, 159, 152, 191, 201, 207, 200]
    fit = hs.curve_fit(lambda s, top, half: top * s / (half + s), dose, rate)
    assert_allclose(fit.x, [212.7, 0.0641], rtol=4e-4)


def test_the_fit_says_where_its_start_came_from_and_counts_every_call():
    fit = hs.curve_fit(watched(points := []), X, Y)
    assert fit.x == BEST
    assert fit.searched == fit.names
    assert_allclose(fit.start, fit.x, rtol=1e-2)
    assert "found by a search" in repr(fit)
    assert fit.nfev == len(points) < 3000
    assert_array_equal(hs.curve_fit(peak, X, Y).x, fit.x)
    assert pickle.loads(pickle.dumps(fit)).searched == fit.names


def test_an_easy_fit_does_not_pay():
    t = np.linspace(0, 4, X.size)
    y = 2 * np.exp(-1.3 * t) + 0.01 * NOISE
    plain, given = (
        hs.curve_fit(lambda t, a, k: a * np.exp(-k * t), t, y, p0) for p0 in (None, [1, 1])
    )
    assert (plain.nfev, plain.searched, list(plain.start)) == (given.nfev, (), [1, 1])


def test_a_whole_start_means_no_search():
    fit = hs.curve_fit(peak, X, Y, [1, 1, 1, 1], on_failure="ignore")
    assert (fit.searched, fit.chi2 > 1000) == ((), True)


def test_only_the_missing_names_are_drawn():
    fit = hs.curve_fit(peak, X, Y, {"width": 10, "base": 0})
    assert fit.x == BEST
    assert fit.searched == ("height", "middle")


def test_bounds_and_fixed_values_hold_at_every_call():
    bounds = {"height": (0, None), "middle": (100, 5000), "width": (None, 50)}
    fit = hs.curve_fit(watched(points := []), X, Y, bounds=bounds, fixed={"base": 2})
    height, middle, width, base = np.array(points).T
    assert (height.min() >= 0, middle.min() >= 100, middle.max() <= 5000) == (True, True, True)
    assert (width.max() <= 50, set(base)) == (True, {2})
    assert_allclose(fit.x, PEAK, rtol=0.02)


@pytest.mark.parametrize("limit", [1, 10, 100, 1000, 1600, 1700])
def test_max_nfev_spans_the_search(limit):
    fit = hs.curve_fit(watched(points := []), X, Y, max_nfev=limit, on_failure="ignore")
    assert fit.nfev == len(points) <= limit


def test_time_limit_spans_the_search():
    def slow(x, height, middle, width, base):
        time.sleep(0.001)
        return peak(x, height, middle, width, base)

    assert hs.curve_fit(slow, X, Y, time_limit=0.3, on_failure="ignore").nfev <= 301


def test_a_model_that_raises_loses_only_that_point():
    def choosy(x, height, middle, width, base):
        math.sqrt(middle - 300)  # The default start raises too.
        if width > 100:
            raise KeyError(width)
        return peak(x, height, middle, width, base)

    assert hs.curve_fit(choosy, X, Y).x == BEST


def test_a_model_that_always_raises_says_why():
    with pytest.raises(ZeroDivisionError):
        hs.curve_fit(lambda x, a: a * x * (1 / 0), X, Y)
    with pytest.raises(ValueError, match=r"model is not finite for ydata\[0\]"):
        hs.curve_fit(lambda x, a: a * np.sqrt(-x), X, Y)


def test_sigma_and_a_loss():
    y = Y.copy()
    y[[5, 100]] += 40
    sigma = np.where(X < 550, 0.5, 1)
    keywords = {"sigma": sigma, "loss": "soft_l1"}
    expected = hs.curve_fit(peak, X, y, PEAK, **keywords).x
    assert_allclose(hs.curve_fit(peak, X, y, **keywords).x, expected, rtol=1e-6)


def test_several_predictors():
    def spot(xy, height, x0, y0, width):
        return height * np.exp(-((xy[0] - x0) ** 2 + (xy[1] - y0) ** 2) / width**2)

    grid = np.meshgrid(np.arange(100.0, 130), np.arange(-40.0, -15))
    fit = hs.curve_fit(spot, grid, spot(grid, 7, 123, -22, 2))
    assert_allclose([*fit.x[:3], abs(fit.x[3])], [7, 123, -22, 2])


def test_complex_data():
    def resonance(f, height, centre, width):
        return height / (1 + 1j * (f - centre) / width)

    assert_allclose(hs.curve_fit(resonance, X, resonance(X, 3, 610, 4)).x, [3, 610, 4])


def test_the_search_runs_on_the_tape():
    fit = hs.curve_fit(watched(points := []), X, Y, jac="autodiff")
    assert fit.x == BEST
    assert len(points) < 30 < 1000 < fit.nfev


def test_the_lowest_alias():
    t = np.arange(60.0)
    y = 2 * np.sin(2.3 * t + 0.4) + 0.05 * NOISE[:60]
    fit = hs.curve_fit(lambda t, a, w, phase: a * np.sin(w * t + phase), t, y)
    assert_allclose(abs(fit.x[:2]), [2, 2.3], rtol=0.01)
    assert fit.alternatives == ()


def test_another_minimum_that_is_as_good_is_reported():
    y = peak(X, 10, 470, 12, 0) + peak(X, 10, 630, 12, 0) + 0.01 * NOISE
    fit = hs.curve_fit(peak, X, y)
    middles = sorted(p[1] for p in (fit.x, *fit.alternatives))
    assert_allclose(middles, [470, 630], atol=0.5)
    assert "Another minimum fits statistically as well" in repr(fit)


@pytest.mark.parametrize("recorded", [True, False])
def test_each_row_of_a_batch_gets_its_own_search(recorded):
    def model(x, height, middle, width, base):
        return peak(
            x, height, middle, width if recorded else math.fabs(width) + float(str(base)) * 0, base
        )

    truths = [PEAK, [5, 650, 20, 0], [-8, 450, 9, 10]]
    rows = np.array([peak(X, *truth) + 0.1 * NOISE for truth in truths])
    batch = hs.curve_fit_batch(model, X, rows)
    assert (batch.recorded, list(batch.searched)) == (recorded, [True] * 3)
    for row, truth, fit in zip(rows, truths, batch, strict=True):
        expected = hs.curve_fit(peak, X, row, truth)
        assert_allclose(fit.x, expected.x, rtol=1e-6, atol=1e-8)
        assert_allclose(fit.stderr, expected.stderr, rtol=1e-4)


def test_stored_formats_say_whether_there_was_a_search():
    def load(name):
        return pickle.loads((Path(__file__).parents[1] / "stored" / f"{name}.pickle").read_bytes())

    fit, batch = load("fit-3"), load("fit-batch-2")
    assert_allclose([fit.x, fit.start, batch.x[0]], [[5, 31, 2]] * 3, rtol=0.01)
    assert (fit.searched, list(batch.searched)) == (fit.names, [True])
    fit.model = lambda x, height, middle, width: height * np.exp(-(((x - middle) / width) ** 2))
    assert fit.conf_int(method="profile")["middle"] == pytest.approx(fit.conf_int()["middle"])
    assert (load("fit-2").start, load("fit-batch-1").searched) == (None, None)
