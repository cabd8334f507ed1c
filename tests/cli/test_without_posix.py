"""With what Windows lacks hidden. This is not a run on Windows itself."""

import subprocess
import sys

import pytest

HIDING = """
import os, runpy, signal, sys
sys.modules.update(dict.fromkeys("fcntl resource uvloop termios pty tty grp pwd".split()))
for name in "SIGHUP SIGKILL SIGSTOP SIGCONT SIGPIPE SIGUSR1 SIGALRM SIGQUIT".split():
    delattr(signal, name)
for name in "sysconf sched_getaffinity killpg setsid pread preadv".split():
    vars(os).pop(name, None)
for name in "O_DIRECTORY O_NOFOLLOW O_NONBLOCK O_PATH".split():
    vars(os).pop(name, None)
os.supports_dir_fd.clear()
runpy.run_module(sys.argv.pop(1), run_name="__main__")
"""


def run(*arguments):
    command = [sys.executable, "-c", HIDING, *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def test_a_job_runs_on_a_master_elsewhere(calm, square):
    outcome = run("csec", "run", "power", "square.npy", "--out", "v.csv", "--master", calm.address)
    assert (outcome.returncode, outcome.stderr) == (0, "csec: wrote v.csv\n")


@pytest.mark.parametrize(
    "command", ["csec run power square.npy", "master_service", "worker_service"]
)
def test_what_cannot_run_says_so(command, square):
    outcome = run(*command.split())
    assert outcome.returncode == 1
    (line,) = outcome.stderr.splitlines()
    assert "needs Linux or macOS" in line
