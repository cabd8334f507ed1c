"""The processes of a local cluster."""

import itertools
import os
import re
import secrets
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from csec.client.waiting import wait_until
from csec.errors import Error, StorageError
from csec.host.machine import BLAS_VARIABLES

_START_SECONDS = 120.0
_STOP_SECONDS = 10.0


class Process:
    """A service that this process started."""

    def __init__(self, name: str, process: subprocess.Popen[bytes], log: Path) -> None:
        self.name = name
        self.pid = process.pid
        self._process = process
        self._log = log

    def __repr__(self) -> str:
        return f"<{self.name}, pid {self.pid}>"

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    @property
    def exit_status(self) -> int | None:
        return self._process.poll()

    def log(self) -> str:
        """Return what it has logged."""
        with _using(self._log.parent):
            return self._log.read_text(errors="replace")

    def logged(self, pattern: str) -> str:
        """Wait for its log to match a regular expression. Return the match, or its group."""

        def obstacle() -> str | None:
            alive, log = self.alive, self.log()
            if re.search(pattern, log):
                return None
            last = log.strip().rpartition("\n")[2] or "it logged nothing"
            if not alive:
                raise Error(f"the local {self.name} has stopped: {last}")
            return f"the local {self.name} is not ready: {last}"

        wait_until(obstacle, _START_SECONDS)
        return str(re.findall(pattern, self.log())[0])

    def stop(self) -> None:
        """Ask it to leave (SIGTERM), and wait until it has."""
        self._process.terminate()
        self.resume()
        try:
            self._process.wait(_STOP_SECONDS)
        except subprocess.TimeoutExpired:
            self.kill()

    def kill(self) -> None:
        """End it without warning (SIGKILL)."""
        self._process.kill()
        self._process.wait()

    def pause(self) -> None:
        """Freeze it (SIGSTOP)."""
        self._process.send_signal(signal.SIGSTOP)

    def resume(self) -> None:
        """Let it go on (SIGCONT)."""
        self._process.send_signal(signal.SIGCONT)


class ProcessGroup:
    """Processes and a private directory, none of which outlives this process, however it ends.

    They are apart from the terminal's group, so Ctrl-C, in a notebook too, reaches only the owner.
    """

    def __init__(self) -> None:
        self.directory = Path(tempfile.mkdtemp(prefix="csec-"))
        self._owner = os.getpid()
        self._processes: list[Process] = []
        self._numbers = itertools.count()
        script = Path(__file__).with_name("reaper.py")
        self._reaper = subprocess.Popen(
            [sys.executable, "-I", "-S", script, str(self._owner), self.directory],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            process_group=0,
        )

    def new_token(self, name: str) -> Path:
        """Write a random token to a file that only this user can read."""
        path = self.directory / name
        path.touch(0o600)
        path.write_text(secrets.token_urlsafe(32))
        return path

    def start(self, name: str, module: str, flags: Sequence[object], threads: int) -> Process:
        # CSEC_ variables are meant for the user's real cluster.
        environment = {k: v for k, v in os.environ.items() if not k.startswith("CSEC_")}
        # Set before BLAS loads, so that it never starts threads that it is not to use.
        environment |= dict.fromkeys(BLAS_VARIABLES, str(threads))
        log = self.directory / f"{next(self._numbers)}.log"
        with _using(self.directory), log.open("ab") as output:
            started = subprocess.Popen(
                # -P keeps the working directory, and any numpy.py of the user's, off the path.
                [sys.executable, "-P", "-m", module, *map(str, flags)],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                env=environment,
                process_group=self._reaper.pid,
            )
        self._processes = [process for process in self._processes if process.alive]
        self._processes.append(Process(name, started, log))
        return self._processes[-1]

    def close(self) -> None:
        if os.getpid() != self._owner:  # a forked child is exiting
            return
        for process in self._processes:
            with suppress(ProcessLookupError):
                process.kill()
        self._reaper.kill()
        self._reaper.communicate()
        shutil.rmtree(self.directory, ignore_errors=True)


@contextmanager
def _using(directory: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if isinstance(error, FileNotFoundError) and Path(error.filename).is_relative_to(directory):
            raise StorageError(
                f"the local cluster's files in {directory} were removed, by closing it or by a "
                "cleaner of temporary files: start another, with TMPDIR set to a place that lasts"
            ) from None
        raise Error(f"cannot run a local cluster in {directory}: {error}") from None
