"""The variants that collections and programs really write, with invented numbers."""

import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest
import zarr
from numcodecs import Pickle

from csec.errors import InputError
from csec.formats import read_graph, read_matrix, read_observations, read_table, read_vector
from csec.formats.matrices.stored import as_dense


def edges_of(graph):
    """Write a graph as text such as "ab2 bc1": each edge's ends, and its weight."""
    entries = graph.values.todok().items()
    return " ".join(sorted(f"{graph.labels[i]}{graph.labels[j]}{w:g}" for (i, j), w in entries))


GRAPHML = """<?xml version="1.0" encoding="ISO-8859-1"?><graphml xmlns="urn:g">
<key id="w" for="edge" attr.name="Weight"><default>5</default></key><graph edgedefault="undirected">
<edge source="a" target="é"/><edge source="é" target="c" directed="true"><data key="w">2</data>
</edge><node id="a"/><node id="é"><graph edgedefault="directed"><node id="c"/></graph></node>
</graph></graphml>"""
GML = """Creator "A [b]"\ngraph [ directed 1 node [ id 0 label "a" graphics [ id 9 ] ]
node [ id 1 label "&#233;" ] # remark ]
edge [ source 0 target 1 value 2 ] edge [ source 0 target 1 value 3 ] ]"""

GRAPHS = {
    "SNAP, undirected": ("# Undirected graph: a.txt\n# FromNodeId\tToNodeId\n1\t2\n", "121 211"),
    "SNAP, directed": ("# Directed graph (each unordered pair is saved once)\n1\t2\n", "121"),
    "both directions listed": ("% sym positive\n1 2 3\n2 1 3\n2 2 1\n", "123 213 221"),
    "repeats in either direction": ("% sym\n1 2 3\n2 1 3\n2 3 1\n", "126 216 231 321"),
    "Network Repository": ("% sym unweighted\n1,2\n", "121 211"),
    "times, not weights": ("% asym\n1 2 1082040961\n2 3 1082155839\n", "121 231"),
    "Gephi, mixed": (
        "Source,Target,Type,Id,Label,timeset,Weight\na,b,Undirected,0,,,2\nb,c,Directed,1,,,3\n",
        "ab2 ba2 bc3",
    ),
    "Gephi, no weights": ("Source,Target,Type,Id\na,b,Directed,7\n", "ab1"),
    "a total": ("from,to,count\na,b,2\nb,c,3\nTotal,,5\n", "ab2 bc3"),
    "header in a comment": ("# dst src\n1 2\n", "211"),
    "METIS with weights of nodes": (
        "3 2 011 2\n1 1 2 7\n1 1 1 7 3 4\n1 1 2 4\n",
        "127 217 234 324",
    ),
    "METIS of a cycle": ("3 3\n2 3\n1 3\n1 2\n", "121 131 211 231 311 321"),
    "METIS, blank for no neighbours": ("3 1\n3\n% remark\n\n1\n", "131 311"),
    "METIS with sizes of nodes": ("3 2 100\n9 2 3\n9 1\n9 1\n", "121 131 211 311"),
    "METIS multigraph": ("3 9 100\n1 2 2 2 3\n1 1 1\n1\n", "111 121 131 211 311"),
    "DIMACS bandwidth": ("cFILE g\np band 2 1\ncEdges\ne 1 2 4\nn 1 3\n", "124 214"),
    "Pajek in time": ("*Vertices 2\n*Arcs\n1 2 3 [1-4]\n2 1 [5]\n", "123 211"),
    "DIMACS flow": ("c\n" * 300 + "p max 2 1\nn 1 s\nn 2 t\na 1 2 5\n", "125"),
    "DIMACS colouring": ("p edge 2 2\ne 1 2\ne 2 1\n", "121 211"),
    "PACE": ("p tw 2 1\n1 2\n", "121 211"),
    "Pajek lists": (
        "*Network n\n*VERTICES 3\n*Arcslist\n1 2 3\n*edgeslist\n2 3\n",
        "121 131 231 321",
    ),
    "Pajek matrix": ('*Vertices 2\n1 "a" 0.1 0.2\n2 b\n*Matrix\n0 2\n3 0\n', "ab2 ba3"),
    "Pajek of two kinds": ("*Vertices 3 1\n*Matrix\n4 0\n", "124 214"),
    "Pajek project": (
        '*Vertices 2\n*Arcs :1 "r"\n1 2 2 c Red\n*Partition p\n*Vertices 2\n1\n',
        "122",
    ),
    "GML with repeats": (GML, "aé5"),
    "GraphML, mixed and nested": (GRAPHML.encode("latin-1"), "aé5 éa5 éc2"),
}


@pytest.mark.parametrize("name", GRAPHS)
def test_a_graph_is_read_as_it_says(save, name):
    text, edges = GRAPHS[name]
    graph = read_matrix(save(text))
    assert edges_of(graph) == edges
    assert "directed" in " ".join(graph.notes)


@pytest.mark.parametrize(
    ("text", "directed", "edges"),
    [
        ("% sym\n1 2\n", True, "121"),
        ("1 2\n2 3\n", False, "121 211 231 321"),
        ("0 1 0\n0 0 0\n0 0 1\n", False, "121 211 331"),
    ],
)
def test_the_user_overrides_the_direction(save, text, directed, edges):
    for read in (read_graph, read_matrix):
        assert edges_of(read(save(text), directed=directed)) == edges


@pytest.mark.parametrize(
    "header",
    [
        "TARGET_SUBREDDIT,x,SOURCE_SUBREDDIT",
        "ToNodeId,x,FromNodeId",
        "nameDest,x,nameOrig",
        "end station id,start time,start station id",
        "DOLocationID,x,PULocationID",
        "node_2,id,node_1",
        "destination airport,x,origin",
    ],
)
def test_ends_are_found_by_their_names(save, header):
    assert edges_of(read_graph(save(f"{header}\nb,7,a\nc,8,b\n"))) == "ab1 bc1"


@pytest.mark.parametrize("header", ["% bip unweighted\n", "user item\n"])
def test_two_kinds_of_node_do_not_share_ids(save, header):
    path = save(header + "1 1\n1 2\n")
    assert read_graph(path).labels == ("row 1", "column 1", "column 2")
    assert read_graph(path).values.nnz == 4
    assert as_dense(read_matrix(path).values).tolist() == [[1, 1]]


@pytest.mark.parametrize(
    ("text", "triplets"),
    [
        ('"User-ID";"ISBN";"Book-Rating"\n"7";"a";"4,5"\n"10";"b";"2"\n"7";"b";"1"\n', None),
        ("timestamp,rating,item_id,user_id\n9,4.5,a,7\n9,2,b,10\n9,1,b,7\n", None),
        ("2\n2\n3\n7 a 4.5\n10 b 2\n7 b 1\n", True),
        ("7\ta\t4.5\t881250949\n10\tb\t2\t881250949\n7\tb\t1\t881250949\n", True),
    ],
)
def test_triplets_keep_their_ids(save, text, triplets):
    data = read_matrix(save(text), triplets=triplets)
    assert (data.row_labels, data.labels) == (("7", "10"), ("a", "b"))
    assert as_dense(data.values).tolist() == [[4.5, 1], [0, 2]]


def test_a_first_line_that_states_the_size_is_not_a_triplet(save):
    assert read_matrix(save("4 5 3\n1 1 2.5\n2 5 1\n4 2 3\n"), triplets=True).values.nnz == 3


def test_triplets_come_in_binary_formats_too(tmp_path):
    frame = pd.DataFrame(
        {"userId": [1, 5, 5, 6], "movieId": [2, 2, 9, 2], "rating": [1, 2, 3, None]}
    )
    frame.to_parquet(tmp_path / "r.parquet")
    np.save(tmp_path / "r.npy", frame.to_numpy())
    for name, triplets in (("r.parquet", None), ("r.npy", True)):
        data = read_matrix(tmp_path / name, triplets=triplets, drop_missing=True)
        assert as_dense(data.values).tolist() == [[1, 0], [2, 3]]


@pytest.mark.parametrize(
    "text",
    [
        "".join(f"{i % 3}\t{i}\t4\t88125094{i}\n" for i in range(6)),
        "".join(f"{i % 3} {i}\n" for i in range(12)),
        "3 1 7\n1 2 9\n2 3 8\n1 1 6\n2 2 4\n",
        "".join(f"{i * 7 % 9 * 10} {i * 3 % 5 * 10} {i}\n" for i in range(40)),
        "".join(f"{i * 37 % 101} {i * 53 % 97} {i % 5}\n" for i in range(100)),
        "1 2 1082040961\n" * 5,
        "9 4 0.5\n2 7 1.5\n9 5 2\n4 8 3\n",
        "".join(f"{i // 2 if i % 3 else i} {i + 1}\n" for i in range(12)),
        "source,target,cost,length\n1,2,3,4\n4,5,6,7\n",
        "shop_id,tag_id,n\n1,2,3\n4,5,6\n",
        "user,item,price,age\n1,2,3,4\n4,5,6,7\n",
    ],
)
def test_what_may_be_triplets_is_refused_until_the_user_says(save, text):
    with pytest.raises(InputError, match="--triplets.*--no-triplets"):  # noqa: RUF043
        read_matrix(save(text))
    assert isinstance(read_matrix(save(text), triplets=False).values, np.ndarray)


@pytest.mark.parametrize(
    "table",
    [
        np.random.default_rng(0).integers(256, size=(500, 3)),
        np.random.default_rng(0).integers(100, size=(30, 2)),
        np.random.default_rng(0).integers([900, 1, 10**5], [4000, 6, 10**6], (40, 3)),
        np.arange(600).reshape(-1, 3),
        np.arange(400).reshape(-1, 2),
        np.vander(np.arange(8), 3, increasing=True),
    ],
    ids=["colours", "points", "houses", "counting", "counting in twos", "powers"],
)
def test_whole_numbers_with_no_sign_of_ids_are_a_table_with_a_note(save, table):
    data = read_matrix(save(pd.DataFrame(table).to_csv(index=False, header=False)))
    assert np.array_equal(data.values, table)
    assert "--triplets" in " ".join(data.notes)


def test_the_name_of_a_file_settles_an_unclear_header(save):
    assert edges_of(read_matrix(save("id_1,id_2\n1,2\n1,3\n", "site_edges.csv"))) == "121 131"


@pytest.mark.parametrize("header", ["u,v,w", "start_price,end_price,n", "source,target,n"])
def test_measurements_are_not_edges(save, header):
    assert read_matrix(save(f"{header}\n1.5,2.5,3\n4,5,6\n")).values.shape == (2, 3)


def harwell_boeing(kind, formats, body, sides=""):
    return f"Title\n 9 1 1 1\n{kind}  2  2  2  0\n{formats}\n{sides}{body}"


OCTAVE = (
    "# Created by Octave\n# name: s\n# type: string\n# elements: 1\n# length: 1\nx\n\n# name: A\n"
)
MATRICES = {
    "symmetric, in touching fields": (
        harwell_boeing("RSA", "(3I1) (2I1) (1P,2D8.1)", "133\n12\n 1.5D+00-2.0-100\n"),
        [[1.5, -2e-100], [-2e-100, 0]],
    ),
    "pattern": (harwell_boeing("psa", "(3I2) (2I2)", " 1 3 3\n 1 2\n"), [[1, 1], [1, 0]]),
    "Hermitian": (
        harwell_boeing("CHA", "(3I2) (2I2) (3E4.1)", " 1 3 3\n 1 2\n 1.0 0.0 2.0\n 3.0\n"),
        [[1, 2 - 3j], [2 + 3j, 0]],
    ),
    "implied points": (
        harwell_boeing("RUA", "(3I2) (2I2) (2F4.1)", " 1 2 3\n 1 2\n  15 2.5\n"),
        [[1.5, 0], [0, 2.5]],
    ),
    "skipped columns": (
        harwell_boeing("RUA", "(1X,3I1) (1X,2I1) (2(1X,F4.1))", " 123\n 12\n  1.5 -2.5\n"),
        [[1.5, 0], [0, -2.5]],
    ),
    "KEEL's ARFF": (
        "@relation r\n@attribute a real[0,9]\n@output a\n@data\n1 % first\n2\n",
        [[1], [2]],
    ),
    "Octave, complex": (
        OCTAVE + "# type: complex matrix\n# rows: 1\n# columns: 2\n (1,2) (3,-4)\n",
        [[1 + 2j, 3 - 4j]],
    ),
    "Octave, integers": (
        OCTAVE + "# type: int32 matrix\n# ndims: 2\n 2 2\n1\n2\n3\n4\n",
        [[1, 3], [2, 4]],
    ),
    "Octave, diagonal": (
        OCTAVE + "# type: diagonal matrix\n# rows: 2\n# columns: 2\n3\n4\n",
        [[3, 0], [0, 4]],
    ),
    "bfloat16": (
        b"\x3b"
        + bytes(7)
        + b'{"w":{"dtype":"BF16","shape":[1,2],"data_offsets":[0,4]}}  \xc0\x3f\x00\xc0',
        [[1.5, -2]],
    ),
    "ARFF": (
        "% about\n@RELATION r\n@ATTRIBUTE a {'n o',yes}\n@ATTRIBUTE b REAL\n\n@DATA\n"
        "% rows\n'n o', 1\nyes 2\n{1 3}\n",
        [[0, 1], [1, 2], [0, 3]],
    ),
    "money": ('a,b\n"$1,200",5 €\n($3),7 €\n-$4,0\n', [[1200, 5], [-3, 7], [-4, 0]]),
    "European money": ("a;b\n1.210,50 €;3,5 %\n7 €;0\n", [[1210.5, 3.5], [7, 0]]),
    "letters for names": ("h,i,j,u,v\n1,2,3,4,5\n", [[1, 2, 3, 4, 5]]),
    "a comment on a square": (
        "# undirected\n0 1 1\n1 0 0\n1 0 0\n",
        [[0, 1, 1], [1, 0, 0], [1, 0, 0]],
    ),
    "words without a header": ("y,n\nn,n\ny,y\nY,n\n", [[1, 0], [0, 0], [1, 1], [1, 0]]),
    "a total among numbers": ("a,b\n1,2\n3,4\nTOTAL,6\nMean,3\n", [[1, 2], [3, 4]]),
    "a total without a label": (",a,b\nx,1,2\ny,3,4\nz,1,1\n,5,7\n", [[1, 2], [3, 4], [1, 1]]),
    "a total and a footnote": (",a\nx,1\ny,2\nz,4\nTotal UK,7\nSource: ONS,\n", [[1], [2], [4]]),
    "sums under a header": ("a,b\n1.5,2\n1,2\n1,2\n3.5,6\n", [[1.5, 2], [1, 2], [1, 2]]),
    "a total under two words": ("a,b\nno,1\nyes,2\nno,4\nTotal,7\n", [[0, 1], [1, 2], [0, 4]]),
    "a firm named Total": (",a\nShell,5\nBP,4\nTotal,3\n", [[5], [4], [3]]),
    "a matrix whose last row is a sum": (
        "1.5,2\n1,2\n1,2\n3.5,6\n",
        [[1.5, 2], [1, 2], [1, 2], [3.5, 6]],
    ),
}


@pytest.mark.parametrize("name", MATRICES)
def test_a_variant_gives_its_matrix(save, name):
    text, expected = MATRICES[name]
    assert as_dense(read_matrix(save(text)).values).tolist() == expected


def test_a_right_hand_side_is_found_beside_its_matrix(save):
    body = " 1 2 3\n 1 2\n 1.0 2.0\n 7.0 8.0\n"
    text = harwell_boeing("RUA", "(3I2) (2I2) (2F4.1) (2F4.1)", body, "F    1   0\n")
    matrix = (
        np.array([1211216, 2, 2, -1], ">i4").tobytes() + np.diag([1, 2]).astype(">f8").tobytes()
    )
    vector = np.array([1211214, 2], ">i4").tobytes() + np.array([7, 8], ">f8").tobytes()
    for content in (text, matrix + vector):
        assert as_dense(read_matrix(save(content)).values).tolist() == [[1, 0], [0, 2]]
        assert read_vector(save(content))[0].tolist() == [7, 8]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("g.graph", "3 2\n2\n1 3\n", "METIS file is cut short"),
        ("g.graph", "3 2\n1\n0 2\n1\n", "0 is not a node: those of this METIS"),
        ("g.graph", "2 1 1\n2 5\n1 6\n", "two weights"),
        ("g", "11\np edge 2 1\n\0\x80", "DIMACS's binary"),
        ("g", "graph [ node [ label 1 ] ]", "'id' is missing"),
        ("g", "p cnf 3 1\n1 2 0\n", "DIMACS problem"),
        ("g", "p sp 2000000000 1\na 1 2 3\n", "implausible"),
        ("g", "*Vertices 2\n*Arcs\n1 3\n", "Pajek file ends at '3'"),
        ("g", "*Vertices 2000000000\n", "implausible"),
        ("g", '<!DOCTYPE g [<!ENTITY a "b">]><graphml></graphml>', "entities"),
        ("g", "digraph g {\na -> b\n}\n", "DOT"),
        ("g", "DL n=2\ndata:\n0 1\n1 0\n", "UCINET"),
        ("g", "Source,Target,Type\na,b,Undirected\nb,c,Undirekted\n", "not a Type"),
        ("g.gr", "a 1 2 3\n", "DIMACS"),
        ("g.sif", "a pp b\n", "SIF"),
        ("m", harwell_boeing("RSE", "(3I2) (2I2)", ""), "finite elements"),
        ("m", OCTAVE + "# type: matrix\n# ndims: 3\n 1 1 2\n1\n2\n", "Octave"),
        ("t", "user,item,rating\n1,2,\n3,4,\n", "line 2.*missing"),
        ("t", "a,b\n3%,1\n0.04,2\n", "line 3.*another unit"),
        ("t", "a,b\n$3,1\n£4,2\n", "line 3.*another unit"),
        ("t", "a,b\n" + "x,1\ny,2\n" * 99 + "z,3\n", "line 200.*'z' is not a number"),
    ],
)
def test_what_cannot_be_read_is_named(save, small_batches, name, text, message):
    with pytest.raises(InputError, match=message):
        read_matrix(save(text, name))


def test_the_second_of_two_words_may_come_late(save, small_batches, tmp_path):
    frame = pd.DataFrame({"a": ["yes"] * 99 + ["no"], "y": range(100)})
    frame.to_parquet(tmp_path / "t.parquet")
    for path in (save(frame.to_csv(index=False)), tmp_path / "t.parquet"):
        assert read_table(path)[0].values.ravel().tolist() == [1] * 99 + [0]


def test_a_sheet_is_chosen_by_its_numbers_or_its_name(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About this workbook"])
    for name, first in (("Data", 1), ("More", 5)):
        sheet = book.create_sheet(name)
        for row in (["Homes"], [], ["a", "b"], [first, 2], [3, 4], ["Total", "=SUM(B4:B5)"]):
            sheet.append(row)
    book.save(path := tmp_path / "t.xlsx")
    assert read_matrix(path).values.tolist() == [[1, 2], [3, 4]]
    assert read_matrix(f"{path}:more").values.tolist() == [[5, 2], [3, 4]]
    with pytest.raises(InputError, match="one of 'Sheet', 'Data', 'More'"):
        read_matrix(f"{path}:absent")
    book["Data"]["XFD1048576"] = 1  # seventeen billion cells
    book.save(path)
    with pytest.raises(InputError, match="spreadsheet"):
        read_matrix(path)


def test_zarr_names_its_extra_and_unpickles_nothing(tmp_path, monkeypatch):
    zarr.create_array(tmp_path, data=np.eye(2), zarr_format=2, compressors=Pickle())
    with pytest.raises(InputError, match="pickle"):
        read_matrix(tmp_path)
    monkeypatch.setitem(sys.modules, "zarr", None)
    with pytest.raises(InputError, match=r"csec\[zarr\]"):
        read_matrix(tmp_path)


def test_targets_and_weights_are_taken_out_of_any_format(tmp_path):
    frame = pd.DataFrame([[1, 2, 3, 4], [5, np.nan, 7, 8], [9, 10, 11, 12]], columns=list("awyz"))
    frame.to_csv(tmp_path / "t.csv", index=False)
    np.save(tmp_path / "t.npy", frame.to_numpy())
    for name in ("t.csv", "t.npy"):
        data, y, weights = read_observations(
            tmp_path / name, targets=["4", "3"], weights="2", drop_missing=True
        )
        assert (data.values.tolist(), weights.tolist()) == ([[1], [9]], [2, 10])
        assert y.tolist() == [[4, 3], [12, 11]]


def test_a_class_may_be_named_none(save):
    path = save("x,y\n1,None\n2,Mild\n3,NA\n4,mild\n5,Severe\n")
    y = read_observations(path, classes=True, drop_missing=True).response
    assert y.tolist() == ["None", "Mild", "Mild", "Severe"]
