"""Archives, folders of parts, and the limit on swelling."""

import bz2
import gzip
import io
import tarfile
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from csec.errors import InputError, LimitError
from csec.formats import names_a_file, read_graph, read_matrix, read_vector
from csec.formats.wrapping import compression

RIGHT, WRONG = b"1.5 2\n3 4\n", b"9.5 9\n9 9\n"


def zipped(members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


def tarred(members):
    with tarfile.open(fileobj=(content := io.BytesIO()), mode="w") as archive:
        for name, data in members.items():
            member = tarfile.TarInfo(name)
            if isinstance(data, str):
                member.type, member.linkname, data = tarfile.SYMTYPE, data, b""
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return content.getvalue()


@pytest.mark.parametrize("pack", [zipped, tarred])
@pytest.mark.parametrize(
    "members",
    [
        {"a.csv": RIGHT, "__MACOSX/._a.csv": WRONG, "readme.html": WRONG},
        {"./web/out.web": RIGHT, "./web/ent.web.name": WRONG, "./web/meta.web": WRONG},
        {"ml/movies.csv": WRONG, "ml/ratings.csv": RIGHT},
        {"iris.data": RIGHT, "other.data": WRONG, "iris.names": WRONG},
        {"t/part-10": b"3 4\n", "t/part-2": b"1.5 2", "t/part-3": b"", "t/_SUCCESS": b""},
        {"../../escaped.csv": gzip.compress(RIGHT)},
    ],
)
def test_the_evident_member_is_read(save, pack, members, tmp_path):
    path = save(pack(members), "iris.bin")
    assert read_matrix(path).values.tolist() == [[1.5, 2], [3, 4]]
    assert not list(tmp_path.parent.parent.glob("escaped*"))


def test_a_member_is_chosen_by_name(save):
    np.savez(arrays := io.BytesIO(), p=np.eye(2), q=np.eye(3))
    path = save(tarred({"d/a.csv": b"x,y\n1,z\n2,3\n", "d/b.npz": arrays.getvalue()}))
    assert read_matrix(f"{path}:b.npz:q").values.shape == (3, 3)
    with pytest.raises(InputError, match=r"several files in it, 'd/a\.csv', 'd/b\.npz'"):
        read_matrix(path)
    with pytest.raises(InputError, match=r"d/a\.csv: line 2"):
        read_matrix(f"{path}:d/a.csv")


def test_suitesparse_keeps_the_right_hand_side_beside_the_matrix(save):
    path = save(tarred({"m/m.txt": RIGHT, "m/m_b.txt": b"7\n8\n", "m/m_x.txt": b"0\n0\n"}))
    assert read_vector(path)[0].tolist() == [7, 8]


def test_a_link_in_an_archive_is_not_followed(save):
    with pytest.raises(InputError, match="no file of data"):
        read_matrix(save(tarred({"a.csv": str(save(RIGHT, "private.csv"))})))


def test_a_tar_cut_between_its_parts_is_refused(save):
    with pytest.raises(InputError, match="cut short"):
        read_matrix(save(tarred({"part-0": RIGHT, "part-1": RIGHT})[:1024]))


@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        bz2.compress,
        lambda data: pa.compress(data, "zstd", asbytes=True),
        lambda data: zipped({"a": data}),
        lambda data: zipped({"xl/workbook.xml": data}),
        lambda data: zipped({"a": zipped({"b": data})}),
        lambda data: gzip.compress(tarred({"a": data})),
    ],
)
def test_what_swells_is_refused(save, pack, monkeypatch):
    monkeypatch.setattr(compression, "FREE_BYTES", 2**16)
    with pytest.raises(LimitError, match="swells"):
        read_matrix(save(pack(b"0" * 2**20)))


def test_endless_wrapping_is_refused(save):
    content = RIGHT
    for _ in range(6):
        content = zipped({"a": content})
    with pytest.raises(InputError, match="too many archives"):
        read_matrix(save(content))


def test_columns_kept_in_paths_are_read(tmp_path):
    pd.DataFrame({"x": [1, 2], "year": [2020, 2021]}).to_parquet(tmp_path, partition_cols=["year"])
    data = read_matrix(tmp_path)
    assert (data.labels, data.values.tolist()) == (("x", "year"), [[1, 2020], [2, 2021]])


def test_parts_are_matched_by_their_columns_names(tmp_path):
    pd.DataFrame({"a": [1], "b": [2]}).to_parquet(tmp_path / "part-0")
    pd.DataFrame({"b": [4], "a": [3]}).to_parquet(tmp_path / "part-1")
    assert read_matrix(tmp_path).values.tolist() == [[1, 2], [3, 4]]
    pd.DataFrame({"a": [5], "c": [6]}).to_parquet(tmp_path / "part-2")
    with pytest.raises(InputError, match="'part-2' has the columns 'a', 'c'"):
        read_matrix(tmp_path)


def test_parts_with_different_headers_are_refused(save, tmp_path):
    save("from,to\na,b\n", "part-0")
    save("dst,src\nc,d\n", "part-1")
    with pytest.raises(InputError, match="'part-1' does not start with the header"):
        read_graph(tmp_path)


def test_only_a_folder_that_is_one_matrix_counts_as_a_file(tmp_path):
    np.save(tmp_path / "1.npy", np.ones((1, 2)))
    assert not names_a_file(str(tmp_path))
    np.save(tmp_path / "2.npy", np.eye(2))
    assert names_a_file(str(tmp_path))
    assert read_matrix(tmp_path).values.tolist() == [[1, 1], [1, 0], [0, 1]]
