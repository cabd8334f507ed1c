"""These tests run only through run.sh, which cuts them off from every network."""

import os
import socket

import pytest

from tests.object_store.server import S3Server

STARTED_BY_THE_SCRIPT = bool(os.environ.get("CSEC_OBJECT_STORE_TESTS"))
collect_ignore_glob = [] if STARTED_BY_THE_SCRIPT else ["*"]


@pytest.fixture(scope="session")
def _server(tmp_path_factory):
    # pytest collects a file that is named on its command line even if it is to be ignored.
    if not STARTED_BY_THE_SCRIPT:
        pytest.skip("run tests/object_store/run.sh")
    assert [name for _, name in socket.if_nameindex()] == ["lo"], "the network is not cut off"
    server = S3Server(tmp_path_factory.mktemp("s3"))
    yield server
    server.stop()


@pytest.fixture
def s3(_server):
    """A running server, with an empty folder at `s3.url`. A test may stop or freeze it.

    Its endpoint and keys are in the environment, so a master and workers inherit them.
    """
    _server.start()
    _server.use_new_folder()
    return _server
