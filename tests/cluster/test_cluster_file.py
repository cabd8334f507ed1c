"""Finding a master, and following it, through a file."""

import json
import pickle
import socket
import stat

import click
import numpy as np
import pytest
from click.core import ParameterSource

import csec
from csec.cli.subcommands import command
from csec.host import cluster_flag
from csec.host.cluster_file import Announcement, ClusterFile
from master_service.announcing import Announcer
from tests.safety.helpers import exit_status, in_background
from tests.support import assert_product

X = np.random.default_rng(0).standard_normal((30, 8))
FLAG, VARIABLE = ParameterSource.COMMANDLINE, ParameterSource.ENVIRONMENT


@pytest.fixture
def path(tmp_path):
    return tmp_path.resolve() / "cluster.json"


def test_workers_and_clients_follow_a_master_that_moves(rig, path, capsys):
    def start_master():
        rig.start_master("--listen", "127.0.0.1:0", "--cluster-file", path)
        return json.loads(path.read_text())

    worker = rig.start("worker_service", "--cluster-file", path, "--name", "early")
    first = start_master()
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    for token in (None, first["worker_token"]):
        with pytest.raises(csec.AccessError):
            csec.Client(first["address"], token=token)

    with csec.Client(cluster_file=path) as client:
        client.wait_for_workers(1)
        stored = client.upload(X)
        assert_product(stored, X, np.ones(8))
        pickled = pickle.dumps(stored)
        assert first["token"].encode() not in pickled

        rig.master.kill()
        path.unlink()  # so that the next master has new tokens too
        products = [in_background(assert_product, stored, X, np.ones(8)) for _ in range(4)]
        second = start_master()
        assert second["token"] != first["token"]
        for product in products:
            product.result(timeout=60)
        assert client.address == second["address"]
        assert_product(pickle.loads(pickled), X, np.ones(8))

    command.main(["workers", "--json", "--cluster-file", str(path)], standalone_mode=False)
    assert [w["name"] for w in json.loads(capsys.readouterr().out)["workers"]] == ["early"]
    rig.master.stop()
    assert json.loads(path.read_text()) == second | {"address": "", "dashboard": ""}
    logs = rig.master.log() + worker.log()
    assert second["token"] not in logs
    assert second["worker_token"] not in logs


def test_a_worker_gives_up_on_a_master_that_stays_away_if_asked_to(rig, path):
    worker = rig.start("worker_service", "--cluster-file", path, "--master-timeout", 0.2)
    assert exit_status(worker) == 1
    assert "for 0.2 s (no master has written the cluster file" in worker.log().splitlines()[-1]


def test_tokens_are_kept_for_the_next_master_unless_it_is_given_its_own(path):
    first = Announcer(ClusterFile(path), None, None)
    with first.announcing("0.0.0.0:5", "[::1]:6"):
        found = ClusterFile(path).find_master()
    assert found.address == f"{socket.gethostname()}:5"
    assert found.dashboard == f"http://[::1]:6/?token={found.token}"
    assert Announcer(ClusterFile(path), None, None).tokens == first.tokens
    assert Announcer(ClusterFile(path), "own", None).tokens == Announcement(
        "own", found.worker_token
    )


def test_two_masters_cannot_share_a_file(path):
    first, second = (Announcer(ClusterFile(path), None, None) for _ in range(2))
    with first.claiming(), pytest.raises(csec.ConflictError, match="another"), second.claiming():
        pass


def test_a_client_says_why_there_is_no_master(path, monkeypatch):
    monkeypatch.setattr("csec.client.connection._FIRST_CONTACT_SECONDS", 0)
    with pytest.raises(csec.UnavailableError, match="no master has written"):
        csec.Client(cluster_file=path)
    ClusterFile(path).write(Announcement("a", "b"))
    with pytest.raises(csec.UnavailableError, match="has stopped"):
        csec.Client(cluster_file=path)
    path.chmod(0o640)
    with pytest.raises(csec.InputError, match="open to other users"):
        csec.Client(cluster_file=path)
    with pytest.raises(csec.InputError, match="is not a file"):
        csec.Client(cluster_file=path.parent)


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (b"", "not a cluster file"),
        (b"secret\n", "not a cluster file"),
        (b"\xff\xfe\x00", "not a cluster file"),
        (b"[" * 50_000, "not a cluster file"),
        (b'{"token": "secret\\n", "worker_token": "b", "address": ""}', "not a cluster file"),
        (b'{"token": "secret", "worker_token": "b", "address": "no port"}', "not a cluster file"),
        (b'{"version": 2, "token": "secret"}', "upgrade csec"),
    ],
)
def test_a_master_does_not_write_over_another_file_nor_quote_it(path, content, complaint):
    path.write_bytes(content)
    with pytest.raises(csec.InputError, match=complaint) as refusal:
        Announcer(ClusterFile(path), None, None)
    assert "secret" not in str(refusal.value)


@pytest.mark.parametrize(
    "arguments",
    [{}, {"address": "127.0.0.1:1", "cluster_file": "f"}, {"token": "t", "cluster_file": "f"}],
)
def test_a_client_takes_one_way_to_the_master(arguments):
    with pytest.raises(csec.InputError, match="or else a cluster_file"):
        csec.Client(**arguments)


def test_a_flag_beats_a_variable_and_equals_are_refused():
    assert cluster_flag.is_chosen({"cluster_file": FLAG, "master": VARIABLE}.get)
    assert cluster_flag.is_chosen({"cluster_file": VARIABLE, "token_file": VARIABLE}.get)
    assert not cluster_flag.is_chosen({"cluster_file": VARIABLE, "master": FLAG}.get)
    for other, source in (("master", FLAG), ("master", VARIABLE), ("token_file", FLAG)):
        with pytest.raises(click.UsageError):
            cluster_flag.is_chosen({"cluster_file": source, other: source}.get)
