"""What the master reports about matrices, workers and jobs."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

JobState: TypeAlias = Literal["queued", "running", "waiting", "done", "failed", "cancelled"]
WorkerState: TypeAlias = Literal["ready", "straggling", "unresponsive", "cordoned", "faulty"]


@dataclass(frozen=True)
class MatrixInfo:
    """A stored matrix at one moment."""

    id: str
    """Never reused, unlike the name."""
    name: str
    rows: int
    columns: int
    dtype: str
    sparse: bool
    threshold: int
    transpose: Literal["copy", "shared"]
    stored_bytes: int
    """What the master keeps of its rows: all of them, a kernel's points, or a list of files.

    Its facts and checks are not counted.
    """
    shards_ready: int
    """Workers that hold a shard and can be given work, in the band that has fewest."""
    shards_pending: int
    """Shards on their way to workers that are making progress."""
    problem: str
    """Why some workers are getting no shard, if so."""
    bands: int = 1
    spare: int | None = None
    """The holders that each band is to have beyond the threshold. None: every worker with room."""
    matrix_bytes: int = 0
    """The size of its entries, wherever they are."""
    source: str = ""
    """The attached place or the kernel that its rows come from. Empty for an upload."""
    placed: float = 1.0
    """The fraction of its shards' bytes that has reached the workers."""

    @property
    def margin(self) -> int:
        """How many workers, whichever they are, can go before work waits. Negative once it does."""
        return self.shards_ready - self.threshold


@dataclass(frozen=True)
class WorkerInfo:
    """A connected worker at one moment."""

    name: str
    state: WorkerState
    speed: float
    """Smoothed: bytes of a dense shard multiplied by one vector, each second."""
    shards: int
    shard_bytes: int
    memory_bytes: int
    threads: int
    computed_bytes: int
    """Bytes of shard multiplied since it connected."""


@dataclass(frozen=True)
class Progress:
    """One point of a convergence curve."""

    iteration: int = 0
    residual: float = float("nan")
    seconds: float = 0.0
    """The job's running time so far."""


@dataclass(frozen=True)
class JobStatus:
    """A job at one moment."""

    id: str
    kind: str
    matrix: str
    state: JobState
    reason: str
    """Why it is queued, waiting or failed."""
    progress: Progress
    submitted_at: float
    """Seconds since 1970, UTC."""
    history: tuple[Progress, ...] = ()
    """Thinned to a few hundred points. Filled by `Job.status()` only."""

    @property
    def iteration(self) -> int:
        return self.progress.iteration

    @property
    def residual(self) -> float:
        """The solver's running estimate; NaN until it has one."""
        return self.progress.residual

    @property
    def ended(self) -> bool:
        return self.state in ("done", "failed", "cancelled")
