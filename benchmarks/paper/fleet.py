"""The paper's workers, as throttled processes."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Collection, Iterable, Mapping

import csec
from benchmarks.rig import Rig
from benchmarks.slowable_worker import SLOWDOWN
from csec.assignment import optimal_loads
from csec.common.arrays import Array

THRESHOLD = 10
SHARD_SECONDS = 1.0
"""What a whole shard takes at speed 1. With all twenty, an ideal step is just over half of it."""
_MOST_SETTLING_STEPS = 8

# Table I of Woolsey, Kliewer, Chen and Ji: ten t2.large machines, then ten t2.xlarge.
POWER_SPEEDS = (
    *(0.85, 0.84, 0.76, 0.88, 0.59, 0.64, 0.59, 0.88, 0.90, 0.70),
    *(1.28, 1.20, 0.92, 1.27, 1.20, 0.91, 1.34, 0.85, 1.29, 0.90),
)
REGRESSION_SPEEDS = (
    *(0.70, 0.53, 0.90, 0.90, 0.88, 0.77, 0.90, 0.48, 0.52, 0.48),
    *(1.30, 1.26, 1.26, 1.34, 0.88, 1.26, 1.23, 1.37, 0.83, 0.58),
)
EVERYONE = range(20)
# The paper gives the numbers of each type but not which, so they go in the table's order.
STABLE_TEN = (*range(5), *range(10, 15))
STABLE_TWELVE = (*STABLE_TEN, 5, 15)
ELASTIC = (*range(6, 10), *range(16, 20))


class Fleet:
    """Workers, known by their place in `speeds`, and a matrix that any half of them can rebuild."""

    def __init__(
        self, rig: Rig, speeds: tuple[float, ...], matrix: Array, shard_seconds: float
    ) -> None:
        self.speeds = speeds
        self._rig = rig
        self._threshold, self._shard_seconds = len(speeds) // 2, shard_seconds
        self._rate = matrix.nbytes / self._threshold / shard_seconds  # bytes a second, at speed 1
        self._present = set(range(len(speeds)))
        self.workers = {}
        rig.start_master()
        self._client = rig.client()
        self.start(self._present.intersection(STABLE_TEN))  # first, to get the uncoded shards
        self.start(self._present.difference(STABLE_TEN))
        self.matrix = self._client.upload(matrix, threshold=self._threshold, transpose="copy")

    def start(self, numbers: Iterable[int]) -> None:
        for n in numbers:
            throttle = self.speeds[n] * self._rate / 1e6
            self.workers[n] = self._rig.start_worker(
                "--throttle", throttle, name=f"w{n}", module="benchmarks.slowable_worker"
            )
        for worker in self.workers.values():
            worker.logged("joined the master")

    def make_available(self, numbers: Collection[int]) -> None:
        for n in self._present.symmetric_difference(numbers):
            (self._client.uncordon if n in numbers else self._client.cordon)(f"w{n}")
        self._present = set(numbers)

    def ideal(self, factors: Mapping[int, float] | None = None, stragglers: int = 0) -> float:
        """Return Theorem 1's time for the workers available, with some speeds multiplied."""
        speeds = [self.speeds[n] * (factors or {}).get(n, 1) for n in self._present]
        working = [speed for speed in speeds if speed]
        return optimal_loads(working, self._threshold + stragglers)[0] * self._shard_seconds

    def disturbed_step(
        self,
        matrix: csec.Matrix,
        step: Callable[[csec.Matrix], float],
        how: str,
        victims: list[int],
    ) -> float:
        """Return a step's time over ideal when `victims` fail just after its tasks go out."""
        number = {"freeze": signal.SIGSTOP, "die": signal.SIGKILL, "slow": signal.SIGUSR1}[how]
        timer = threading.Timer(0.025, self._signal, (victims, number))
        timer.start()
        seconds = step(matrix)
        timer.join()

        if how == "die":
            for n in victims:
                self.workers[n].kill()
            self.start(victims)
        else:
            self._signal(victims, signal.SIGCONT if how == "freeze" else signal.SIGUSR2)
        self.settle(step)
        return seconds / self.ideal(dict.fromkeys(victims, 1 / SLOWDOWN if how == "slow" else 0))

    def settle(self, step: Callable[[csec.Matrix], float]) -> None:
        """Run steps until the master knows every speed, so that each trial starts alike."""
        for matrix in self._client.matrices():
            matrix.wait_until_placed()
        for _ in range(_MOST_SETTLING_STEPS):
            if all(map(self._has_speed_right, self._client.workers())):
                return
            step(self.matrix.with_schedule(smoothing=1))
        # Wrong speeds can only make the next step look worse.
        print("The master's speeds do not settle: is the machine busy?", file=sys.stderr)

    def _signal(self, numbers: Iterable[int], number: int) -> None:
        for n in numbers:
            os.kill(self.workers[n].pid, number)

    def _has_speed_right(self, worker: csec.WorkerInfo) -> bool:
        speed = worker.speed / self._rate / self.speeds[int(worker.name[1:])]
        return worker.state == "ready" and abs(speed - 1) <= 0.03
