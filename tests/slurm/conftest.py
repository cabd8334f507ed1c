import os
import subprocess
from pathlib import Path

import pytest

from tests.support import eventually

HERE = Path(__file__).parent


@pytest.fixture
def slurm(tmp_path, monkeypatch):
    """A Slurm with an idle node, and `tmp_path` as the directory that jobs are submitted from."""
    if not os.environ.get("CSEC_SLURM_TESTS"):
        pytest.exit("run these through tests/slurm/run.sh, which isolates them", returncode=1)
    own = Path("/run/slurm-test")
    own.mkdir()
    (own / "slurm.conf").write_text(
        (HERE / "slurm.conf").read_text().replace("DIRECTORY", str(own))
    )
    (own / "munge.key").touch(0o600)
    (own / "munge.key").write_bytes(os.urandom(128))
    monkeypatch.setenv("SLURM_CONF", str(own / "slurm.conf"))
    monkeypatch.chdir(tmp_path)

    def start(*command):
        with (tmp_path / f"{command[0]}.log").open("w") as log:
            return subprocess.Popen(command, stdout=log, stderr=log)

    def node_state():
        command = ["sinfo", "--noheader", "--format=%T"]
        return subprocess.run(command, capture_output=True, text=True, check=False).stdout.strip()

    files = {"key-file": "key", "socket": "socket", "pid-file": "pid", "seed-file": "seed"}
    flags = (f"--{flag}={own}/munge.{suffix}" for flag, suffix in files.items())
    daemons = [start("munged", "--foreground", *flags)]
    try:
        eventually((own / "munge.socket").exists)
        daemons += [start("slurmctld", "-D"), start("slurmd", "-D")]
        eventually(lambda: node_state() == "idle")
        yield
    finally:
        for daemon in daemons:
            daemon.kill()
            daemon.wait()
        for log in sorted(tmp_path.glob("*.log")):  # pytest shows them if the test has failed
            print(f"--- {log.name}", *log.read_text().splitlines()[-30:], sep="\n")
