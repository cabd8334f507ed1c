"""Who computed how much, and when, over the course of the demo's job."""

from bisect import bisect_right
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from csec.info import Progress, WorkerInfo


@dataclass(frozen=True)
class Sample:
    progress: Progress
    computed_bytes: Mapping[str, int]
    """So far, by worker. One that has gone keeps its last count."""


@dataclass(frozen=True)
class DemoSpan:
    """The time between two samples."""

    first: Sample
    last: Sample

    @property
    def shares(self) -> dict[str, float]:
        """Each worker's fraction of the work that was done."""
        before = self.first.computed_bytes
        done = {name: max(0, now - before[name]) for name, now in self.last.computed_bytes.items()}
        return {name: size / (sum(done.values()) or 1) for name, size in done.items()}

    @property
    def step_seconds(self) -> float:
        first, last = self.first.progress, self.last.progress
        return (last.seconds - first.seconds) / max(1, last.iteration - first.iteration)


class DemoTimeline:
    """Samples of the cluster, divided into acts by the events that befall it."""

    def __init__(self, speeds: Mapping[str, float], length: int) -> None:
        self.speeds = speeds
        """MB a second, by worker."""
        self.length = length
        """The iterations that the job is expected to take."""
        self.states: dict[str, str] = dict.fromkeys(speeds, "ready")
        self._samples = [Sample(Progress(), dict.fromkeys(speeds, 0))]
        self._openings = {"all are at work": self.now}

    @property
    def now(self) -> Sample:
        return self._samples[-1]

    @property
    def acts(self) -> list[tuple[str, DemoSpan]]:
        """Each act's caption and span. The last is still going on."""
        firsts = list(self._openings.values())
        return list(
            zip(self._openings, map(DemoSpan, firsts, [*firsts[1:], self.now]), strict=True)
        )

    def record(self, progress: Progress, workers: Iterable[WorkerInfo]) -> None:
        computed = dict(self.now.computed_bytes)
        self.states = dict.fromkeys(self.speeds, "gone")
        for worker in workers:
            computed[worker.name], self.states[worker.name] = worker.computed_bytes, worker.state
        self._samples.append(Sample(progress, computed))

    def begin_act(self, caption: str) -> None:
        self._openings[caption] = self.now

    def between(self, first: float, last: float) -> DemoSpan:
        """Return the shortest span that covers these iterations, as far as they have run."""
        start, stop = (
            bisect_right(self._samples, iteration, key=lambda sample: sample.progress.iteration)
            for iteration in (max(0, first), last)
        )
        return DemoSpan(self._samples[start - 1], self._samples[min(stop, len(self._samples) - 1)])
