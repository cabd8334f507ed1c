"""Show that reading a sparse matrix takes time and memory in proportion to its size.

    python -m benchmarks.reading [--rows 1000000] [--formats mtx edges libsvm npz]

Each format is read with ten entries a row, and again with ten times the rows. Every read has a
process of its own, so that its peak memory is its own. The default sizes need 3 GB in the
temporary directory and 6 GB of memory.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv
from scipy import sparse

from csec.common.arrays import Array
from csec.formats import read_matrix

ENTRIES_A_ROW = 10
GROWTH = 10
BLOCK_ROWS = 100_000


def blocks(size: int) -> Iterator[tuple[Array, Array, Array]]:
    """Yield the rows, columns and values of a random square matrix, with no place repeated."""
    rng = np.random.default_rng(0)
    band = size // ENTRIES_A_ROW
    for start in range(0, size, BLOCK_ROWS):
        rows = np.arange(start, min(start + BLOCK_ROWS, size))
        columns = rng.integers(band, size=(len(rows), ENTRIES_A_ROW))
        columns += band * np.arange(ENTRIES_A_ROW)
        values = rng.integers(1, 10**6, columns.size) / 1000
        yield rows.repeat(ENTRIES_A_ROW), columns.ravel(), values


def write(path: Path, size: int) -> None:
    if path.suffix == ".npz":
        rows, columns, values = map(np.concatenate, zip(*blocks(size), strict=True))
        matrix = sparse.csr_array((values, (rows, columns)), shape=(size, size))
        sparse.save_npz(path, matrix, compressed=False)
        return
    options = csv.WriteOptions(include_header=False, delimiter=" ", quoting_style="none")
    with path.open("wb") as file:
        if path.suffix == ".mtx":
            file.write(b"%%MatrixMarket matrix coordinate real general\n")
            file.write(f"{size} {size} {size * ENTRIES_A_ROW}\n".encode())
        for rows, columns, values in blocks(size):
            cells = [rows + 1, columns + 1, values]
            if path.suffix == ".libsvm":
                text = [pa.array(part).cast(pa.string()) for part in cells[1:]]
                pairs = pc.binary_join_element_wise(*text, ":")
                features = [pairs[i::ENTRIES_A_ROW] for i in range(ENTRIES_A_ROW)]
                cells = [rows[::ENTRIES_A_ROW] % 2, *features]
            csv.write_csv(pa.table(cells, names=list(map(str, range(len(cells))))), file, options)


def peak_bytes() -> int:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def read(path: Path, size: int, warm_up: Path) -> tuple[float, int]:
    """Return the seconds and the bytes that reading takes, beyond loading the libraries."""
    read_matrix(warm_up)
    before, start = peak_bytes(), time.perf_counter()
    matrix = read_matrix(path).values
    seconds = time.perf_counter() - start
    assert matrix.nnz == size * ENTRIES_A_ROW
    return seconds, max(1, peak_bytes() - before)


def alone(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def measure(suffix: str, size: int) -> tuple[float, int]:
    with tempfile.TemporaryDirectory() as folder:
        path, warm_up = Path(folder, f"matrix.{suffix}"), Path(folder, f"small.{suffix}")
        write(warm_up, 100)
        alone(write, path, size)
        cost: tuple[float, int] = alone(read, path, size, warm_up)
        return cost


def main() -> None:
    formats = ["mtx", "edges", "libsvm", "npz"]
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--rows", type=int, default=1_000_000, help="of the smaller matrix")
    parser.add_argument("--formats", nargs="+", choices=formats, default=formats)
    options = parser.parse_args()

    print(f"| Format | {options.rows:,} rows | {GROWTH * options.rows:,} rows | Time | Memory |")
    print("| --- | --- | --- | --- | --- |")
    for suffix in options.formats:
        small, large = measure(suffix, options.rows), measure(suffix, GROWTH * options.rows)
        costs = [f"{seconds:.2f} s, {size / 1e6:.0f} MB" for seconds, size in (small, large)]
        ratios = [f"× {b / a:.1f}" for a, b in zip(small, large, strict=True)]
        print("|", " | ".join([suffix, *costs, *ratios]), "|", flush=True)


if __name__ == "__main__":
    main()
