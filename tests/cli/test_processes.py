"""What only a real process shows: signals, terminals, pipes, locales and imports."""

import json
import os
import pty
import signal

import numpy as np
import pytest

import csec
from tests.support import eventually

# A run under `nohup` would pass on its deafness to a hang-up. A handler is not passed on.
if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:
    signal.signal(signal.SIGHUP, lambda *_: None)


def open_job(client, matrices):
    """Wait for an unfinished job on one of these matrices."""

    def found():
        statuses = ((job, job.status()) for job in client.jobs()[-1:])
        return next((job for job, s in statuses if s.matrix in matrices() and not s.ended), None)

    return eventually(found)


@pytest.fixture
def stalled(client, stored, square):
    """The name of a matrix that needs all five workers, one of which is cordoned."""
    client.upload(square, name="[/stalled]", threshold=5)
    client.cordon("w1")
    yield "[/stalled]"
    client.uncordon("w1")


@pytest.mark.parametrize("arguments", ["--help", "plan --speeds 1,2 --threshold 1"])
def test_light_commands_load_no_heavy_library(arguments, spawn):
    process = spawn(*arguments.split(), env={"PYTHONPROFILEIMPORTTIME": "1"})
    imported = {line.rpartition("|")[2].strip() for line in process.communicate()[1].splitlines()}
    assert process.returncode == 0
    assert "click" in imported
    assert not imported & {"scipy", "grpc", "pyarrow", "matplotlib"}


def test_the_version_is_the_packages(command):
    assert command("--version").out == f"csec {csec.__version__}\n"


def test_a_local_cluster_beats_the_variable_and_is_removed(spawn, square, tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    env = {"CSEC_MASTER": "not an address", "TMPDIR": str(scratch)}
    process = spawn("run", "power", "square.npy", "--workers", 1, "--json", env=env)
    out, err = process.communicate()
    assert (process.returncode, err) == (0, "")
    assert json.loads(out)["eigenvalue"] == pytest.approx(np.linalg.eigvalsh(square)[-1])
    assert not list(scratch.iterdir())


@pytest.mark.parametrize("interruption", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_an_interruption_cancels_the_job_and_deletes_its_matrix(
    interruption, spawn, calm, client, stored, endless
):
    process = spawn(*endless, "--master", calm.address)
    job = open_job(client, stored)
    process.send_signal(interruption)
    out, err = process.communicate()
    assert (process.returncode, out) == (130, "")
    assert err.endswith("csec: interrupted\n")
    assert job.status().state == "cancelled"
    assert not stored()


def test_a_log_says_why_a_job_waits(spawn, calm, client, stalled):
    process = spawn("run", "power", stalled, "--master", calm.address)
    line = next(line for line in process.stderr if "waiting" in line)
    assert "5 workers" in line
    assert "\x1b" not in line
    client.uncordon("w1")
    assert process.wait() == 0


def test_a_terminal_shows_live_why_a_job_waits(spawn, calm, client, stored, stalled):
    screen, terminal = pty.openpty()
    env = {"TERM": "xterm", "COLUMNS": "300"}
    process = spawn("run", "power", stalled, "--master", calm.address, stderr=terminal, env=env)
    os.close(terminal)
    with os.fdopen(screen, "rb", buffering=0) as shown:
        seen = b""
        while b"5 workers" not in seen:
            seen += shown.read(4096)
        assert b"power is waiting at iteration 0" in seen
        assert b"\x1b[" in seen
        job = open_job(client, stored)
        process.send_signal(signal.SIGINT)
        assert process.wait() == 130
    assert job.status().state == "cancelled"
    assert stored() == {stalled}


@pytest.mark.parametrize("told", [True, False], ids=["with SIGHUP", "by a failed write"])
def test_a_closed_terminal_cancels_the_job(told, spawn, calm, client, stored):
    client.upload(np.roll(np.eye(7), 1, axis=0), name="ring", threshold=5)
    screen, terminal = pty.openpty()
    flags = ("--max-iterations", 10**12, "--master", calm.address)
    env = {"TERM": "xterm" if told else "dumb"}
    process = spawn("run", "power", "ring", *flags, stdout=terminal, stderr=terminal, env=env)
    os.close(terminal)
    job = open_job(client, stored)
    eventually(lambda: job.status().iteration > 20)
    os.close(screen)
    client.cordon("w1")  # which gives the command something to say
    try:
        if told:
            process.send_signal(signal.SIGHUP)
        assert process.wait() in (1, 130)
    finally:
        client.uncordon("w1")
    assert job.status().state == "cancelled"


def test_a_closed_pipe_loses_no_file_and_leaves_no_traceback(spawn, calm, stored, square):
    process = spawn("run", "power", "square.npy", "--out", "v.npy", "--master", calm.address)
    process.stdout.close()
    assert process.stderr.read() == "csec: wrote v.npy\n"
    assert process.wait() == 1
    assert np.load("v.npy").shape == (12,)
    assert not stored()


def test_a_narrow_locale_spells_out_what_it_lacks(spawn, calm, client, stored, square):
    client.upload(square, name="行")
    process = spawn("matrices", "--master", calm.address, env={"PYTHONIOENCODING": "latin-1"})
    assert rb"\u884c" in process.stdout.buffer.read()
    assert process.wait() == 0
