"""One job's state, and its files."""

import asyncio
from dataclasses import astuple, replace
from pathlib import Path

import numpy as np

from csec.common.arrays import Array
from csec.host import files
from csec.info import JobState, JobStatus, Progress
from master_service.jobs.context import Checkpoint
from master_service.storage.records import JobRecord

SPEC_FILE = "spec"
CHECKPOINT_FILE = "checkpoint"
RESULT_FILE = "result"

_HISTORY_POINTS = 400
_STATE_PREFIX = "state."


class TrackedJob:
    """The event loop changes its state, and its own thread its progress."""

    def __init__(self, record: JobRecord, directory: Path) -> None:
        self.record = record
        self.id = record.status.id
        self.directory = directory
        self.state, self.reason = record.status.state, record.status.reason
        self.progress = record.status.progress
        self.memory_bytes = 0
        """About the most of the master's that it takes."""
        self.ending = False
        """Set before its end is recorded, so that nothing starts it in the meantime."""
        self.changed = asyncio.Event()
        """Set, and replaced, whenever the state changes."""
        self._history = list(record.status.history)
        self._stride = 1

    @property
    def ended(self) -> bool:
        return self.state in ("done", "failed", "cancelled")

    def status(self, history: bool = False) -> JobStatus:
        return replace(
            self.record.status,
            state=self.state,
            reason=self.reason,
            progress=self.progress,
            history=self._curve() if history else (),
        )

    def become(self, state: JobState, reason: str = "") -> None:
        self.state, self.reason = state, reason
        changed, self.changed = self.changed, asyncio.Event()
        changed.set()

    def advance(self, progress: Progress) -> None:
        """Note progress. The history halves its resolution whenever it is full."""
        self.progress = progress
        if not self._history or progress.iteration >= self._history[-1].iteration + self._stride:
            self._history.append(progress)
        if len(self._history) > _HISTORY_POINTS:
            self._history = self._history[::2]
            self._stride = self._history[-1].iteration - self._history[-2].iteration

    def save_checkpoint(self, state: dict[str, Array]) -> None:
        """Store the solver's state as of the latest progress. This blocks."""
        arrays = {_STATE_PREFIX + name: array for name, array in state.items()}
        arrays["history"] = np.array([astuple(point) for point in self._curve()])
        files.save_arrays(self.directory / CHECKPOINT_FILE, arrays)

    def load_checkpoint(self) -> Checkpoint | None:
        """Go back to the stored progress, and return the solver's state. This blocks."""
        path = self.directory / CHECKPOINT_FILE
        if not path.exists():
            return None
        arrays = files.load_arrays(path)
        self._history = []
        for iteration, residual, seconds in arrays.pop("history").tolist():
            self.advance(Progress(int(iteration), residual, seconds))
        state = {name.removeprefix(_STATE_PREFIX): array for name, array in arrays.items()}
        return Checkpoint(self.progress.iteration, state)

    def _curve(self) -> tuple[Progress, ...]:
        history, latest = tuple(self._history), self.progress
        return (*history, latest) if history and history[-1] is not latest else history
