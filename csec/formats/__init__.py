"""Matrices, tables and graphs from the files that users have, and results to files.

docs/files.md lists the formats. A file that cannot be read raises `InputError`.
"""

from csec.formats.dataset import Dataset, Observations, find_column
from csec.formats.reading import (
    from_frame,
    is_frame,
    names_a_file,
    read_graph,
    read_matrix,
    read_observations,
    read_table,
    read_vector,
)
from csec.formats.writing import check_output, to_json, write_result

__all__ = [
    "Dataset",
    "Observations",
    "check_output",
    "find_column",
    "from_frame",
    "is_frame",
    "names_a_file",
    "read_graph",
    "read_matrix",
    "read_observations",
    "read_table",
    "read_vector",
    "to_json",
    "write_result",
]
