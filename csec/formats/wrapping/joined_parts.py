"""One table or matrix from its parts, as Spark, Dask and Hadoop write them."""

import re
from collections.abc import Callable, Iterator, Mapping
from itertools import chain
from typing import Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa

from csec.formats.faults import FileFault, blaming, listed, shown
from csec.formats.graphs.headers import named_axes, named_ends
from csec.formats.input_file import InputFile
from csec.formats.matrices.assembling import blocks_of, is_sparse, joined
from csec.formats.matrices.stored import Stored
from csec.formats.tables.column_choice import stacked
from csec.formats.tables.columnar import ColumnarTable
from csec.formats.text.lines import read_text
from csec.formats.text.numbers import is_word


def join_text(folder: InputFile, parts: Mapping[str, InputFile]) -> InputFile:
    """Write the parts into one file, with the header once if they all start with it."""
    path, first_lines = folder.scratch_folder() / "joined", {}
    for name, part in parts.items():
        if _partition(name):
            raise FileFault(f"{shown(name)} has a column in its path: write such parts as Parquet")
        with blaming(name):
            first_lines[name] = next(read_text(part), "").partition("\n")[0]
    header = next(iter(first_lines.values()))
    names = sorted(_cells(header))
    alike = [line for line in first_lines.values() if sorted(_cells(line)) == names]
    has_names = any(map(is_word, names)) and ":" not in header  # LIBSVM has colons
    has_header = has_names and (len(alike) > 1 or named_ends(names) or named_axes(names))
    with path.open("w", encoding="utf-8") as file:
        for i, (name, part) in enumerate(parts.items()):
            if has_header and first_lines[name] != header:
                raise FileFault(f"{shown(name)} does not start with the header {shown(header)}")
            with blaming(name):
                for j, text in enumerate(read_text(part)):
                    text = text.partition("\n")[2] if has_header and i and not j else text
                    file.write(text if text.endswith("\n") or not text else text + "\n")
    folder.blame("its parts, joined")
    return folder.inner(path, folder.name)


def join_binary(
    parts: Mapping[str, InputFile], read: Callable[[InputFile], Any]
) -> Stored | ColumnarTable:
    """Put tables or matrices one below another."""
    contents = {}
    for name, part in parts.items():
        with blaming(name):
            contents[name] = read(part)
    if all(isinstance(content, ColumnarTable) for content in contents.values()):
        return _join_tables(contents)
    if not all(isinstance(content, Stored) for content in contents.values()):
        raise FileFault(f"its parts are of different formats: {listed(list(parts))}")
    matrices = [content.values for content in contents.values()]
    if len({(matrix.shape[1], is_sparse(matrix)) for matrix in matrices}) > 1:
        raise FileFault("its parts differ in their columns, or only some are sparse")
    dtype = np.result_type(*(matrix.dtype for matrix in matrices))
    blocks = (block.astype(dtype) for block in chain.from_iterable(map(blocks_of, matrices)))
    responses = [content.response for content in contents.values() if content.response is not None]
    return Stored(
        joined(blocks) if is_sparse(matrices[0]) else stacked(blocks),
        response=np.concatenate(responses) if len(responses) == len(matrices) else None,
    )


def _join_tables(tables: Mapping[str, ColumnarTable]) -> ColumnarTable:
    def labels_of(name: str) -> list[str]:
        return list(dict.fromkeys([*tables[name].labels, *_partition(name)]))

    labels = labels_of(next(iter(tables)))
    for name in tables:
        if sorted(labels_of(name)) != sorted(labels):
            raise FileFault(
                f"{shown(name)} has the columns {listed(labels_of(name))}, where the first part "
                f"has {listed(labels)}: write the parts alike"
            )

    def parts() -> Iterator[list[Any]]:
        for name, table in tables.items():
            with blaming(name):
                for rows, part in table.numbered_parts():
                    columns = {k: pa.repeat(v, len(rows)) for k, v in _partition(name).items()}
                    columns |= zip(table.labels, part, strict=True)
                    yield [columns[label] for label in labels]

    return ColumnarTable(labels, parts, next(iter(tables.values())).notes)


def _partition(name: str) -> dict[str, str]:
    """Read the columns that Hive's layout keeps in a path, such as year=2024/part-0.parquet."""
    pairs = (step.split("=", 1) for step in name.split("/")[:-1] if "=" in step)
    return {unquote(k): unquote(v).replace("__HIVE_DEFAULT_PARTITION__", "") for k, v in pairs}


def _cells(line: str) -> list[str]:
    return re.split(r'[\s,;|"]+', line)
