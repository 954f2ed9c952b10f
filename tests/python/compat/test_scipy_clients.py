"""Libraries that call SciPy get its answers from `hookstep.compat.scipy`."""

from unittest import mock

import numpy as np
import pytest

from hookstep import _core
from hookstep.compat import scipy as ours
from workloads import clients

# Both libraries warn of their own matters, with SciPy too.
pytestmark = pytest.mark.filterwarnings("ignore")


def agrees(package, fit, *arguments):
    chi2, errors = fit(*arguments)
    with (
        clients.in_place_of_scipy(ours, package),
        mock.patch.object(_core, "solve", wraps=_core.solve) as solve,
    ):
        our_chi2, our_errors = fit(*arguments)
    assert solve.called
    assert our_chi2 == pytest.approx(chi2, rel=1e-6)
    np.testing.assert_allclose(our_errors, errors, rtol=5e-3, equal_nan=False)


@pytest.mark.parametrize("method", ["leastsq", "least_squares"])
@pytest.mark.parametrize("case", clients.LMFIT_MODELS, ids=lambda case: case[0])
def test_lmfit(case, method):
    agrees("lmfit", clients.lmfit_fit, case, method)


@pytest.mark.parametrize("fitter", clients.ASTROPY_FITTERS)
@pytest.mark.parametrize("case", clients.ASTROPY_MODELS, ids=lambda case: case[0])
def test_astropy(case, fitter):
    agrees("astropy", clients.astropy_fit, case, fitter)
