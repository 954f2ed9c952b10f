"""What the pictures hold."""

import sys

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from problems import line, rosenbrock

import hookstep as hs

matplotlib.use("agg")
X, Y = [3, 0, 1, 2], [8, 1, 3, 4]


def labelled(ax, label):
    return next(each for each in ax.lines if each.get_label() == label).get_data()


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def test_a_fit_shows_data_curve_band_and_residuals():
    fit = hs.curve_fit(line, X, Y)
    main, below = fit.plot(band="prediction", level=0.9)
    x, y = labelled(main, "fit")
    assert_allclose(y, 0.7 + 2.2 * x)
    assert_allclose(main.lines[0].get_data(), [X, Y])
    assert_allclose(below.lines[0].get_ydata(), [0.7, 0.3, 0.1, -1.1])
    top = main.collections[-1].get_paths()[0].vertices[:, 1].max()
    assert_allclose(top, fit.predict(3, "prediction", level=0.9).upper)
    main.figure.canvas.draw()


def test_a_model_tied_to_its_points_is_drawn_at_them():
    ax = pyplot.subplots()[1]
    assert hs.curve_fit(lambda x, a, b: a * np.ones(4) + b * x, X, Y).plot(ax, band=None) is ax
    assert_allclose(labelled(ax, "fit"), [[0, 1, 2, 3], [0.7, 2.9, 5.1, 7.3]])


def test_several_predictors_and_complex_values():
    fit = hs.curve_fit(
        lambda x, a, b: a * x[0] + 1j * b * x[1], (X, Y), np.add(X, 2j * np.array(Y))
    )
    main, below = fit.plot()
    assert_allclose(labelled(main, "fit, imaginary")[1], 2 * np.array(Y))
    assert below.get_xlabel() == "point"


def test_an_image_has_three_panels():
    grid = np.mgrid[:3, :4]
    image = grid[0] + 2 * grid[1]
    panels = hs.curve_fit(lambda x, a, b: a * x[0] + b * x[1], grid, image).plot()
    for panel, expected in zip(panels, (image, image, 0 * image), strict=True):
        assert_allclose(panel.images[0].get_array(), expected, atol=1e-9)


@pytest.mark.parametrize("start", [[-1.2, 1], [1, 1]])
def test_the_history_has_a_line_for_each_stage(start):
    result = hs.least_squares(rosenbrock, start, method=["bfgs", "lm"], max_iter=20)
    ax = result.plot()
    assert len(ax.lines) == len(result.attempts)
    assert_allclose(np.concatenate([each.get_ydata() for each in ax.lines]), result.history.cost)
    ax.figure.canvas.draw()


def test_what_is_missing_is_named(monkeypatch):
    with pytest.raises(ValueError, match="history=True"):
        hs.least_squares(np.sin, 1, history=False).plot()
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"hookstep\[plot\]"):
        hs.curve_fit(line, X, Y).plot()


def test_the_curve_has_points_in_every_decade():
    doses = np.geomspace(1e-10, 1e-4, 7)
    main, _ = hs.curve_fit(lambda x, half: x / (x + half), doses, doses / (doses + 1e-7)).plot()
    assert np.diff(np.log10(labelled(main, "fit")[0])).max() < 0.05
