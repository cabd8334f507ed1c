"""Which matrix a request to delete means, given that it may be a repeat."""

import math
import time

from csec.errors import NotFoundError
from csec.v1 import client_pb2 as pb
from master_service.storage.library import Library
from master_service.storage.stored_matrix import LABELS_FILE, StoredMatrix

# Clients repeat a call for two minutes, and far fewer matrices than this are deleted in that time.
_REMEMBERED_REQUESTS = 100_000


class Deletions:
    """Keeps a delete whose reply was lost from reaching a later matrix of the same name."""

    def __init__(self, library: Library) -> None:
        self._library = library
        self._meant: dict[str, str] = {}

    def target(self, request: pb.DeleteMatrixRequest) -> StoredMatrix:
        known_id = request.matrix_id or self._meant.get(request.request_id, "")
        matrix = self._library.get(request.name, known_id)
        if known_id:
            return matrix
        # The first attempt may have reached the master before a restart, and been forgotten.
        if (since := request.seconds_since_first_attempt) and _age(matrix) < since:
            raise NotFoundError(f"the matrix {request.name!r} was stored after this request began")
        if request.request_id:
            self._meant[request.request_id] = matrix.id
            if len(self._meant) > _REMEMBERED_REQUESTS:
                del self._meant[next(iter(self._meant))]
        return matrix


def _age(matrix: StoredMatrix) -> float:
    """Return the seconds since a matrix's first file was written, which outlasts a restart."""
    try:
        return time.time() - (matrix.directory / LABELS_FILE).stat().st_mtime
    except OSError:
        return math.inf
