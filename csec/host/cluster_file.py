"""The private file, on a shared file system, that says where a master is and holds its tokens.

docs/slurm.md describes the format. The master writes it, and others read it again whenever they
lose the master, so that they follow one that moves.
"""

import errno
import json
import os
import tempfile
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from csec.errors import InputError, UnavailableError
from csec.transport.channels import Credentials, PathLike, split_address

_VERSION = 1
_LONGEST_BYTES = 1 << 16


@dataclass(frozen=True)
class Announcement:
    """What a cluster file holds."""

    token: str = field(repr=False)
    worker_token: str = field(repr=False)
    address: str = ""
    """Empty once the master has stopped. The tokens stay, for the next one."""
    dashboard: str = field(default="", repr=False)


class ClusterFile:
    def __init__(self, path: PathLike) -> None:
        if not isinstance(path, str | os.PathLike) or not str(path) or "\0" in str(path):
            raise InputError(f"a cluster file is given by its path, not {path!r}")
        # Whole, so that it outlasts a change of directory, and a link is written through.
        self.path = Path(os.path.realpath(os.path.expanduser(path)))  # noqa: PTH111

    def __str__(self) -> str:
        return str(self.path)

    def find_master(self) -> Announcement:
        """Return what the latest master wrote, unless it is known to have stopped."""
        announcement = self.read()
        if announcement is None:
            raise UnavailableError(f"no master has written the cluster file {self}")
        if not announcement.address:
            raise UnavailableError(f"the master that wrote {self} has stopped")
        return announcement

    def read(self) -> Announcement | None:
        """Return None if there is no file."""
        # NFS remembers for up to a minute which file has a name. Opening the folder asks afresh.
        with suppress(OSError):
            os.scandir(self.path.parent).close()
        try:
            if self.path.exists() and not self.path.is_file():
                raise InputError(f"the cluster file {self} is not a file: choose another path")
            with self.path.open("rb") as file:
                mode, content = os.fstat(file.fileno()).st_mode, file.read(_LONGEST_BYTES)
        except OSError as error:
            # ESTALE is NFS's word for a file that another machine has just replaced.
            if error.errno in (errno.ENOENT, errno.ESTALE):
                return None
            # A shared file system's own trouble may pass.
            kind = UnavailableError if error.errno in (errno.EIO, errno.ETIMEDOUT) else InputError
            raise kind(f"cannot read the cluster file {self}: {error.strerror}") from None
        announcement = self._parse(content)
        if os.name == "posix" and mode & 0o077:
            raise InputError(
                f"the cluster file {self} holds tokens, and is open to other users: `chmod 600` "
                "it, or for new tokens delete it and restart the master"
            )
        return announcement

    def write(self, announcement: Announcement) -> None:
        """Replace the file, so that a reader finds the whole of the old one or of the new."""
        descriptor, partial = tempfile.mkstemp(prefix=f".{self.path.name}.", dir=self.path.parent)
        try:
            with os.fdopen(descriptor, "w") as file:
                print(json.dumps({"version": _VERSION} | asdict(announcement), indent=2), file=file)
                file.flush()
                os.fsync(descriptor)
            Path(partial).replace(self.path)
        finally:
            Path(partial).unlink(missing_ok=True)

    def _parse(self, content: bytes) -> Announcement:
        """No error quotes the content, which may hold a token."""
        entries: Any = None
        with suppress(ValueError, RecursionError):
            entries = json.loads(content)
        match entries:
            case {"version": int(version)} if version > _VERSION:
                raise InputError(
                    f"the cluster file {self} has version {version} and this csec reads up to "
                    f"{_VERSION}: upgrade csec"
                )
            case {"token": str(token), "worker_token": str(worker_token), "address": str(address)}:
                with suppress(InputError):
                    Credentials(token), Credentials(worker_token)  # which check them
                    if address:
                        split_address(address)
                    dashboard = str(entries.get("dashboard", ""))
                    return Announcement(token, worker_token, address, dashboard)
        raise InputError(
            f"{self} is not a cluster file: choose another path, or delete it and restart the "
            "master"
        )
