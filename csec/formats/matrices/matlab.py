"""MATLAB files up to version 7. Version 7.3 is HDF5.

SciPy's decoder trusts the file, and one damaged byte can crash the interpreter. So it runs in a
process of its own, which leaves each array in a file.
"""

from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from csec.formats.faults import decoding, run_decoder
from csec.formats.input_file import InputFile
from csec.formats.matrices.containers import pick
from csec.formats.matrices.stored import Stored

_DECODER = Path(__file__).with_name("matlab_decoder.py")


def is_matlab(source: InputFile) -> bool:
    # Version 4 has no signature, only small integers where text would have no zero bytes.
    is_version_4 = b"\0\0" in source.head[:4] and ".mat." in f"{source.name}."
    return is_version_4 or (source.head.startswith(b"MATLAB") and b"\0" in source.head[:128])


def read_matlab(source: InputFile) -> Stored:
    folder = source.scratch_folder()
    arrays = run_decoder(_DECODER, "MATLAB", source.plain_path(), folder)
    with decoding("MATLAB"):

        def load(name: str) -> Any:
            path = folder / arrays[name]["file"]
            return sparse.load_npz(path) if path.suffix == ".npz" else np.load(path, mmap_mode="r")

        shapes = {name: tuple(array["shape"]) for name, array in arrays.items()}
        return pick(source, shapes, load)
