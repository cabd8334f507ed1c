"""What the benchmarks share: clocks, tables, memory and test matrices."""

import platform
import time
import urllib.request
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from prometheus_client.parser import text_string_to_metric_families

from csec.common.arrays import Array
from csec.common.text import format_size
from csec.host import machine

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def timed(action: Callable[[], object]) -> float:
    began = time.perf_counter()
    action()
    return time.perf_counter() - began


def print_machine() -> None:
    processor = platform.machine()
    with suppress(OSError, IndexError):
        processor = Path("/proc/cpuinfo").read_text().split("model name")[1].split("\n")[0]
    processor = processor.strip(": \t")
    memory = format_size(machine.available_memory())
    print(f"{machine.available_cpus()} cores of {processor}, {memory}\n", flush=True)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print Markdown, with floats to three figures."""
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(_cell, row)) + " |")
    print(flush=True)


def _cell(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    return f"{value:,.0f}" if value >= 100 else f"{value:#.3g}"


def memory_of(pid: int | str, field: str = "VmHWM") -> int:
    """Read bytes from Linux's status of a process: VmHWM is its peak, RssAnon its heap now."""
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.partition(f"{field}:")[2].split()[0]) * 1024


def fetch(address: str, path: str, headers: dict[str, str] | None = None) -> str:
    request = urllib.request.Request(f"http://{address}{path}", headers=headers or {})
    with _DIRECT.open(request, timeout=30) as response:
        return str(response.read().decode())


def metric(address: str, name: str, **labels: str) -> float:
    """Return the sum of a metric's samples that have these labels."""
    families = text_string_to_metric_families(fetch(address, "/metrics"))
    samples = [sample for family in families for sample in family.samples if sample.name == name]
    if not samples:
        raise LookupError(f"no metric is named {name}")
    return sum(sample.value for sample in samples if labels.items() <= sample.labels.items())


def random_file(path: Path, rows: int, columns: int, dtype: Any = np.float64) -> Array:
    """Write a matrix of uniform entries from −1 to 1, a block at a time, and map it."""
    rng, height = np.random.default_rng(0), max(1, (1 << 22) // columns)
    with path.open("wb") as file:
        header = {"descr": np.dtype(dtype).str, "fortran_order": False, "shape": (rows, columns)}
        np.lib.format.write_array_header_1_0(file, header)
        for start in range(0, rows, height):
            file.write(2 * rng.random((min(height, rows - start), columns), dtype) - 1)
    return np.asarray(np.load(path, mmap_mode="r"))


def require_close(got: Array, want: Array, who: str, tolerance: float = 1e-10) -> None:
    """A benchmark of wrong answers is worth nothing."""
    error = np.linalg.norm(got - want) / np.linalg.norm(want)
    if not error <= tolerance:
        raise SystemExit(f"{who} is wrong by {error:.3g}")
