"""What a batch returns: its rows, its text and its stored forms."""

import pickle
import pickletools
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hookstep as hs

STORED = Path(__file__).parents[1] / "stored"


def square_roots():
    return hs.root_batch(
        lambda x, a: x**2 - a, [[1], [np.nan], [1]], [4, 9, -1], on_failure="ignore"
    )


def lines():
    """By hand: a = 0.7, b = 2.2, χ² = 1.8, s² = 0.9, (XᵀX)⁻¹ = [[0.7, −0.3], [−0.3, 0.2]]."""
    y = [[1, 3, 4, 8], [1, np.nan, 4, 8]]
    return hs.curve_fit_batch(lambda x, a, b: a + b * x, [0, 1, 2, 3], y, on_failure="ignore")


def forms(make, name):
    def twice(batch):
        return pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(batch))))

    makers = [make, lambda: twice(make()), lambda: pickle.loads((STORED / name).read_bytes())]
    return pytest.mark.parametrize("make", makers, ids=["new", "pickled", "stored"])


@forms(square_roots, "batch-1.pickle")
def test_a_batch(make):
    batch = make()
    assert type(batch) is hs.Batch
    assert [row.status.name for row in batch] == ["ZERO_RESIDUAL", "ERROR", "LOCAL_MINIMUM"]
    assert batch.success.tolist() == [True, False, False]
    assert_allclose(batch.x.ravel(), [2, np.nan, 0], atol=1e-6)
    assert_allclose(batch[-1].cost, 0.5)
    assert batch[np.int64(1)].message == "ValueError: x0[0] is nan; expected a finite number"
    assert repr(batch).startswith("1 of 3 rows solved (1 ERROR, 1 LOCAL_MINIMUM, 1 ZERO_RESIDUAL)")


@forms(lines, "fit-batch-1.pickle")
def test_a_batch_of_fits(make):
    fits = make()
    assert type(fits) is hs.FitBatch
    assert_allclose(fits.params["b"], [2.2, np.nan])
    fit, failed = fits
    assert fit.params == pytest.approx({"a": 0.7, "b": 2.2})
    assert_allclose(fit.cov, [[0.63, -0.27], [-0.27, 0.18]])
    assert_allclose(fit.stderr, np.sqrt([0.63, 0.18]))
    assert (fit.chi2, fit.dof, fit.error) == (pytest.approx(1.8), 2, None)
    assert "ydata[1] is nan" in str(failed.error)


def test_a_stored_fit_of_format_2_opens():
    fit = pickle.loads((STORED / "fit-2.pickle").read_bytes())
    assert fit.params == pytest.approx({"a": 0.7, "b": 2.2})
    assert_allclose(fit.stderr, np.sqrt([0.63, 0.18]))
    fit.model = lambda x, a, b: a + b * x
    # Student's t for 2 degrees of freedom, and the variance 0.63 − 8 · 0.27 + 16 · 0.18.
    assert_allclose(fit.predict(4, "confidence").upper, 9.5 + 4.30265273 * np.sqrt(1.35))


def test_a_pickle_names_only_public_classes():
    texts = [text for _, text, _ in pickletools.genops(pickle.dumps(lines()))]
    assert [text for text in texts if str(text).startswith("hookstep")] == ["hookstep"]


def test_a_later_format_is_refused():
    with pytest.raises(ValueError, match="format 99"):
        hs.Batch.__new__(hs.Batch).__setstate__(square_roots().__getstate__() | {"version": 99})


def test_roots_pickle():
    roots = pickle.loads(pickle.dumps(hs.find_roots(lambda x: x**2 - 4, [3, -1, 1])))
    assert_allclose(roots.x, [[-2], [2]])
    assert_allclose(roots.results.x.ravel(), [2, -2, 2])


def test_a_bad_index():
    batch = square_roots()
    with pytest.raises(IndexError, match="no row 3 in a batch of 3"):
        batch[3]
    for index in (slice(2), batch.success, "x"):
        with pytest.raises(TypeError, match="index its arrays"):
            batch[index]
