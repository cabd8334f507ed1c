import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from benchmarks.rig import Rig
from tests.repairs import unasked_repairs_fail  # noqa: F401

# Seeded, and with no clock in the verdict.
settings.register_profile(
    "csec", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("csec")


def pytest_make_parametrize_id(val, argname):
    """Keep bytes out of test names: gzip's hold the time, and parallel runs must agree on names."""
    return argname if isinstance(val, bytes) else None


@pytest.fixture(scope="session")
def public_data():
    """The folder of public data sets with known answers."""
    folder = os.environ.get("CSEC_PUBLIC_DATA")
    if not folder:
        pytest.skip("set CSEC_PUBLIC_DATA to the folder of public data sets")
    return Path(folder).resolve()


@pytest.fixture
def rig():
    """Somewhere to start a master and workers, all of which end with the test."""
    with Rig() as rig:
        yield rig


@pytest.fixture(scope="session")
def calm():
    """A master and five workers, shared by tests that disturb neither."""
    with Rig() as rig:
        rig.start_master()
        rig.add_workers(5)
        yield rig


@pytest.fixture
def client(calm):
    with calm.client() as client:
        yield client
