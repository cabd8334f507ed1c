"""A cluster that comes up piece by piece: its codings, its probes and its addresses."""

import socket
from urllib.error import HTTPError

import numpy as np
import pytest

import csec
from csec.host.listening import listening_socket
from tests.support import assert_product, eventually, fetch

X = np.random.default_rng(0).standard_normal((300, 200))


def is_ready(address):
    try:
        return fetch(address, "/readyz") == "ok\n"
    except HTTPError:
        return False


def test_only_a_coding_that_the_master_chose_follows_the_workers_that_arrive(rig):
    rig.start_master(module="tests.cluster.prompt_master")
    rig.add_workers(1)
    client = rig.client()
    fixed, fixed_later = client.upload(X, threshold=1), client.upload(X)
    fixed_later.recode(threshold=1)
    chosen = client.upload(X)  # the last to be reconsidered
    assert chosen.info().threshold == 1

    rig.add_workers(3)
    eventually(lambda: chosen.info().threshold == 2)
    assert (fixed.info().threshold, fixed_later.info().threshold) == (1, 1)
    assert_product(chosen, X, X[0])


def test_a_worker_is_ready_once_shards_are_placed_and_stays_so_without_the_master(rig):
    rig.start_master()
    first, _ = rig.add_workers(2)
    client = rig.client()
    A = client.upload(X, threshold=1, bands=2, spare=1)
    # The newcomer has no room, so the margin that goes with `first` is never made good. Readiness
    # must come all the same, or a drain would not end.
    first.kill()
    (small,) = rig.add_workers(1, "--http", "127.0.0.1:0", "--memory", "1KiB")
    eventually(lambda: is_ready(small.logged(r"HTTP on (\S+)\n")))

    address = rig.start_worker("--http", "127.0.0.1:0").logged(r"HTTP on (\S+)\n")
    eventually(lambda: is_ready(address))
    assert A.info().margin == 1

    rig.master.kill()
    eventually(lambda: "csec_worker_connected 0.0" in fetch(address, "/metrics"))
    assert is_ready(address)


def has_ipv6_loopback():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        return False
    return True


@pytest.mark.skipif(not has_ipv6_loopback(), reason="this machine has no IPv6")
def test_the_unspecified_address_takes_both_families(rig):
    token = rig.directory / "token"
    token.write_text("a secret")
    master = rig.start_master("--listen", "[::]:0", "--http", "[::]:0", "--token-file", token)
    grpc_port = master.logged(r"listening on \[::\]:(\d+)\n")
    flags = ("--master", f"[::1]:{grpc_port}", "--http", "[::]:0", "--token-file", token)
    (worker,) = rig.add_workers(1, *flags)
    for host in ("127.0.0.1", "[::1]"):
        with csec.Client(f"{host}:{grpc_port}", token="a secret") as client:
            assert len(client.workers()) == 1
        for program in (master, worker):
            port = program.logged(r"HTTP on \[::\]:(\d+)\n")
            assert fetch(f"{host}:{port}", "/healthz") == "ok\n"


def test_it_takes_ipv4_where_there_is_no_ipv6(monkeypatch):
    monkeypatch.setattr(socket, "has_dualstack_ipv6", lambda: False)
    with listening_socket("::", 0) as listening:
        assert listening.getsockname()[0] == "0.0.0.0"
