"""Where files are, and which of those places this process may read."""

import os
import posixpath
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

from csec.common.text import printable
from csec.errors import InputError
from csec.sources.source_errors import ForbiddenPlaceError

_URL = re.compile(r"([A-Za-z][A-Za-z0-9+.-]*)://([^/]*)(.*)", re.DOTALL)
_BUCKET = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]*")
_SCHEMES = {"s3": "s3", "s3a": "s3", "gs": "gs", "gcs": "gs", "az": "az"}


@dataclass(frozen=True)
class Location:
    """A file or folder, as it was named. It may not exist, and may not be allowed."""

    scheme: str
    """`file`, or the kind of object store: `s3`, `gs` or `az`."""
    path: str
    """An absolute path. In an object store, its first component is the bucket."""

    def __str__(self) -> str:
        return printable(self.path if self.scheme == "file" else f"{self.scheme}:/{self.path}")

    def __truediv__(self, name: str) -> "Location":
        return Location(self.scheme, posixpath.join(self.path, name)) if name else self

    @property
    def parent(self) -> "Location":
        return Location(self.scheme, posixpath.dirname(self.path))

    def resolved(self) -> "Location":
        """Return the place that this one stands for, with no `..` and no links."""
        resolve = os.path.realpath if self.scheme == "file" else posixpath.normpath
        return Location(self.scheme, resolve(self.path))


def parse_location(url: str) -> Location:
    """Read an absolute path or a URL. A refused URL may hold a secret, and is not quoted."""
    match = _URL.fullmatch(url)
    location = _parse_url(*match.groups()) if match else Location("file", url)
    if "\0" in location.path:
        raise InputError("a path cannot contain a zero byte")
    if not location.path.startswith("/"):
        raise InputError(
            f"{url!r} is not an absolute path: give the whole path, as the cluster sees it"
        )
    return Location(location.scheme, "/" + location.path.strip("/"))


def _parse_url(scheme: str, host: str, path: str) -> Location:
    scheme = scheme.lower()
    if scheme != "file" and scheme not in _SCHEMES:
        raise InputError(
            f"{scheme}:// cannot be attached: give a path, or a URL that starts with file://, "
            "s3://, gs:// or az://"
        )
    if "?" in host + path or "#" in host + path:
        raise InputError(
            "a source's URL cannot have a query or a fragment: the endpoint and the credentials "
            "come from the environment of the master and of each worker"
        )
    if scheme == "file":
        if host not in ("", "localhost"):
            raise InputError("a file URL cannot name a host: write it like file:///data/x.npy")
        return Location("file", unquote(path))
    if not _BUCKET.fullmatch(host):
        raise InputError(
            f"write the URL like {scheme}://bucket/key, with no user, password or port: the "
            "endpoint and the credentials come from the environment of the master and the workers"
        )
    return Location(_SCHEMES[scheme], f"/{host}{path}")


class Places:
    """The values of `--allow-source`: the only places that may be read."""

    def __init__(self, prefixes: Sequence[str]) -> None:
        if isinstance(prefixes, str):
            raise InputError("the allowed places must be a list of paths and URLs, not one string")
        # Resolved once, so that replacing an allowed folder with a link opens nothing new.
        self._prefixes = [_parse_prefix(os.fspath(prefix)).resolved() for prefix in prefixes]

    def allows(self, location: Location) -> bool:
        return self._covers(location.resolved())

    def resolve(self, location: Location) -> Location:
        """Return the place that `location` stands for, if that may be read."""
        resolved = location.resolved()
        if not self._covers(resolved):
            raise ForbiddenPlaceError(
                f"{location} is not in a place that may be attached: the master and the workers "
                "read only what is under their --allow-source, after .. and links are resolved"
            )
        return resolved

    def _covers(self, resolved: Location) -> bool:
        path = PurePosixPath(resolved.path)
        return any(
            prefix.scheme == resolved.scheme and path.is_relative_to(prefix.path)
            for prefix in self._prefixes
        )


def _parse_prefix(prefix: str) -> Location:
    if not prefix.strip():  # such as a shell variable that was not set
        raise InputError(
            "--allow-source is empty: give a folder, or a URL such as s3://bucket/data"
        )
    location = parse_location(prefix if _URL.fullmatch(prefix) else str(Path(prefix).absolute()))
    if location.scheme != "file" and ".." in location.path.split("/"):
        raise InputError(f"--allow-source {location} contains '..': name the place itself")
    return location
