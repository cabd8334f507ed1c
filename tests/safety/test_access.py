"""Tokens, TLS, and listening beyond loopback."""

import hmac
import subprocess
import sys
from contextlib import nullcontext, suppress
from pathlib import Path

import grpc
import numpy as np
import psutil
import pytest
from cryptography.hazmat.primitives.asymmetric import ec, ed448, ed25519, rsa
from grpc_health.v1 import health_pb2, health_pb2_grpc

import csec
from benchmarks.rig import Rig
from csec.client import connection
from csec.transport.channels import Credentials, split_address
from csec.v1 import client_pb2, pulse_pb2, worker_pb2
from master_service import serving
from master_service.api.access import Access
from tests.safety.certificates import Authority
from tests.safety.helpers import exit_status, raw
from tests.support import assert_product

CLIENTS, WORKERS = "the-clients-secret", "the-workers-secret"


def as_flags(**settings):
    return [f"--{name.replace('_', '-')}={value}" for name, value in settings.items()]


def assert_works(client):
    assert_product(client.upload(np.eye(3)), np.eye(3), np.ones(3))


def status_of(rig, method, token):
    with Credentials().channel(rig.address) as channel:
        path = f"/{method.containing_service.full_name}/{method.name}"
        call = channel.stream_stream(path)(iter([b""]), metadata=Credentials(token).metadata)
        with suppress(grpc.RpcError):
            list(call)
        return call.code()


@pytest.fixture(scope="module")
def guarded():
    with Rig() as rig:
        for token in (CLIENTS, WORKERS):
            (rig.directory / token[4]).write_text(token + "\n")
        clients, workers, verbose = rig.directory / "c", rig.directory / "w", "--log-level=debug"
        rig.start_master(*as_flags(token_file=clients, worker_token_file=workers), verbose)
        rig.add_workers(1, *as_flags(token_file=workers), verbose)
        yield rig


@pytest.fixture
def impatient(monkeypatch):
    """A master that hangs up on a handshake gives no reason, so a client retries for a while."""
    return lambda: monkeypatch.setattr(connection, "_FIRST_CONTACT_SECONDS", 0.5)


@pytest.mark.parametrize(
    ("protos", "other"), [(client_pb2, WORKERS), (worker_pb2, CLIENTS)], ids=["client", "worker"]
)
def test_every_method_needs_the_token_of_its_own_side(guarded, protos, other):
    (service,) = protos.DESCRIPTOR.services_by_name.values()
    tokens = (None, other, "the-", CLIENTS + WORKERS)
    statuses = {status_of(guarded, method, token) for method in service.methods for token in tokens}
    assert statuses == {grpc.StatusCode.UNAUTHENTICATED}


def test_beats_need_either_token(guarded):
    (method,) = pulse_pb2.DESCRIPTOR.services_by_name["PulseService"].methods
    statuses = [status_of(guarded, method, token).name for token in (None, "x", CLIENTS, WORKERS)]
    assert statuses == ["UNAUTHENTICATED", "UNAUTHENTICATED", "OK", "OK"]


def test_health_checks_need_no_token(guarded):
    with raw(guarded.address, health_pb2_grpc.HealthStub) as stub:
        answer = stub.Check(health_pb2.HealthCheckRequest())
    assert answer.status == answer.SERVING


def test_a_wrong_token_is_explained_and_no_token_is_ever_shown(guarded):
    client = guarded.client(token=CLIENTS)
    assert_works(client)
    with pytest.raises(csec.AccessError, match="needs the clients' token") as refusal:
        guarded.client(token=WORKERS)
    stranger = guarded.start_worker("--token-file", guarded.directory / "c")
    assert exit_status(stranger) != 0
    assert "needs the workers' token" in stranger.log()

    logs = [path.read_text() for path in guarded.directory.glob("*.log")]
    access = Access(Credentials(CLIENTS), WORKERS, insecure=False)
    assert len(logs) == 3
    assert "secret" not in "".join([*logs, str(refusal.value), repr(client), repr(access)])


def test_tokens_are_compared_in_constant_time(monkeypatch):
    compared = []
    monkeypatch.setattr(hmac, "compare_digest", lambda *pair: compared.append(pair))
    access = Access(Credentials(CLIENTS), WORKERS, insecure=False)
    assert not access.admits_client(CLIENTS)
    assert not access.admits_worker("x")
    assert [tuple(map(len, pair)) for pair in compared] == [(32, 32)] * 2


def test_one_token_cannot_be_given_for_both_sides():
    with pytest.raises(csec.InputError, match="different tokens"):
        Access(Credentials(CLIENTS), CLIENTS, insecure=False)


def test_the_master_listens_on_loopback_by_default():
    defaults = {option.name: option.default for option in serving.command.params}
    assert (defaults["listen"], defaults["http"]) == ("127.0.0.1:7600", "127.0.0.1:7601")


@pytest.mark.parametrize("address", ["0.0.0.0:0", "[::]:0", "192.0.2.1:0", "localhost.test:0"])
def test_listening_elsewhere_needs_a_token_or_certificates_or_insecure(address):
    def check(worker_token=None, insecure=False, **credentials):
        Access(Credentials(**credentials), worker_token, insecure).check_listening("-", address)

    for enough in ({"token": CLIENTS}, {"tls_ca": "ca"}, {"insecure": True}):
        check(**enough)
    for too_little in ({}, {"worker_token": WORKERS}, {"tls_cert": "crt", "tls_key": "key"}):
        with pytest.raises(csec.InputError, match="open to other machines"):
            check(**too_little)


def test_an_unguarded_master_stops_before_it_listens_or_stores(rig):
    master = rig.start("master_service", "--listen", "0.0.0.0:0", "--data-dir", rig.data_dir)
    assert exit_status(master) == 2
    assert "--insecure" in master.log()
    assert not rig.data_dir.exists()


def test_tls_serves_those_who_trust_its_authority(rig, tmp_path, impatient):
    ours, theirs = Authority(tmp_path / "ours"), Authority(tmp_path / "theirs")
    rig.start_master(*as_flags(**ours.issue("master")))
    rig.add_workers(1, *as_flags(tls_ca=ours.path))
    assert_works(rig.client(tls_ca=ours.path))
    with pytest.raises(csec.AccessError, match="TLS"):
        rig.client(tls_ca=theirs.path)
    impatient()
    with pytest.raises(csec.UnavailableError):
        rig.client()


def test_a_master_with_another_hosts_certificate_is_not_trusted(rig, tmp_path):
    ours = Authority(tmp_path / "ours")
    rig.start_master(*as_flags(**ours.issue("master", host="127.0.0.2")))
    with pytest.raises(csec.AccessError, match="TLS"):
        rig.client(tls_ca=ours.path)


def test_mutual_tls_admits_only_its_authoritys_certificates(rig, tmp_path, impatient):
    ours, theirs = Authority(tmp_path / "ours"), Authority(tmp_path / "theirs")
    rig.start_master(*as_flags(tls_ca=ours.path, **ours.issue("master")))
    stranger = rig.start_worker(*as_flags(tls_ca=ours.path, **theirs.issue("worker")))
    rig.add_workers(1, *as_flags(tls_ca=ours.path, **ours.issue("worker")), name="ours")
    stranger.logged("(no link)")

    settings = {"tls_ca": ours.path, **ours.issue("client")}
    client = rig.client(**settings)
    assert_works(client)
    assert [worker.name for worker in client.workers()] == ["ours"]
    command = [sys.executable, "-m", "csec", "workers", *as_flags(master=rig.address, **settings)]
    assert "ours" in subprocess.check_output(command, text=True)

    impatient()
    for shown in ({}, theirs.issue("client")):
        with pytest.raises((csec.AccessError, csec.UnavailableError)):
            rig.client(tls_ca=ours.path, **shown)


@pytest.mark.parametrize(
    ("make_key", "usable"),
    [
        (lambda: rsa.generate_private_key(65537, 2048), True),
        (lambda: ec.generate_private_key(ec.SECP384R1()), True),
        (lambda: ec.generate_private_key(ec.SECP521R1()), False),
        (lambda: ec.generate_private_key(ec.SECP256K1()), False),
        (ed25519.Ed25519PrivateKey.generate, False),
        (ed448.Ed448PrivateKey.generate, False),
    ],
    ids=["RSA", "P-384", "P-521", "secp256k1", "Ed25519", "Ed448"],
)
@pytest.mark.parametrize("host", ["127.0.0.1", "127.0.0.2"])
def test_a_key_is_refused_only_if_grpc_cannot_use_it(tmp_path, make_key, usable, host):
    credentials = Credentials(**Authority(tmp_path / "ours").issue("any", host, make_key()))
    with nullcontext() if usable else pytest.raises(csec.InputError, match="gRPC cannot use"):
        credentials.check_key()


def test_every_side_says_at_its_start_that_its_key_cannot_be_used(rig, tmp_path, impatient):
    ours = Authority(tmp_path / "ours")
    bad = {"tls_ca": ours.path, **ours.issue("bad", key=ed25519.Ed25519PrivateKey.generate())}
    rig.start_master(*as_flags(tls_ca=ours.path, **ours.issue("master")))
    places = as_flags(listen="127.0.0.1:0", http="127.0.0.1:0", data_dir=tmp_path / "data")
    services = (
        rig.start("master_service", *places, *as_flags(**bad)),
        rig.start_worker(*as_flags(**bad)),
    )
    impatient()
    with pytest.raises(csec.InputError, match="gRPC cannot use the TLS key"):
        rig.client(**bad)
    for service in services:
        assert exit_status(service) == 2
        assert "gRPC cannot use the TLS key" in service.log()


def test_a_local_cluster_is_closed_to_other_users():
    with csec.LocalCluster(1) as cluster, csec.Client(cluster.address) as client:
        assert_works(client)
        assert split_address(cluster.address)[0] == "127.0.0.1"
        with pytest.raises(csec.AccessError), raw(cluster.address) as stub:
            stub.ListWorkers(client_pb2.ListWorkersRequest())

        # Anyone can read a command line, so it has only the path of a file that they cannot.
        words = psutil.Process(cluster.workers[0].pid).cmdline()
        token_file = Path(words[words.index("--token-file") + 1])
        assert token_file.parent.stat().st_mode & 0o077 == 0
        assert not {cluster.token, token_file.read_text()} & set(words)
