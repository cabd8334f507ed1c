"""Commands that are started before their cluster is whole."""

import json

import numpy as np
import pytest


@pytest.fixture(autouse=True)
def hurried(monkeypatch):
    monkeypatch.setattr("csec.client.connection._FIRST_CONTACT_SECONDS", 0.2)


def test_a_run_waits_for_its_first_worker_and_then_for_room(rig, spawn, tmp_path):
    factor = np.random.default_rng(0).random((400, 400))
    np.save(tmp_path / "large.npy", matrix := factor + factor.T)
    rig.start_master()
    process = spawn("run", "power", "large.npy", "--json", "--master", rig.address)
    assert "for workers: 0 of 1 worker joined" in process.stderr.readline()
    rig.start_worker("--memory", "100KiB")
    assert "for more workers: a matrix of 1.22 MiB does not fit" in process.stderr.readline()
    rig.start_worker()
    out, _ = process.communicate()
    assert process.returncode == 0
    assert json.loads(out)["eigenvalue"] == pytest.approx(np.linalg.eigvalsh(matrix)[-1])


def test_a_master_that_starts_late_is_waited_for(rig, command, square, monkeypatch):
    notes = []

    def start_when_waited_for(sentence):
        if not notes:
            rig.start_master()
            rig.start_worker()
        notes.append(sentence)

    monkeypatch.setattr("csec.cli.patience.note", start_when_waited_for)
    monkeypatch.setattr("csec.cli.patience._STEADY_SECONDS", 0)
    flags = ("--name", "m", "--json", "--wait", 100, "--master", rig.address)
    assert command("upload", "square.npy", *flags).json["rows"] == 12
    assert "for the master: cannot reach" in notes[0]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("run power square.npy --min-workers 6", "5 of 6 workers joined"),
        ("upload square.npy --name m --min-workers 6", "5 of 6 workers joined"),
        ("attach /data/square.npy --name m --min-workers 6", "5 of 6 workers joined"),
        ("kernel square.npy --name m --threshold 6", "6 is above the 5 workers"),
    ],
)
def test_running_out_of_time_is_a_failure_and_not_bad_input(
    arguments, words, remote, square, stored
):
    outcome = remote(*arguments.split(), "--wait", 0)
    assert outcome.status == 1
    assert "gave up waiting" in outcome.err
    assert words in outcome.err
    assert not stored()


def test_bad_input_is_not_waited_on(remote, square):
    np.save("nan.npy", square * np.nan)
    assert remote("upload", "nan.npy", "--name", "m", "--wait", "inf").status == 2
    assert remote("upload", "square.npy", "--name", "m", "--wait", "nan").status == 2
