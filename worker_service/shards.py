"""The shards that a worker holds: in memory, and on disk too if it has a data directory."""

import hashlib
import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from csec.common.arrays import Array, Block, is_dense
from csec.errors import StorageError
from csec.host import files

log = logging.getLogger(__name__)

_SUFFIX = ".shard"


class ShardId(NamedTuple):
    matrix_id: str
    slot: int
    fingerprint: int


@dataclass(frozen=True)
class Shard:
    """One worker's coded part of one matrix."""

    id: ShardId
    rows: Block
    """The row-coded shard."""
    copy: Block | None
    """The column-coded copy, if the matrix has one."""

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in _flatten(self).values())


def join_blocks(
    blocks: Iterable[Block],
    shape: tuple[int, int],
    dtype: np.dtype[Any],
    *,
    sparse: bool,
    transpose: bool,
) -> Block:
    """Stack blocks of rows into a matrix of `shape`, and return it or its transpose, by rows."""
    placed = _placed(blocks, shape[0])
    if sparse:
        whole = _join_sparse(placed, shape, dtype)
        return whole.T.tocsr() if transpose else whole
    dense = np.empty(shape[::-1] if transpose else shape, dtype)
    for rows, block in placed:
        (dense.T if transpose else dense)[rows] = block
    return dense


def _placed(blocks: Iterable[Block], length: int) -> Iterator[tuple[slice, Block]]:
    start = 0
    for block in blocks:
        stop = start + block.shape[0]
        if stop > length:
            raise StorageError(f"a shard has more than its {length} rows")
        yield slice(start, stop), block
        start = stop
    if start < length:
        raise StorageError(f"a shard ended after {start} of its {length} rows")


def _join_sparse(
    placed: Iterable[tuple[slice, Block]], shape: tuple[int, int], dtype: np.dtype[Any]
) -> Block:
    """The arrays grow in place. Stacking the blocks at the end would take twice the memory."""
    from scipy.sparse import csr_array

    values, columns = np.empty(0, dtype), np.empty(0, np.int32)
    starts = np.zeros(shape[0] + 1, np.int64)
    for rows, block in placed:
        held = len(values)
        starts[1:][rows] = block.indptr[1:] + np.int64(held)
        for array, more in ((values, block.data), (columns, block.indices)):
            array.resize(held + len(more), refcheck=False)
            array[held:] = more
    index = np.int32 if len(values) < 2**31 else np.int64
    return csr_array((values, columns, starts.astype(index)), shape=shape)


class ShardStore:
    """At most one shard of each matrix."""

    def __init__(self, directory: Path | None) -> None:
        self._directory = directory
        self._shards: dict[str, Shard] = {}
        if directory is not None:
            self._restore(directory)

    def get(self, matrix_id: str) -> Shard | None:
        return self._shards.get(matrix_id)

    def all(self) -> list[Shard]:
        return list(self._shards.values())

    def add(self, shard: Shard) -> None:
        self._shards[shard.id.matrix_id] = shard

    def save(self, shard: Shard) -> None:
        """Keep a shard across restarts. A full disk costs only that."""
        if self._directory is None:
            return
        path = self._path(self._directory, shard.id.matrix_id)
        try:
            files.save_arrays(path, _flatten(shard))
        except OSError as error:
            log.warning("keeping a shard in memory only: cannot write %s: %s", path, error.strerror)

    def drop(self, matrix_id: str) -> None:
        self._shards.pop(matrix_id, None)
        if self._directory is not None:
            _remove(self._path(self._directory, matrix_id))

    def _restore(self, directory: Path) -> None:
        paths = sorted(directory.glob(f"*{_SUFFIX}"))
        files.refuse_newer(paths)
        for path in paths:
            try:
                self.add(_unflatten(files.load_arrays(path)))
            except StorageError as error:
                log.warning("%s; the shard will be fetched again", error)
                _remove(path)
        for path in directory.glob(f"*{_SUFFIX}{files.PARTIAL_SUFFIX}"):
            _remove(path)

    @staticmethod
    def _path(directory: Path, matrix_id: str) -> Path:
        # Nothing that arrives over the network becomes part of a path.
        return directory / (hashlib.sha256(matrix_id.encode()).hexdigest()[:32] + _SUFFIX)


def _remove(path: Path) -> None:
    """A failing disk must not stop a worker. The master tells it again to drop what is stale."""
    try:
        path.unlink(missing_ok=True)
    except OSError as error:
        log.warning("cannot remove %s: %s", path, error.strerror)


def _flatten(shard: Shard) -> dict[str, Array]:
    arrays = {
        "matrix_id": np.array(shard.id.matrix_id),
        "slot": np.array(shard.id.slot),
        "fingerprint": np.array(shard.id.fingerprint, np.uint64),
    }
    for name, block in (("rows", shard.rows), ("copy", shard.copy)):
        if is_dense(block):
            arrays[name] = np.asarray(block)
        elif block is not None:
            arrays[f"{name}.shape"] = np.array(block.shape)
            arrays |= {f"{name}.{part}": getattr(block, part) for part in _CSR_PARTS}
    return arrays


def _unflatten(arrays: dict[str, Array]) -> Shard:
    def block(name: str) -> Block | None:
        if f"{name}.shape" not in arrays:
            return arrays.get(name)
        from scipy.sparse import csr_array

        parts = tuple(arrays[f"{name}.{part}"] for part in _CSR_PARTS)
        return csr_array(parts, shape=tuple(arrays[f"{name}.shape"]))

    identity = ShardId(*(arrays[name].item() for name in ShardId._fields))
    return Shard(identity, block("rows"), block("copy"))


_CSR_PARTS = ("data", "indices", "indptr")
