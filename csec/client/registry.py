"""The local clusters of this process, so that a `Client` needs only the address of one."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple


class Entry(NamedTuple):
    token: str
    token_file: Path
    gone: Callable[[], bool]
    """Whether its master has ended, never to come back."""


LOCAL_CLUSTERS: dict[str, Entry] = {}
