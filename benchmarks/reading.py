"""Show that reading takes time and memory in proportion to a file's size, or less.

    python -m benchmarks.reading [--rows 100000] [--formats mtx edges ...]

Each format is read with ten entries a row, and again with ten times the rows. Every read has a
process of its own, so that its peak memory is its own. With --rows 1000000, which ends at a
hundred million entries, the temporary directory needs 10 GB.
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
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy import io, sparse

from csec.common.arrays import Array
from csec.formats import read_matrix

ENTRIES_A_ROW = 10
GROWTH = 10
BLOCK_ROWS = 100_000


def blocks(size: int) -> Iterator[tuple[Array, Array, Array]]:
    """Yield the rows, columns and values of a random symmetric matrix, with no place repeated."""
    steps = 1 + np.random.default_rng(0).choice(size // 2 - 1, ENTRIES_A_ROW // 2, replace=False)
    for start in range(0, size, BLOCK_ROWS):
        rows = np.arange(start, min(start + BLOCK_ROWS, size))[:, None]
        columns = np.sort((rows + np.concatenate([steps, -steps])) % size)
        values = (1 + (rows + 1) * (columns + 1) % 999_983) / 1000
        yield rows.repeat(ENTRIES_A_ROW) + 1, columns.ravel() + 1, values.ravel()


def fill(template: str, *columns: Array) -> Any:
    """Return a string for each entry, with the columns in the places of the template's {}."""
    texts = [pa.array(column).cast(pa.string()) for column in columns]
    first, *rest = template.split("{}")
    pieces = [piece for pair in zip(texts, rest, strict=True) for piece in pair]
    return pc.binary_join_element_wise(first, *pieces, "")


def put(file: IO[bytes], strings: Any) -> None:
    file.write("".join(strings.to_pylist()).encode())


# The start of a file, the text of a node and of an entry, and the end.
BY_ENTRY = {
    "mtx": ("%%MatrixMarket matrix coordinate real general\n{n} {n} {m}\n", "", "{} {} {}\n", ""),
    "edges": ("", "", "{} {} {}\n", ""),
    "names": ("source,target,weight\n", "", "n{},n{},{}\n", ""),
    "triplets": ("userId,movieId,rating\n", "", "{},{},{}\n", ""),
    "dimacs": ("p sp {n} {m}\n", "", "a {} {} {}\n", ""),
    "pajek": ("*Vertices {n}\n*Arcs\n", "", "{} {} {}\n", ""),
    "octave": (
        "# name: A\n# type: sparse matrix\n# nnz: {m}\n# rows: {n}\n# columns: {n}\n",
        *("", "{} {} {}\n", ""),
    ),
    "gml": (
        "graph [ directed 1\n",
        "node [ id {} ]\n",
        "edge [ source {} target {} value {} ]\n",
        "]",
    ),
    "graphml": (
        '<graphml><key id="weight"/><graph edgedefault="directed">\n',
        '<node id="{}"/>\n',
        '<edge source="{}" target="{}"><data key="weight">{}</data></edge>\n',
        "</graph></graphml>",
    ),
    "gexf": (
        '<gexf><graph defaultedgetype="directed">\n',
        '<node id="{}"/>\n',
        '<edge source="{}" target="{}" weight="{}"/>\n',
        "</graph></gexf>",
    ),
}
# The start of a file, and the text of a row. A table has only the values.
BY_ROW = {
    "libsvm": ("", "1" + " {}:{}" * ENTRIES_A_ROW),
    "metis": ("{n} {half} 1\n", " {} {}" * ENTRIES_A_ROW),
    "csv": ("", ",".join(["{}"] * ENTRIES_A_ROW)),
    "arff": (
        "@relation r\n" + "@attribute x real\n" * ENTRIES_A_ROW + "@data\n",
        ",".join(["{}"] * ENTRIES_A_ROW),
    ),
}
FORMATS = [*BY_ENTRY, *BY_ROW, "rua", "npz"]


def write(path: Path, size: int) -> None:
    name, count = path.suffix[1:], size * ENTRIES_A_ROW
    if name in ("npz", "rua"):
        rows, columns, values = map(np.concatenate, zip(*blocks(size), strict=True))
        matrix = sparse.csr_array((values, (rows - 1, columns - 1)), shape=(size, size))
        (sparse.save_npz if name == "npz" else io.hb_write)(str(path), matrix)
        return
    with path.open("wb") as file:
        start, *texts = (BY_ENTRY | BY_ROW)[name]
        file.write(start.format(n=size, m=count, half=count // 2).encode())
        if name in BY_ENTRY:
            node, entry, end = texts
            if node:
                put(file, fill(node, np.arange(size) + 1))
            for block in blocks(size):
                put(file, fill(entry, *block))
            file.write(end.encode())
            return
        for _, columns, values in blocks(size):
            parts = [values] if "," in texts[0] else [columns, values]
            cells = [part[i::ENTRIES_A_ROW] for i in range(ENTRIES_A_ROW) for part in parts]
            put(file, fill(texts[0] + "\n", *cells))


def peak_bytes() -> int:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def read(path: Path, size: int, warm_up: Path) -> tuple[float, int]:
    """Return the seconds and the bytes that reading takes, beyond loading the libraries."""
    read_matrix(warm_up)
    before, start = peak_bytes(), time.perf_counter()
    matrix = read_matrix(path).values
    seconds = time.perf_counter() - start
    assert (matrix.nnz if hasattr(matrix, "nnz") else matrix.size) == size * ENTRIES_A_ROW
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
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--rows", type=int, default=100_000, help="of the smaller matrix")
    parser.add_argument("--formats", nargs="+", choices=FORMATS, default=FORMATS)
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
