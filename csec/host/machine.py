"""The CPUs and memory that this process may really use.

BLAS and `os.cpu_count` see the whole machine, even in a container or a Slurm job that is allowed a
corner of it.
"""

import ctypes
import functools
import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from threadpoolctl import ThreadpoolController

BLAS_VARIABLES = (
    "OMP_NUM_THREADS",
    "OMP_THREAD_LIMIT",
    "OPENBLAS_NUM_THREADS",
    "GOTO_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
"""How users tell one build of BLAS or another how many threads each process may run."""

# Beside its shards, a worker needs this much and 15% more, for itself and its operands.
_WORKER_OWN_BYTES = 150 << 20
_WORKER_OVERHEAD = 1.15
# The stacks of threads yet to start, and BLAS's buffers, count against a limit on address space
# although little of them is ever resident.
_LATER_RESERVATIONS_BYTES = 256 << 20


def available_cpus(root: Path = Path("/")) -> int:
    """Return the fewest CPUs that affinity, a control group's quota or Slurm allows."""
    affinity = getattr(os, "sched_getaffinity", None)
    allowed: list[float] = [len(affinity(0)) if affinity else os.cpu_count() or 1]
    for group in _control_groups(root, "cpu"):
        quota = _numbers(group / "cpu.max") or (
            _numbers(group / "cpu.cfs_quota_us") + _numbers(group / "cpu.cfs_period_us")
        )
        if len(quota) == 2 and quota[0] > 0:
            allowed.append(quota[0] / quota[1])
    if cpus := _slurm_cpus():
        allowed.append(cpus)
    return max(1, math.floor(min(allowed)))


def available_threads(processes: int = 1) -> int:
    """Return how many BLAS threads each of so many processes may run, if they share the CPUs."""
    asked = filter(None, map(_variable, BLAS_VARIABLES))
    return min([max(1, available_cpus() // processes), *asked])


def limit_blas_threads(count: int) -> None:
    """Have BLAS use `count` threads. Call this at the start of every thread that computes.

    Under MKL and OpenMP builds the setting belongs to the calling thread, and a new thread does not
    inherit it. Only libraries that were loaded before the process's first call are reached.
    """
    _thread_pools().limit(limits=count)


@functools.cache
def _thread_pools() -> ThreadpoolController:
    """Looking for libraries takes milliseconds, and locks out other threads that import any."""
    return ThreadpoolController()


def available_memory(root: Path = Path("/")) -> int:
    """Return the fewest bytes that the machine, a control group, Slurm or `ulimit` allows."""
    return min([_shared_memory(root), *_resource_limits(root)])


def memory_for_shards(workers: int = 1, root: Path = Path("/")) -> int:
    """Return how many bytes of shards each of so many workers can hold, if they share memory."""
    share = (_shared_memory(root) - _WORKER_OWN_BYTES) // workers
    own = (limit - _WORKER_OWN_BYTES for limit in _resource_limits(root))
    return max(0, int(min([share, *own]) / _WORKER_OVERHEAD))


def conserve_address_space() -> None:
    """Under `ulimit -v`, keep glibc from reserving 64 MiB for each thread that gRPC starts."""
    import resource  # which Windows lacks, where only the client runs

    arena_max = -8  # from malloc.h
    limited = resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY
    if limited and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(arena_max, 1)


def _shared_memory(root: Path) -> int:
    """Return what this process and those that it starts may use between them."""
    allowed = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    for group in _control_groups(root, "memory"):
        # Past `memory.high` a process is not killed, but it is slowed almost to a stop.
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            allowed += _numbers(group / name)
    # Slurm counts in MiB, and a site need not enforce its allocations with control groups.
    if per_node := _variable("SLURM_MEM_PER_NODE"):
        allowed.append((per_node << 20) // _slurm_tasks())
    if per_cpu := _variable("SLURM_MEM_PER_CPU"):
        allowed.append((per_cpu << 20) * (_slurm_cpus() or 1))
    return min(allowed)


def _resource_limits(root: Path) -> Iterator[int]:
    """Yield how much can be resident under `ulimit -v` and `-d`, which count reserved space too."""
    import resource  # which Windows lacks, where only the client runs

    status = ""
    with suppress(OSError):
        status = (root / "proc/self/status").read_text(errors="replace")
    used = {name: int(size) << 10 for name, size in re.findall(r"(\w+):\s+(\d+) kB", status)}
    for kind, reserved, resident in (
        (resource.RLIMIT_AS, "VmSize", "VmRSS"),
        (resource.RLIMIT_DATA, "VmData", "RssAnon"),
    ):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            idle = max(0, used.get(reserved, 0) - used.get(resident, 0))
            yield max(0, limit - idle - _LATER_RESERVATIONS_BYTES)


def _slurm_cpus() -> int | None:
    """Return the CPUs of this task. Slurm names them only if `--cpus-per-task` was given."""
    on_node = _variable("SLURM_CPUS_ON_NODE")
    return _variable("SLURM_CPUS_PER_TASK") or (on_node and max(1, on_node // _slurm_tasks()))


def _slurm_tasks() -> int:
    """Return the most tasks that `srun` started on one node, from a list such as "4(x2),3"."""
    counts = re.findall(r"(?:^|,)([0-9]+)", os.environ.get("SLURM_STEP_TASKS_PER_NODE", ""))
    return max([1, *map(int, counts)])


def _variable(name: str) -> int | None:
    """Read a positive number, or the first of a list as OpenMP has it. All else is no limit."""
    first = os.environ.get(name, "").partition(",")[0].strip()
    return (int(first) or None) if first.isdecimal() else None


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
