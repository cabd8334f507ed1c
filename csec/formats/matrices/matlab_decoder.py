"""A script: save each numeric array of a MATLAB file in a folder, and list them as JSON."""

import json
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import io, sparse


def main(path: Path, folder: Path) -> None:
    warnings.filterwarnings("error", "Unreadable variable")  # SciPy would go on without it
    with path.open("rb") as file:
        variables = io.loadmat(file, spmatrix=False)
    arrays = [
        found
        for name, value in variables.items()
        if not name.startswith("__")
        for found in _arrays(name, value)
    ]
    listing = {
        name: {"file": _save(folder, number, array), "shape": array.shape}
        for number, (name, array) in enumerate(arrays)
    }
    json.dump(listing, sys.stdout)


def _arrays(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Yield the numeric arrays of a variable, such as `Problem.A` of the struct `Problem`."""
    if not (sparse.issparse(value) or isinstance(value, np.ndarray)):
        return
    if value.dtype.kind in "biufc":
        yield name, value
    elif value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _arrays(f"{name}.{field}", value[field].item())


def _save(folder: Path, number: int, array: Any) -> str:
    if sparse.issparse(array):
        sparse.save_npz(folder / f"{number}.npz", array, compressed=False)
        return f"{number}.npz"
    np.save(folder / f"{number}.npy", np.ascontiguousarray(array))  # it will be read by rows
    return f"{number}.npy"


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
