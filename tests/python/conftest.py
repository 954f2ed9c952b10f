import os

import pytest
from hypothesis import settings

from hookstep._batch import run
from workloads import DATA

pytest.register_assert_rewrite("expressions", "galahad_example")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """Finds reference data by name. Without it a test is skipped, or fails in CI."""

    def find(name):
        if not (DATA / name).exists():
            reason = f"no {name} in {DATA}: set HOOKSTEP_DATA"
            (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
        return DATA / name

    return find


@pytest.fixture(scope="session")
def nist_cases(data):
    from workloads import nist

    data("nist")
    return list(nist.cases())


@pytest.fixture(scope="session")
def power_grid(data):
    from workloads import power

    data("power")
    return power.grid


@pytest.fixture
def small_chunks(monkeypatch):
    def cut(rows):
        monkeypatch.setattr(run, "_MOST_ROWS", rows)
        monkeypatch.setattr(run, "cores", lambda: 0)

    return cut
