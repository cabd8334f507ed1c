"""A random matrix or graph, written in each format, comes back. Cut or damaged, it is refused."""

import io
import tarfile
import tracemalloc
import zipfile
from functools import partial

import h5py
import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import safetensors.numpy
import scipy.io
import zarr
from scipy import sparse
from sklearn.datasets import dump_svmlight_file

from csec.errors import InputError
from csec.formats import read_graph, read_matrix
from csec.formats.matrices import assembling
from csec.formats.matrices.stored import as_dense
from csec.sources.readers import sparse_rows


def lines(rows):
    return "".join(" ".join(map(str, row)) + "\n" for row in rows)


def triplets(a):
    return [(i + 1, j + 1, a[i, j]) for j, i in np.argwhere(a.T)]


def market(a):
    scipy.io.mmwrite(text := io.BytesIO(), sparse.coo_array(a))
    return text.getvalue()


def petsc(path, a, whole):
    a = sparse.csr_array(a)
    head = np.r_[1211216, a.shape, a.nnz, np.diff(a.indptr), a.indices]
    path.write_bytes(head.astype(whole).tobytes() + a.data.astype(">f8").tobytes())


def octave(path, a):
    head = f"# name: A\n# type: sparse matrix\n# nnz: {np.count_nonzero(a)}\n"
    path.write_text(f"{head}# rows: {len(a)}\n# columns: {a.shape[1]}\n{lines(triplets(a))}\n\n")


def tenx(path, a):
    a = sparse.csc_array(a.T)
    with h5py.File(path, "w") as file:
        for name in ("data", "indices", "indptr", "shape"):
            file[f"GRCh38/{name}"] = getattr(a, name)
        file["GRCh38/barcodes"] = np.array([f"AC{j}-1" for j in range(a.shape[1])], "S")


def anndata(path, a):
    a, group = sparse.csr_array(a), zarr.open_group(path).create_group("X")
    group.attrs.update({"encoding-type": "csr_matrix", "shape": a.shape})
    for name in ("data", "indices", "indptr"):
        group[name] = getattr(a, name)


def tar(path, a):
    with tarfile.open(path, "w:gz") as archive:
        for name, content in {"m/m_b.mtx": market(a[:, :1]), "m/m.mtx": market(a)}.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))


def zipped(path, a):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("m.mtx", market(a))


def npz(layout, path, a):
    with path.open("wb") as file:
        sparse.save_npz(file, sparse.csr_array(a).asformat(layout))


def workbook(path, a):
    with path.open("wb") as file:
        pd.DataFrame(a).add_prefix("x").to_excel(file, index=False, startrow=2, startcol=1)


def arff(path, a):
    head = "".join(f"@attribute 'x {j}' real\n" for j in range(a.shape[1]))
    rows = (", ".join(f"{j} {x}" for j, x in enumerate(row) if x) for row in a)
    path.write_text(f"@relation r\n{head}@data\n" + "".join(f"{{{row}}}\n" for row in rows))


def parts(save, path, a):
    path.mkdir()
    for i, row in enumerate(a):
        save(pd.DataFrame([row]).add_prefix("x"), path / f"part-{i}", index=False)


# These say how long they are, so that a cut shows.
CHECKED_MATRICES = {
    "Harwell-Boeing": lambda path, a: scipy.io.hb_write(path, sparse.csc_array(a)),
    "PETSc": partial(petsc, whole=">i4"),
    "PETSc with long indices": partial(petsc, whole=">i8"),
    "Octave": octave,
    "10x": tenx,
    "safetensors": lambda path, a: safetensors.numpy.save_file({"w": a, "bias": a[0]}, path),
    "tar": tar,
    "zip": zipped,
    "zstd": lambda path, a: path.write_bytes(pa.compress(market(a), "zstd", asbytes=True)),
    **{f"{layout} in .npz": partial(npz, layout) for layout in ("csr", "csc", "coo")},
    "xlsx": workbook,
}
MATRICES = CHECKED_MATRICES | {
    "Matrix Market": lambda path, a: path.write_bytes(market(a)),
    "LIBSVM": lambda path, a: dump_svmlight_file(a, np.ones(len(a)), str(path)),
    "triplets": lambda path, a: path.write_text("row col value\n" + lines(triplets(a))),
    "Zarr 2": lambda path, a: zarr.create_array(path, data=a, chunks=(5, 2), zarr_format=2),
    "Zarr 3": lambda path, a: zarr.create_array(path, data=a, chunks=(5, 2)),
    "AnnData in Zarr": anndata,
    "ARFF": arff,
    "CSV parts": partial(parts, pd.DataFrame.to_csv),
    "Parquet parts": partial(parts, pd.DataFrame.to_parquet),
}


def metis(graph, path):
    rows = [[x for j, e in graph[i].items() for x in (j, e["weight"])] for i in graph]
    path.write_text(f"% mesh\n{len(graph)} {len(graph.edges)} 001\n{lines(rows)}")


def dimacs(graph, path):
    problem, mark = ("sp", "a") if graph.is_directed() else ("edge", "e")
    edges = lines((mark, *edge) for edge in graph.edges(data="weight"))
    path.write_text(f"c roads\np {problem} {len(graph)} {len(graph.edges)}\n{edges}")


def konect(graph, path):
    kind = "asym" if graph.is_directed() else "sym"
    path.write_text(f"% {kind} posweighted\n{lines(graph.edges(data='weight'))}")


def gephi(graph, path):
    kind = "Directed" if graph.is_directed() else "Undirected"
    table = nx.to_pandas_edgelist(graph).assign(Type=kind, Id=7)
    table[["target", "source", "Type", "Id", "weight"]].to_parquet(path)


CHECKED_GRAPHS = {"GML": nx.write_gml, "GraphML": nx.write_graphml, "GEXF": nx.write_gexf}
GRAPHS = CHECKED_GRAPHS | {"Pajek": nx.write_pajek, "METIS": metis, "DIMACS": dimacs}
LISTS = {"KONECT": konect, "Gephi in Parquet": gephi}


def random_matrix(seed):
    """A matrix with an entry in every row and column, of numbers that print exactly."""
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(11, 15), rng.integers(5, 9)
    a = rng.integers(-999, 999, (rows, columns)) / 8 * (rng.random((rows, columns)) < 0.4)
    a[np.arange(rows), np.arange(rows) % columns] = 1.5
    return a


def random_graph(seed, directed):
    graph = nx.gnm_random_graph(12, 20, seed, directed)
    graph.add_node(12)
    for i, j in graph.edges:
        graph[i][j]["weight"] = 1 + (i + 3 * j + seed) % 7
    return nx.relabel_nodes(graph, lambda i: 1 + (i + 5) % 13).subgraph(range(1, 14))


def in_order(graph):
    ordered = type(graph)()
    ordered.add_nodes_from(sorted(graph))
    ordered.add_edges_from(graph.edges(data=True))
    return ordered


def is_same(data, graph):
    expected = nx.to_numpy_array(graph, list(map(int, data.labels)))
    return len(data.labels) == len(graph) and np.array_equal(as_dense(data.values), expected)


@pytest.fixture(params=[0, 1], ids=["in memory", "on disk"])
def seed(request, monkeypatch):
    if request.param:
        request.getfixturevalue("small_batches")
        monkeypatch.setattr(assembling, "MEMORY_ENTRIES", 9)
        monkeypatch.setattr(assembling, "BLOCK_ENTRIES", 7)
        monkeypatch.setattr(sparse_rows, "ENTRIES_AT_ONCE", 7)
    return request.param


@pytest.mark.parametrize("name", MATRICES)
def test_a_matrix_comes_back(name, seed, tmp_path):
    MATRICES[name](tmp_path / "data", a := random_matrix(seed))
    values = read_matrix(tmp_path / "data").values
    assert np.array_equal(as_dense(values), a)
    if assembling.is_sparse(values):
        assert isinstance(values, assembling.SpilledMatrix) == bool(seed)
        assert np.array_equal(values.indptr, sparse.csr_array(a).indptr)
        assert (values.nnz, values.dtype) == (np.count_nonzero(a), a.dtype)
        assert np.array_equal(values[3:7].toarray(), a[3:7])
        chosen = read_matrix(tmp_path / "data", ignore=["2"]) if name != "triplets" else None
        assert not chosen or np.array_equal(as_dense(chosen.values), np.delete(a, 1, axis=1))


@pytest.mark.parametrize(
    ("name", "directed"),
    [(name, d) for name in GRAPHS | LISTS for d in (False, True) if (name, d) != ("METIS", True)],
)
def test_a_graph_comes_back(name, directed, seed, tmp_path):
    graph = in_order(random_graph(seed, directed))
    (GRAPHS | LISTS)[name](graph, tmp_path / "data")
    if name in LISTS:
        graph.remove_nodes_from(list(nx.isolates(graph)))
    assert is_same(read_graph(tmp_path / "data", weighted=True), graph)
    assert is_same(read_matrix(tmp_path / "data"), graph)


@pytest.mark.parametrize("name", ["mtx", "edges", "libsvm", "npz"])
def test_memory_does_not_grow_with_the_entries(name, tmp_path, monkeypatch):
    monkeypatch.setattr("csec.formats.text.lines.BATCH_CHARACTERS", 2**15)
    monkeypatch.setattr(assembling, "MEMORY_ENTRIES", 2000)
    monkeypatch.setattr(assembling, "BLOCK_ENTRIES", 2000)
    monkeypatch.setattr(sparse_rows, "ENTRIES_AT_ONCE", 2000)
    path, peaks = tmp_path / f"a.{name}", []
    for density in (0.05, 0.05, 0.5):  # the first reading loads the libraries
        a = sparse.random_array((400, 400), density=density, rng=0, format="csr")
        if name == "edges":
            pd.DataFrame(np.argwhere(a)).to_csv(path, index=False, header=False)
        else:
            MATRICES[{"mtx": "Matrix Market", "libsvm": "LIBSVM", "npz": "csc in .npz"}[name]](
                path, a.toarray()
            )
        tracemalloc.start()
        assert read_matrix(path).values.nnz == a.nnz
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    # Held in memory, the 72,000 further entries would take 12 bytes each.
    assert peaks[2] - peaks[1] < 4 * 72_000


def outcomes(path, read, contents):
    for content in contents:
        path.write_bytes(content)
        try:
            yield read(path)
        except InputError as error:
            assert "\n" not in str(error)  # noqa: PT017


def cuts(content, count):
    ends = np.random.default_rng(0).integers(len(content) // 3, len(content), count)
    return [content[:end] for end in (*ends, len(content) - 2, len(content) - 5)]


def flips(content, count):
    for at in np.random.default_rng(0).integers(len(content), size=count):
        yield content[:at] + bytes([content[at] ^ 1 << at % 8]) + content[at + 1 :]


@pytest.mark.parametrize("name", CHECKED_MATRICES)
def test_a_cut_matrix_is_right_or_refused(name, tmp_path):
    MATRICES[name](path := tmp_path / "data", a := random_matrix(2))
    for data in outcomes(path, read_matrix, cuts(path.read_bytes(), 2 if name == "xlsx" else 12)):
        assert np.array_equal(as_dense(data.values), a)


@pytest.mark.parametrize("name", [*CHECKED_GRAPHS, "METIS", "DIMACS"])
def test_a_cut_graph_is_right_or_refused(name, tmp_path):
    GRAPHS[name](graph := in_order(random_graph(2, False)), path := tmp_path / "data")
    for data in outcomes(path, partial(read_graph, weighted=True), cuts(path.read_bytes(), 12)):
        assert is_same(data, graph)


@pytest.mark.parametrize("name", [*CHECKED_MATRICES, "ARFF", *GRAPHS])
def test_a_flipped_bit_never_gives_a_traceback_nor_passes_a_checksum(name, tmp_path):
    path, a = tmp_path / "data", random_matrix(3)
    if name in GRAPHS:
        GRAPHS[name](in_order(random_graph(3, False)), path)
    else:
        MATRICES[name](path, a)
    has_checksum = name in ("tar", "zip", "xlsx") or "npz" in name
    for data in outcomes(path, read_matrix, flips(path.read_bytes(), 3 if name == "xlsx" else 12)):
        assert not has_checksum or np.array_equal(as_dense(data.values), a)
