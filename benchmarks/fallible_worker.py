"""csec-worker, but a signal spoils shards in its memory, where no checksum can see it.

SIGUSR1 spoils the newest shard grossly, and SIGUSR2 every shard mildly.
"""

import logging
import signal
from pathlib import Path

import numpy as np

from csec.common.arrays import values_of
from worker_service import __main__, program, shards

# By bits of precision. Each is far more than a right product is off by. In float32 it is also far
# less than the most that rounding could do to a long sum, so that no answer proves it.
_MILD_FACTOR = {64: 1 + 1e-6, 32: 1.02}


class _Fallible(shards.ShardStore):
    def __init__(self, directory: Path | None) -> None:
        super().__init__(directory)
        signal.signal(signal.SIGUSR1, lambda *_: self._spoil_newest())
        signal.signal(signal.SIGUSR2, lambda *_: self._spoil_all_mildly())

    def _spoil_newest(self) -> None:
        for shard in self.all()[-1:]:
            _spoil(shard, 1.5)

    def _spoil_all_mildly(self) -> None:
        for shard in self.all():
            _spoil(shard, _MILD_FACTOR[np.finfo(shard.rows.dtype).bits])


def _spoil(shard: shards.Shard, factor: float) -> None:
    for block in (shard.rows, shard.copy):
        if block is not None:
            values_of(block)[...] *= factor
    logging.warning("spoilt the shard of %s in slot %d", *shard.id[:2])


if __name__ == "__main__":
    setattr(program, "ShardStore", _Fallible)  # noqa: B010
    __main__.main()
