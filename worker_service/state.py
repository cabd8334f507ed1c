"""What a worker keeps from one connection to the next."""

from dataclasses import dataclass

from csec.sources import Places
from csec.transport.channels import Credentials
from worker_service.shards import ShardStore
from worker_service.throttle import Throttle


@dataclass
class WorkerSelf:
    name: str
    instance: str
    master: str
    credentials: Credentials
    memory_bytes: int
    threads: int
    store: ShardStore
    throttle: Throttle | None
    places: Places
    """Where it may read attached files."""

    connected: bool = False
    settled: bool = False
    """Whether it has ever held all its shards. It stays so while the master is away."""
    answers: int = 0
    computed_bytes: int = 0
    busy_seconds: float = 0.0
    abandoned_seconds: float = 0.0
