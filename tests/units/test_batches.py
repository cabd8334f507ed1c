"""A worker holds the answers of a batch, until it is complete, late or disturbed."""

import queue
import threading

import numpy as np
import pytest

from worker_service.compute import Computer, QueuedPiece
from worker_service.shards import ShardStore

SHARD, OPERAND = np.arange(24.0).reshape(8, 3), np.ones((3, 1))


class Gate:
    """Stands in for the throttle, and lets a piece end only when the test says so."""

    bytes_per_second = 1e12

    def __init__(self):
        self.reached, self.opened = threading.Semaphore(0), threading.Semaphore(0)

    def restart(self):
        pass

    def pay(self, size):
        self.reached.release()
        self.opened.acquire()


class Answers(queue.SimpleQueue):
    def answered(self, pieces, result):
        rows = [row for piece in pieces for row in piece.rows]
        self.put(([piece.id for piece in pieces], np.array_equal(result, SHARD[rows] @ OPERAND)))


@pytest.mark.parametrize(
    ("batch_s", "cancelled", "messages"),
    [(60, None, [[0, 1, 2], [3]]), (0, None, [[0], [1], [2], [3]]), (60, 3, [[0, 1], [2]])],
    ids=["on time", "late", "a piece is taken away"],
)
def test_a_batch_of_three(batch_s, cancelled, messages):
    gate, answers = Gate(), Answers()
    computer = Computer(ShardStore(None), gate, 1, answers)
    pieces = [QueuedPiece(1, n, SHARD, range(2 * n, 2 * n + 2), OPERAND, False) for n in range(4)]
    computer.add(1, pieces, 3, batch_s)
    threading.Thread(target=computer.run, daemon=True).start()
    for turn in range(sum(map(len, messages))):
        assert gate.reached.acquire(timeout=60)
        if turn == 1 and cancelled:
            computer.cancel(1, [cancelled])
        gate.opened.release()
    assert [answers.get(timeout=60) for _ in messages] == [(ids, True) for ids in messages]
    computer.stop()
