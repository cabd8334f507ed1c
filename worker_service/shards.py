"""The shards that a worker holds: in memory, and on disk too if it has a data directory."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
from xxhash import xxh3_64

from csec.common.arrays import Array, Block, is_dense
from csec.host.files import bytes_of
from worker_service.disk import ShardFiles


class ShardKey(NamedTuple):
    matrix_id: str
    slot: int
    fingerprint: int


@dataclass
class Shard:
    """One worker's coded part of one band."""

    id: ShardKey
    rows: Block
    """The row-coded shard."""
    copy: Block | None
    """The column-coded copy, if the matrix has one."""
    _checksum: int = field(init=False)

    def __post_init__(self) -> None:
        self._checksum = self._hash()

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in _flatten(self).values())

    def intact(self) -> bool:
        """Say whether it is still what it was when it was made. This reads all of it."""
        return self._hash() == self._checksum

    def _hash(self) -> int:
        checksum = xxh3_64()
        for array in _flatten(self).values():
            checksum.update(bytes_of(array))
        return checksum.intdigest()


class ShardStore:
    """At most one shard of each band."""

    def __init__(self, directory: Path | None) -> None:
        self._shards: dict[str, Shard] = {}
        self._files = None if directory is None else ShardFiles(directory)
        for arrays in self._files.restore() if self._files else ():
            self.add(_unflatten(arrays))

    def get(self, matrix_id: str) -> Shard | None:
        return self._shards.get(matrix_id)

    def all(self) -> list[Shard]:
        return list(self._shards.values())

    def add(self, shard: Shard) -> None:
        self._shards[shard.id.matrix_id] = shard

    def save(self, key: ShardKey) -> None:
        """Keep a shard that was added across restarts. A full or stuck disk costs only that."""

        def arrays() -> dict[str, Array] | None:
            shard = self.get(key.matrix_id)
            # A file's checksum would make a shard that was damaged in memory look sound for good.
            return _flatten(shard) if shard and shard.id == key and shard.intact() else None

        if self._files and (size := getattr(self.get(key.matrix_id), "nbytes", 0)):
            self._files.save(key.matrix_id, size, arrays)

    def drop(self, matrix_id: str) -> None:
        self._shards.pop(matrix_id, None)
        if self._files:
            self._files.remove(matrix_id)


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

    identity = ShardKey(*(arrays[name].item() for name in ShardKey._fields))
    return Shard(identity, block("rows"), block("copy"))


_CSR_PARTS = ("data", "indices", "indptr")
