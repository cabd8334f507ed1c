"""What a worker says of its own computing."""

from typing import NamedTuple


class Effort(NamedTuple):
    """Bytes of shard that were read, and the time that took."""

    bytes: int = 0
    seconds: float = 0.0
