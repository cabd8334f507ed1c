"""The ways in which a source fails, each of which calls for a different response."""

from csec.errors import InputError, StorageError


class ForbiddenPlaceError(InputError):
    """A place is not under any `--allow-source`. The message tells nothing of what is there."""


class SourceChangedError(StorageError):
    """A file is not what it was when it was attached, or has gone."""


class SourceUnreachableError(StorageError):
    """This machine cannot read a source now: it lacks the right, a connection or a library."""
