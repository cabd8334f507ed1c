"""csec-worker, which on SIGUSR1 does what the file `orders` beside its data directory says.

That is "memory FACTOR", which spoils its shards, or "arithmetic FACTOR", which leaves them sound.
"""

import logging
import signal

from csec.common.arrays import values_of
from worker_service import __main__, program, session, shards


class _Store(shards.ShardStore):
    factor = 1.0

    def __init__(self, directory):
        super().__init__(None)
        signal.signal(signal.SIGUSR1, lambda *_: self._obey(directory.with_name("orders")))

    def _obey(self, orders):
        what, factor = orders.read_text().split()
        _Store.factor = float(factor) if what == "arithmetic" else 1.0
        for shard in self.all()[-1:] if what == "memory" else ():
            for block in (shard.rows, shard.copy):
                if block is not None:
                    values_of(block)[...] *= float(factor)
        logging.warning("spoilt")


def answered(self, piece, result, honestly=session.Session.answered):
    honestly(self, piece, result * _Store.factor)


if __name__ == "__main__":
    program.ShardStore, session.Session.answered = _Store, answered
    __main__.main()
