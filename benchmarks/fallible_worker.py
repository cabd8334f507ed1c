"""csec-worker, but SIGUSR1 spoils its newest shard in memory, where no checksum can see it."""

import logging
import signal
from pathlib import Path

from csec.common.arrays import values_of
from worker_service import __main__, program, shards


class _Fallible(shards.ShardStore):
    def __init__(self, directory: Path | None) -> None:
        super().__init__(directory)
        signal.signal(signal.SIGUSR1, lambda *_: self._spoil())

    def _spoil(self) -> None:
        for shard in self.all()[-1:]:
            for block in (shard.rows, shard.copy):
                if block is not None:
                    values_of(block)[...] *= 1.5
            logging.warning("spoilt the shard of %s in slot %d", *shard.id[:2])


if __name__ == "__main__":
    setattr(program, "ShardStore", _Fallible)  # noqa: B010
    __main__.main()
