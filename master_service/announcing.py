"""The master's side of a cluster file: claiming it, keeping its tokens and saying where it is."""

import fcntl
import ipaddress
import logging
import secrets
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from urllib.parse import quote

from csec.errors import ConflictError, InputError, StorageError
from csec.host.cluster_file import Announcement, ClusterFile
from csec.transport.channels import join_address, split_address

log = logging.getLogger(__name__)


class Announcer:
    def __init__(self, file: ClusterFile, token: str | None, worker_token: str | None) -> None:
        """A token that is not given is that of the last master to write the file, or else new."""
        self._file = file
        last = file.read() or Announcement(secrets.token_hex(32), secrets.token_hex(32))
        self.tokens = Announcement(token or last.token, worker_token or last.worker_token)

    @contextmanager
    def claiming(self) -> Iterator[None]:
        """Keep other masters from the file, since each would draw away the other's workers."""
        path = self._file.path
        try:
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            lock = path.with_name(f".{path.name}.lock").open("ab")
        except OSError as error:
            raise InputError(f"cannot write the cluster file {path}: {error.strerror}") from None
        with lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise ConflictError(
                    f"{path} is in use by another master: give each its own --cluster-file"
                ) from None
            except OSError as error:  # the data directory, which needs its lock, may be elsewhere
                log.warning("cannot lock %s (%s): give it to no other master", path, error.strerror)
            yield

    @contextmanager
    def announcing(self, listen: str, http: str) -> Iterator[None]:
        """Name these addresses for as long as the master holds them."""
        address = _as_others_reach(listen)
        dashboard = f"http://{_as_others_reach(http)}/?token={quote(self.tokens.token, safe='')}"
        try:
            self._file.write(replace(self.tokens, address=address, dashboard=dashboard))
        except OSError as error:
            message = f"cannot write the cluster file {self._file}: {error.strerror}"
            raise StorageError(message) from None
        log.info("wrote %s to %s", address, self._file)
        try:
            yield
        finally:  # so that those who look are told, and do not try a port that is no longer ours
            with suppress(OSError):
                self._file.write(self.tokens)


def _as_others_reach(address: str) -> str:
    """Put this machine's name in place of an address that means all of its own."""
    host, port = split_address(address)
    with suppress(ValueError):  # it is a name already
        if ipaddress.ip_address(host).is_unspecified:
            host = socket.gethostname()
    return join_address(host, port)
