"""The wrong port, a directory that is taken away, and a file system that will not do."""

import errno
import fcntl
import os
import shutil
import socketserver
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import grpc
import numpy as np
import pytest

import csec
from csec.host import files
from csec.transport.channels import Credentials


@pytest.fixture
def other_grpc():
    server = grpc.server(ThreadPoolExecutor(1))
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    yield f"127.0.0.1:{port}"
    server.stop(None)


@pytest.fixture
def web(calm):
    return calm.http


@pytest.fixture
def ssh():
    class Banner(socketserver.StreamRequestHandler):
        def handle(self):
            self.wfile.write(b"SSH-2.0-Example\r\n")
            self.rfile.read()

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Banner) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield f"127.0.0.1:{server.server_address[1]}"
        server.shutdown()


@pytest.mark.parametrize("server", ["other_grpc", "web", "ssh"])
def test_another_programs_port_is_named_as_such(server, request, rig, monkeypatch):
    monkeypatch.setattr("csec.client.connection._FIRST_CONTACT_SECONDS", 1)
    address = request.getfixturevalue(server)
    worker = rig.start_worker("--master", address)
    with pytest.raises(csec.UnavailableError, match=f"{address}.*not a csec master"):
        csec.Client(address)
    worker.logged(f"{address}.*not a csec master")


def test_a_local_cluster_whose_directory_was_cleaned_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with csec.LocalCluster(1) as cluster, csec.Client(cluster.address) as client:
        stored = client.upload(np.eye(2))
        shutil.rmtree(*tmp_path.iterdir())
        for call in (
            lambda: client.upload(np.eye(2)),
            lambda: client.submit(csec.PowerIteration(stored)),
            lambda: cluster.scale(2),
            cluster.workers[0].log,
        ):
            with pytest.raises(csec.StorageError, match="cleaner of temporary files"):
                call()


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_is_refused_with_the_reason(tmp_path, monkeypatch, code):
    def flock(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", flock)
    with pytest.raises(csec.InputError, match=r"--data-dir .* supports flock"):
        files.lock_directory(tmp_path, "master")


@pytest.mark.parametrize("name", ["ENOSPC", "EDQUOT", "EROFS", "EACCES", "EMFILE", "ENOENT", "EIO"])
def test_only_a_full_disk_is_called_full(name):
    code = getattr(errno, name)
    with pytest.raises(csec.StorageError, match=os.strerror(code)) as failure, files.writing("it"):
        raise OSError(code, os.strerror(code))
    assert ("Free some" in str(failure.value)) == (name in ("ENOSPC", "EDQUOT"))


@pytest.mark.parametrize(
    ("platform", "chosen", "used"),
    [("darwin", None, "native"), ("darwin", "ares", "ares"), ("linux", None, None)],
)
def test_macos_resolves_names_itself_unless_told_otherwise(
    monkeypatch, calm, platform, chosen, used
):
    monkeypatch.setattr(os, "environ", {"GRPC_DNS_RESOLVER": chosen} if chosen else {})
    monkeypatch.setattr(sys, "platform", platform)
    Credentials().channel(calm.address).close()
    assert os.environ.get("GRPC_DNS_RESOLVER") == used
