"""S3, Google Cloud Storage and Azure Blob Storage, through PyArrow's file systems.

The endpoint and the credentials come from this process's environment and from nowhere else.
PyArrow's `from_uri` is not used, because it would take both from a URL.
"""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from functools import lru_cache
from typing import Any

from pyarrow import ArrowException, fs

from csec.sources.places import Location
from csec.sources.source_errors import SourceUnreachableError
from csec.sources.stores import StoredFile

_CONNECT_SECONDS = 5
_SILENT_SECONDS = 15
"""How long a request may go without receiving anything."""
_ATTEMPTS = 3
_VARIABLES = ("AWS_", "GOOGLE_", "AZURE_")

_DENIED = re.compile(
    r"ACCESS_DENIED|ACCESS_KEY|SIGNATURE|AUTHENTICAT|PERMISSION_DENIED|CREDENTIAL|TOKEN"
    r"|(status |: )40[13]\b",
    re.IGNORECASE,
)
_SILENT = re.compile(r"NETWORK_CONNECTION|REQUEST_TIMEOUT|UNAVAILABLE|DEADLINE_EXCEEDED|curlCode")
_CODE = re.compile(r"AWS Error ([A-Z_]+(?: \(HTTP status \d+\))?)")


class ObjectStore:
    """A `Store` in which a folder is a prefix of keys. PyArrow pages through long listings."""

    def open(self, location: Location) -> StoredFile | None:
        key = location.path.lstrip("/")
        if "/" not in key:
            return None  # a bucket
        with _store_errors(location):
            system = _system_of(location)
            try:
                return _StoredObject(location, system, system.open_input_file(key))
            except (FileNotFoundError, IsADirectoryError):
                return None

    def children(self, location: Location) -> dict[str, bool]:
        return dict(self._listing(location, recursive=False))

    def files_under(self, location: Location) -> list[str]:
        return [
            name for name, is_folder in self._listing(location, recursive=True) if not is_folder
        ]

    def _listing(self, location: Location, *, recursive: bool) -> list[tuple[str, bool]]:
        key = location.path.lstrip("/")
        selector = fs.FileSelector(key, allow_not_found=True, recursive=recursive)
        with _store_errors(location):
            found = _system_of(location).get_file_info(selector)
        named = ((info.path[len(key) :].strip("/"), not info.is_file) for info in found)
        return [(name, is_folder) for name, is_folder in named if name]


class _StoredObject:
    """Opening asks for the object's headers, and each read is one request for a range."""

    def __init__(self, location: Location, system: Any, file: Any) -> None:
        self._location, self._file = location, file
        self.size = int(file.size())
        headers = {name.lower(): value for name, value in file.metadata().items()}
        # S3's times are in whole seconds, so an ETag notices changes that they would miss.
        mark = headers.get("etag") or system.get_file_info(location.path.lstrip("/")).mtime_ns
        self.version = f"{self.size} {mark!r}"

    def read_at(self, offset: int, count: int) -> bytes:
        with _store_errors(self._location):
            return bytes(self._file.read_at(count, offset))

    def close(self) -> None:
        self._file.close()


def _system_of(location: Location) -> Any:
    variables = frozenset(item for item in os.environ.items() if item[0].startswith(_VARIABLES))
    return _connect(location.scheme, location.path.split("/")[1], variables)


@lru_cache(maxsize=32)
def _connect(scheme: str, bucket: str, variables: frozenset[tuple[str, str]]) -> Any:
    """Make a client, which is kept, with its connections, until the variables change."""
    setting = dict(variables).get
    if scheme == "gs":
        return fs.GcsFileSystem(retry_time_limit=timedelta(seconds=_ATTEMPTS * _SILENT_SECONDS))
    if scheme == "az":
        account = setting("AZURE_STORAGE_ACCOUNT_NAME") or setting("AZURE_STORAGE_ACCOUNT")
        if not account:
            raise SourceUnreachableError(f"cannot read az://{bucket}: set AZURE_STORAGE_ACCOUNT")
        key = setting("AZURE_STORAGE_ACCOUNT_KEY") or setting("AZURE_STORAGE_KEY")
        return fs.AzureFileSystem(account, account_key=key)
    endpoint = setting("AWS_ENDPOINT_URL_S3") or setting("AWS_ENDPOINT_URL") or None
    region = setting("AWS_REGION") or setting("AWS_DEFAULT_REGION") or None
    return fs.S3FileSystem(
        endpoint_override=endpoint,
        region=region or (None if endpoint else fs.resolve_s3_region(bucket)),
        connect_timeout=_CONNECT_SECONDS,
        request_timeout=_SILENT_SECONDS,
        retry_strategy=fs.AwsStandardS3RetryStrategy(max_attempts=_ATTEMPTS),
    )


@contextmanager
def _store_errors(location: Location) -> Iterator[None]:
    """Report a failure in our own words. The library's may quote a key or the endpoint."""
    try:
        yield
    except ImportError:
        raise SourceUnreachableError(
            f"cannot read {location}: this build of PyArrow lacks {location.scheme}://. "
            "Install the one from PyPI"
        ) from None
    except (OSError, ArrowException) as error:
        text = str(error).replace(location.path.split("/", 2)[-1], "")
        if _SILENT.search(text):
            problem = "the object store does not answer: check the endpoint and the network"
        elif _DENIED.search(text):
            problem = "access was denied: check this machine's credentials and their rights"
        else:
            problem = "the request failed: check the bucket, its region and the credentials"
        code = f" ({match[1]})" if (match := _CODE.search(text)) else ""
        raise SourceUnreachableError(f"cannot read {location}: {problem}{code}") from None
