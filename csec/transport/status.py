"""csec's errors as gRPC status codes, and back."""

import grpc
from grpc import StatusCode

from csec import errors

_ERRORS: dict[StatusCode, type[errors.Error]] = {
    StatusCode.INVALID_ARGUMENT: errors.InputError,
    StatusCode.NOT_FOUND: errors.NotFoundError,
    StatusCode.FAILED_PRECONDITION: errors.ConflictError,
    StatusCode.OUT_OF_RANGE: errors.LimitError,
    StatusCode.DATA_LOSS: errors.StorageError,
    StatusCode.DEADLINE_EXCEEDED: errors.TimedOutError,
    StatusCode.ABORTED: errors.JobError,
    StatusCode.UNAUTHENTICATED: errors.AccessError,
    StatusCode.UNAVAILABLE: errors.UnavailableError,
}
_CODES = {error: code for code, error in _ERRORS.items()}

# gRPC's own reports of a connection that broke during a call.
_BROKEN = (StatusCode.CANCELLED, StatusCode.INTERNAL)

# What gRPC says of a reply that is not HTTP/2.
_FOREIGN_REPLIES = ("http1.x server", "failed parsing http/2", "expected settings frame")


class NotAMasterError(errors.UnavailableError):
    """A gRPC server answered, and does not have the method that was called."""


def code_for(error: errors.Error) -> StatusCode:
    known = (_CODES[kind] for kind in type(error).__mro__ if kind in _CODES)
    return next(known, StatusCode.UNKNOWN)


def error_for(failure: grpc.RpcError) -> errors.Error:
    code, details = failure.code(), failure.details() or ""
    if code in _BROKEN or (code == StatusCode.UNKNOWN and "Stream removed" in details):
        return errors.UnavailableError(details)
    if code == StatusCode.UNIMPLEMENTED:
        return NotAMasterError(
            "what answers there is a gRPC server, but not a csec master of a compatible version"
        )
    return _ERRORS.get(code, errors.Error)(details)


def cause_of(error: errors.Error) -> str:
    """Say briefly why a master cannot be reached, such as "Connection refused"."""
    if any(sign in str(error).lower() for sign in _FOREIGN_REPLIES):
        return "what answers there does not speak gRPC, so it is not a csec master's --listen port"
    return str(error).rpartition(": ")[2].strip() or "no reason was given"
