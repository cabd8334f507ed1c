"""The whole of a sparse matrix whose file holds one triangle, or names a place twice."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from csec.common.arrays import Array
from csec.common.text import counted
from csec.formats.faults import FileFault
from csec.formats.input_file import Notes
from csec.formats.matrices.assembling import Entries, assemble, entries_of, mirrored

ACROSS: dict[str, Callable[[Array], Array]] = {
    "general": np.positive,
    "symmetric": np.positive,
    "skew-symmetric": np.negative,
    "hermitian": np.conjugate,
}
"""For each symmetry, the entries across the diagonal from some entries."""


def completed(
    entries: Entries, shape: tuple[int, int], symmetry: str, is_pattern: bool, notes: Notes
) -> Any:
    if symmetry != "general":
        _check_triangle(entries, shape, symmetry)
        entries = mirrored(entries, ACROSS[symmetry])
    matrix, repeats = assemble(entries, shape, once=is_pattern)
    if repeats:
        treatment = "each counts once" if is_pattern else "their values were added"
        notes.add(f"Entries repeat a place {counted(repeats, 'time')}: {treatment}.")
    return matrix


def _check_triangle(entries: Entries, shape: tuple[int, int], symmetry: str) -> None:
    sides = set()
    for rows, columns, values in entries():
        sides |= set(np.unique(np.sign(rows - columns)).tolist())
        if symmetry == "skew-symmetric" and len(on := rows[(rows == columns) & (values != 0)]):
            i = on[0] + 1
            raise FileFault(f"entry ({i}, {i}) of a skew-symmetric matrix is not 0: remove it")
    if not {-1, 1} <= sides:
        return

    def folded() -> Iterator[tuple[Array, ...]]:
        """Count the entries below the diagonal as 1, and their images above it as i."""
        for rows, columns, values in entries():
            marks = np.where(rows > columns, 1, 1j) * (values != 0)
            yield np.minimum(rows, columns), np.maximum(rows, columns), marks

    for rows, columns, marks in entries_of(assemble(folded, shape)[0]):
        if (twice := marks.real * marks.imag != 0).any():
            i, j = rows[twice][0] + 1, columns[twice][0] + 1
            raise FileFault(
                f"a {symmetry} file holds one triangle, but this has both ({i}, {j}) and "
                f"({j}, {i}): change '{symmetry}' to 'general' in its header"
            )
