"""Each mistake gets one clear line and the right status, and leaves nothing stored."""

import socket
import sys
from pathlib import Path

import numpy as np
import pytest


@pytest.fixture(autouse=True)
def files(plain_surroundings, square):
    np.save("wide.npy", square[:5])
    np.save("nan.npy", np.where(np.eye(12), np.nan, square))
    np.save("short.npy", np.ones(3))
    Path("folder.png").mkdir()


def assert_one_line(outcome, words, status=2):
    assert (outcome.status, outcome.out) == (status, "")
    (line,) = outcome.err.splitlines()
    assert line.startswith("csec: ")
    assert words in line


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("run power wide.npy", "square"),
        ("run power absent.npy", "no file"),
        ("run power square.npy --workers 2 --threshold 3", "above the 2 workers"),
        ("run power square.npy --workers 0", "--workers"),
        ("run power square.npy --tol nan", "tol"),
        ("run power square.npy --policy fastest", "heterogeneous"),
        ("run power square.npy --center", "--center"),
        ("run power square.npy --detach", "needs --master"),
        ("run power square.npy --out result.xlsx", ".npz"),
        ("run power square.npy --out absent/result.npy", "no directory"),
        ("run power square.npy --plot curve.txt", ".png"),
        ("run power square.npy --plot folder.png", "directory"),
        ("run eigs square.npy -k 13", "from 1 to 12"),
        ("run solve square.npy", "--rhs"),
        ("run solve square.npy --rhs short.npy", "12 rows"),
        ("run regression square.npy --target price", "no column 'price'"),
        ("run logistic square.npy --target 1", "two classes"),
        ("run logistic square.npy --target 1 --target 2", "one --target"),
        ("run regression square.npy --target 1 --weights 1", "both the target and the weights"),
        ("run solve square.npy --rhs square.npy --start short.npy", "start"),
        ("run eigs square.npy --which SM", "--which"),
        ("run svd square.npy --triplets", "leave out --triplets"),
        ("run svd square.npy --triplets --undirected", "no direction"),
        ("run pagerank square.npy --from 0", "no node '0'"),
        ("run cholesky square.npy", "cholesky"),
        ("launch", "launch"),
    ],
)
def test_a_mistake_is_found_before_a_cluster_is_started(arguments, words, command, monkeypatch):
    monkeypatch.setattr("csec.cli.launching.LocalCluster", None)
    assert_one_line(command(*arguments.split()), words)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("run power nan.npy", "nan"),
        ("run power absent", "no file and no stored matrix"),
        ("run power square.npy --threshold 6", "above the 5 workers"),
        ("run power square.npy --workers 2", "not both"),
        ("run power square.npy --detach --out result.npy", "jobs show"),
        ("run power square.npy --token-file absent", "token"),
        ("run power square.npy --tls-cert absent", "together"),
        ("upload nan.npy --name m", "nan"),
        ("upload absent.npy --name m", "absent.npy"),
        ("upload square.npy --name m --graph --drop-missing", "graphs"),
        ("matrices delete absent", "absent"),
        ("jobs show absent", "absent"),
        ("jobs cancel absent", "absent"),
        ("workers cordon absent", "absent"),
    ],
)
def test_a_mistake_leaves_nothing_on_the_master(arguments, words, remote, stored):
    assert_one_line(remote(*arguments.split()), words)
    assert not stored()


def test_a_stored_matrix_is_not_quietly_changed(remote, stored):
    remote("upload", "square.npy", "--name", "kept", "--threshold", 2)
    assert_one_line(remote("upload", "wide.npy", "--name", "kept"), "exists")
    assert_one_line(remote("run", "power", "kept", "--threshold", 3), "threshold 2")
    assert_one_line(remote("run", "svd", "kept", "--ignore", 1), "csec upload")
    assert_one_line(remote("run", "svd", "kept", "--undirected"), "csec upload")


def test_a_plot_without_matplotlib_is_refused_before_the_job(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert_one_line(command("run", "power", "square.npy", "--plot", "curve.png"), "csec[plot]")


@pytest.mark.parametrize("arguments", ["run power square.npy", "workers"])
def test_an_unreachable_master_is_named(arguments, command, monkeypatch):
    monkeypatch.setattr("csec.client.connection._FIRST_CONTACT_SECONDS", 0.2)
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{held.getsockname()[1]}"
        assert_one_line(command(*arguments.split(), "--master", address), address, status=1)
