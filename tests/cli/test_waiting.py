"""Commands that are started before their cluster is whole."""

import numpy as np
import pytest


@pytest.fixture(autouse=True)
def hurried(monkeypatch):
    monkeypatch.setattr("csec.client.connection._FIRST_CONTACT_SECONDS", 0.2)


@pytest.fixture
def run_remedying(rig, command, monkeypatch):
    """Run a job, and each time that it says what it waits for, provide that."""

    def run(remedies, *flags):
        def remedy(sentence):
            for words in [words for words in remedies if words in sentence]:
                remedies.pop(words)()

        monkeypatch.setattr("csec.cli.patience.note", remedy)
        monkeypatch.setattr("csec.cli.patience._STEADY_SECONDS", 0)
        factor = np.random.default_rng(0).random((400, 400))
        np.save("large.npy", matrix := factor + factor.T)
        outcome = command("run", "power", "large.npy", "--json", "--master", rig.address, *flags)
        assert outcome.json["eigenvalue"] == pytest.approx(np.linalg.eigvalsh(matrix)[-1])
        assert not remedies

    return run


def test_a_run_waits_unasked_for_its_first_worker_and_then_for_room(rig, run_remedying):
    rig.start_master()
    remedies = {
        "for workers: 0 of 1 worker joined": lambda: rig.start_worker("--memory", "100KiB"),
        "for more workers: a matrix of 1.22 MiB does not fit": rig.start_worker,
    }
    run_remedying(remedies)


def test_a_run_waits_for_the_master_if_asked(rig, run_remedying):
    remedies = {"for the master": rig.start_master, "for workers": rig.start_worker}
    run_remedying(remedies, "--wait", 100)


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
