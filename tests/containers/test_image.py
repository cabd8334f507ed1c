"""What the image can read, with the read-only root that it is deployed with."""

import json

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import zarr

from tests.containers.engine import IMAGE, engine

X = np.random.default_rng(0).random((6, 6))
NAMES = ("x.h5", "x.zarr", "x.parquet", "x.xlsx", "x.mat")
READ = """
import json, sys
from csec import formats
for name in sys.argv[1:]:
    print(json.dumps(formats.read_matrix(name).values[0:6].tolist()))
"""


def python(*arguments, flags=()):
    confined = ("--rm", "--read-only", "--network=none")
    return engine("run", *confined, *flags, IMAGE, "python3", "-c", *arguments)


def test_it_reads_the_formats_that_need_a_library(tmp_path):
    table = pd.DataFrame(X, columns=list("abcdef"))
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file["x"] = X
    zarr.save_array(tmp_path / "x.zarr", X)
    table.to_parquet(tmp_path / "x.parquet")
    table.to_excel(tmp_path / "x.xlsx", index=False)
    scipy.io.savemat(tmp_path / "x.mat", {"x": X})
    tmp_path.chmod(0o755)

    flags = (f"--volume={tmp_path}:/input:ro", "--workdir=/input", "--tmpfs=/tmp")
    read = [json.loads(line) for line in python(READ, *NAMES, flags=flags).splitlines()]
    assert np.array(read) == pytest.approx(np.array([X] * len(NAMES)))


def test_it_has_a_client_for_each_object_store():
    stores = "S3FileSystem, GcsFileSystem, AzureFileSystem"
    assert python(f"from pyarrow.fs import {stores}; print(len([{stores}]))") == "3"
