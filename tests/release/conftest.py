import pytest

from tests.release.installation import Installation, install_release


@pytest.fixture(scope="session")
def release(tmp_path_factory):
    return install_release(tmp_path_factory.mktemp("release"))


@pytest.fixture(scope="session")
def today(pytestconfig):
    return Installation(pytestconfig.rootpath, pytestconfig.rootpath)
