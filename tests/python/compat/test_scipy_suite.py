"""SciPy's own tests, with our functions in place of its five."""

import fnmatch
import json
import subprocess
import sys

import scipy
import scipy_suite

# Those of SciPy 1.17 that fail, by reason.
DIFFERENCES = {
    "They match the words of a message.": [
        "TestLeastSq::test_func_input_output_length_check",
        "TestCurveFit::test_nan_policy_*",
        "TestCurveFit::test_data_point_number_validation",
        "TestCurveFit::test_gh20155_error_mentions_x0*",
        "TestRoot::test_gh_10370",
    ],
    "The minimum of x² + 5 must be exactly 0, where SciPy's first step happens to land.": [
        "Test*::test_options",
        "Test*::test_x_scale_options",
    ],
    "The covariance must match stored digits to 2e-7, and does to 2e-6.": [
        "TestCurveFit::test_gh4555b",
    ],
    "They count or limit the calls, and we take more.": [
        "Test*::test_nfev_options",
        "Test*::test_full_result",
        "Test*::test_bvp",
    ],
}


def test_scipys_own_tests(tmp_path):
    command = [sys.executable, "-B", scipy_suite.__file__, tmp_path / "passed.json"]
    subprocess.run(command, check=True, cwd=tmp_path, timeout=900)
    passed = json.loads((tmp_path / "passed.json").read_text())
    assert sum(passed.values()) >= 200
    if scipy.__version__.startswith("1.17."):
        failed = [name for name in passed if not passed[name]]
        patterns = [pattern for listed in DIFFERENCES.values() for pattern in listed]
        assert set(failed) == {name for each in patterns for name in fnmatch.filter(failed, each)}
