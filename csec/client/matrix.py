"""A stored matrix, as a SciPy operator."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from csec.client.connection import Connection
from csec.client.progress import stage_bar
from csec.client.storing import coding_choice
from csec.client.waiting import wait_until
from csec.common.arrays import Array, unpack_text
from csec.common.operator import Operator
from csec.common.text import counted
from csec.errors import NotFoundError
from csec.info import MatrixInfo
from csec.schedule import Schedule
from csec.transport import messages
from csec.v1 import client_pb2 as pb


class Matrix(Operator):
    """A matrix on the cluster: a `scipy.sparse.linalg.LinearOperator`, from a `Client`.

    `A @ v`, `A @ V` and `A.T @ u` each take one step. They are computed in the matrix's precision.
    """

    def __init__(self, connection: Connection, info: MatrixInfo, schedule: Schedule) -> None:
        super().__init__(np.dtype(info.dtype), (info.rows, info.columns))
        self.name = info.name
        self.threshold = info.threshold
        """How many holders of a band it takes to rebuild its rows, as this handle last heard."""
        self.schedule = schedule
        self._connection = connection
        self._stored = info
        self._products = [
            pb.Product(
                matrix=info.name,
                matrix_id=info.id,
                transpose=transpose,
                schedule=messages.write_schedule(schedule),
            )
            for transpose in (False, True)
        ]

    def __repr__(self) -> str:
        rows, columns = self.shape
        return f"<csec.Matrix {self.name!r}: {rows} × {columns} {self.dtype}, L={self.threshold}>"

    def with_schedule(
        self,
        *,
        policy: str | None = None,
        stragglers: int | None = None,
        smoothing: float | None = None,
        deadline: float | None = None,
        timeout: float | None = None,
    ) -> "Matrix":
        """Return the same matrix with these settings changed. `csec.Schedule` describes them."""
        given = zip(
            ("policy", "stragglers", "smoothing", "deadline", "timeout"),
            (policy, stragglers, smoothing, deadline, timeout),
            strict=True,
        )
        changes: dict[str, Any] = {name: value for name, value in given if value is not None}
        return Matrix(self._connection, self._stored, replace(self.schedule, **changes))

    def info(self) -> MatrixInfo:
        """Ask the master how the matrix stands now."""
        request = pb.GetMatrixRequest(name=self.name, matrix_id=self._stored.id)
        response = self._connection.call("GetMatrix", request)
        if response.matrix.id != self._stored.id:  # an older master goes by the name alone
            raise NotFoundError(f"the matrix {self.name!r} was deleted, and another has its name")
        return self._heard(response.matrix)

    def recode(
        self,
        *,
        threshold: int | None = None,
        bands: int | None = None,
        spare: int | None = None,
        transpose: Literal["auto", "copy", "shared"] = "auto",
        progress: bool | None = None,
    ) -> None:
        """Change the coding, with the arguments of `Client.upload`. Return once the new is in use.

        Products and jobs go on meanwhile, on the old coding, so the workers need room for both.
        """
        coding = coding_choice(threshold, bands, spare, transpose)
        request = pb.RecodeRequest(name=self.name, matrix_id=self._stored.id, coding=coding)
        with stage_bar(progress) as show:
            self._heard(self._connection.follow("Recode", lambda: request, show))

    def labels(self) -> tuple[str, ...] | None:
        """Fetch the names of the columns, or of a graph's nodes, if it was stored with any."""
        request = pb.GetLabelsRequest(name=self.name, matrix_id=self._stored.id)
        ((_, arrays),) = self._connection.collect("GetLabels", request)
        self.info()  # fails if an older master, which goes by the name alone, sent another's
        return unpack_text(arrays["labels"]) or None

    def wait_until_placed(self, timeout: float | None = 60) -> None:
        """Wait until no shard is on its way, and every band has enough holders."""

        def obstacle() -> str | None:
            info = self.info()
            if info.margin >= 0 and not info.shards_pending:
                return None
            return (
                f"the matrix {self.name!r} needs {counted(info.threshold, 'worker')}; "
                f"{info.shards_ready} can work on it and {info.shards_pending} are fetching a "
                f"shard. {info.problem}"
            ).strip()

        wait_until(obstacle, timeout)

    def _heard(self, message: pb.MatrixInfo) -> MatrixInfo:
        self._stored = messages.read_matrix(message)
        self.threshold = self._stored.threshold
        return self._stored

    def _multiply(self, operand: Array, transpose: bool) -> Array:
        result = self._connection.multiply(self._products[transpose], operand)
        return result if result.flags.writeable else result.copy()
