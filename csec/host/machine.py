"""The CPUs and memory that this process may really use.

BLAS and `os.cpu_count` see the whole machine, even in a container that is allowed a corner of it.
"""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path


def available_cpus(root: Path = Path("/")) -> int:
    """Return the fewer of the CPUs that the process may run on and those its quota pays for."""
    affinity = getattr(os, "sched_getaffinity", None)
    allowed: list[float] = [len(affinity(0)) if affinity else os.cpu_count() or 1]
    for group in _control_groups(root, "cpu"):
        quota = _numbers(group / "cpu.max") or (
            _numbers(group / "cpu.cfs_quota_us") + _numbers(group / "cpu.cfs_period_us")
        )
        if len(quota) == 2 and quota[0] > 0:
            allowed.append(quota[0] / quota[1])
    return max(1, math.floor(min(allowed)))


def available_memory(root: Path = Path("/")) -> int:
    """Return the lesser of the machine's memory and the container's limit, in bytes."""
    allowed = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    for group in _control_groups(root, "memory"):
        allowed += _numbers(group / "memory.max") + _numbers(group / "memory.limit_in_bytes")
    return min(allowed)


def _control_groups(root: Path, controller: str) -> Iterator[Path]:
    """Yield the process's cgroup directories, of version 1 or 2, and all that enclose them."""
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                mount = root / "sys/fs/cgroup" / (controller if controllers else "")
                own = Path(path.lstrip("/"))
                yield from (mount / group for group in (own, *own.parents))


def _numbers(path: Path) -> list[int]:
    """Read a limit. A missing file, or the word "max", is no limit."""
    try:
        return [int(word) for word in path.read_text().split()]
    except (OSError, ValueError):
        return []
