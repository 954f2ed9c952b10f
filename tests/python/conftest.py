import os

import pytest
from hypothesis import settings

from workloads import DATA

pytest.register_assert_rewrite("expressions", "galahad_example")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of reference data. Without it a test is skipped, or fails in CI."""
    if not (DATA / "nist").is_dir():
        reason = f"no reference data in {DATA}: set HOOKSTEP_DATA"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return DATA


@pytest.fixture(scope="session")
def nist_cases(data):
    from workloads import nist

    return list(nist.cases())
