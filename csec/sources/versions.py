"""The version that each file of a source had when it was attached.

A Zarr array may have millions of files, so each is kept as two hashes: of its path and its version.
"""

import numpy as np
import xxhash

from csec.common.arrays import Array
from csec.sources.places import Location
from csec.sources.source_errors import SourceChangedError


class NotedVersions:
    """Collects versions while a source is being attached."""

    def __init__(self) -> None:
        self._versions: dict[int, int] = {}

    def hold(self, location: Location, version: str | None) -> None:
        """Note the version of a file, which is None if it is absent."""
        found = None if version is None else _hash(version)
        path = _hash(location.path)
        known = (
            self._versions.get(path) if found is None else self._versions.setdefault(path, found)
        )
        if known != found:
            raise SourceChangedError(
                f"{location} changed while it was being attached: wait until it has been written"
            )

    def table(self) -> Array:
        """Return a row of paths, in order, above a row of their versions."""
        return np.array(sorted(self._versions.items()), np.int64).T.copy()


class FixedVersions:
    """Holds files to the versions in a table."""

    def __init__(self, table: Array) -> None:
        self._paths, self._versions = table

    def hold(self, location: Location, version: str | None) -> None:
        """Raise unless a file has the version that it had, or is as absent as it was."""
        path = _hash(location.path)
        index = int(np.searchsorted(self._paths, path))
        existed = index < len(self._paths) and self._paths[index] == path
        known = int(self._versions[index]) if existed else None
        if known != (None if version is None else _hash(version)):
            what = "gone" if version is None else "changed" if existed else "appeared"
            raise SourceChangedError(
                f"{location} has {what} since the matrix was attached: attach it again"
            )


def _hash(text: str) -> int:
    return int.from_bytes(xxhash.xxh3_64_digest(text.encode(errors="surrogatepass")), signed=True)
