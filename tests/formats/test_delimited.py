"""A table as people save it gives the same numbers as a clean one, or a message."""

import bz2
import csv
import gzip
import io
import lzma
import os
import threading

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from csec.errors import InputError
from csec.formats import find_column, read_matrix, read_table, read_vector
from csec.formats.tables import column_choice

CLEAN = "größe,age,y\n1.5,20,-3\n2.25,31,4\n1200.5,42,5.5\n"
NAMES = ("größe", "age", "y")
VALUES = [[1.5, 20, -3], [2.25, 31, 4], [1200.5, 42, 5.5]]
HEADER, _, BODY = CLEAN.partition("\n")
FRAME = pd.DataFrame(VALUES, columns=NAMES)

FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "blank rows": "\n" + CLEAN.replace("\n", "\n  \n,,\n"),
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "uneven tabs": CLEAN.replace(",", "\t").replace("\t31", "\t\t31").replace("\t20", " 20"),
    "bars": CLEAN.replace(",", "|"),
    "aligned": FRAME.to_string(index=False),
    "space after commas": CLEAN.replace(",", ", "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas and spaces": CLEAN.replace(",", " ").replace(".", ","),
    "quoted decimal commas": FRAME.to_csv(index=False, decimal=","),
    "thousands": CLEAN.replace("1200.5", '"1,200.5"'),
    "European thousands": CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
    "all quoted": FRAME.to_csv(index=False, quoting=csv.QUOTE_ALL),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators in rows": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "title": "Survey, 2024\n\n" + CLEAN,
    "title as wide as the table": "Survey,north,final\n" + CLEAN,
    "padded title": "Survey,,\nYear,2024,\n,,\n" + CLEAN,
    "comments": "# made today\n" + CLEAN.replace("\n2.25", "\n# checked\n#ok\n2.25") + "# end",
    "units": f"{HEADER}\ncm,years,kg\n{BODY}",
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "header of savetxt": "# " + CLEAN.replace(",", " "),
    "index of pandas": FRAME.to_csv(),
    "index saved twice": FRAME.reset_index(names="Unnamed: 0").to_csv(),
    "printed frame": FRAME.to_string(),
    "R's write.table": '"größe" "age" "y"\n"1" 1.5 20 -3\n"4" 2.25 31 4\n"9" 1200.5 42 5.5\n',
    "named rows": FRAME.set_axis(["a, b", 'c "d"', "e\nf"]).to_csv(),
    "other spellings": CLEAN.replace("-3", "−3").replace("20,", "+2D1,").replace("31", "31."),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_saved_form_reads_like_the_clean_table(save, form):
    table = read_matrix(save(FORMS[form]))
    assert (table.labels, table.values.tolist()) == (NAMES, VALUES)


@pytest.mark.parametrize(
    ("text", "labels", "values"),
    [
        ("1,2\n3,4\n", None, [[1, 2], [3, 4]]),
        ("My matrix\n1 2 3\n4 5 6\n", None, [[1, 2, 3], [4, 5, 6]]),
        ("0,1\n0.5,0.5\n", None, [[0, 1], [0.5, 0.5]]),
        ("0,1,2\n3,4,5\n", None, [[0, 1, 2], [3, 4, 5]]),
        ("0,1\n.5,.5\n1.5,2.5\n", ("0", "1"), [[0.5, 0.5], [1.5, 2.5]]),
        (",0,1\n0,5,6\n1,7,8\n", ("0", "1"), [[5, 6], [7, 8]]),
        ("0,1,y\n5,6,7\n", ("0", "1", "y"), [[5, 6, 7]]),
        ("2019,2020\n5,6\n", ("2019", "2020"), [[5, 6]]),
        ('"net\nweight",Na\n1,2\n3,4\n', ("net weight", "Na"), [[1, 2], [3, 4]]),
        ("net weight   pH\n1   2\n3   4\n", ("net weight", "pH"), [[1, 2], [3, 4]]),
        ("a,b\nTRUE,1\nfalse,2\n", ("a", "b"), [[1, 1], [0, 2]]),
        ("a;b\n1,234;2\n3;4\n", ("a", "b"), [[1.234, 2], [3, 4]]),
        ("7", None, [[7]]),
    ],
)
def test_a_header_is_told_from_data(save, text, labels, values):
    table = read_matrix(save(text))
    assert (table.labels, table.values.tolist()) == (labels, values)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2\n\n3,\n", r"line 4, column 2 \('b'\).*missing.*--drop-missing"),
        ("a,b\n?,2\n3,4\n", r"line 2, column 1 \('a'\).*--drop-missing"),
        ("a,b\n1,2\n#N/A,4\n", r"line 3, column 1.*--drop-missing"),
        ("a,first name\n1,x\n3,y\n", r"line 2, column 2.*'x'.*--ignore 'first name'"),
        ("a,b\n1,2\n3,4x\n5,6\n", r"line 3, column 2.*'4x' is not a number: correct it"),
        ("about 1,2,3\n4,5,6\n7,8,9\n", r"line 1, column 1: 'about 1'"),
        (",2,3\n4,5,6\n7,8,9\n", r"line 1, column 1.*missing"),
        ("a,b\n1,2\n3,1e999\n", r"line 3, column 2.*not a finite"),
        ("a,b\n1,2\n3,0x10\n", r"line 3, column 2.*'0x10'"),
        ("a,b\n1,2\n3,4\n5,6\n7\n", r"line 5.*1 cell where the table has 2"),
        ("a,b\n1,2,5\n3,4\n5,6\n", r"line 2.*3 cells where the table has 2"),
        ("a,b,c\n1,2\n3,4\n", r"line 1: the header has 3 names"),
        ("a\tb\n1,234\t2\n3\t4\n", r"line 2.*'1,234' may have a decimal comma or a thousands"),
        ("a;b\n1,5;2.5\n3,5;4\n", r"line 2, column 2.*'2.5' mixes"),
        ('a,b\n1,2\n3,4\n5,6\n7,"8\n9,10\n', r"line 5: a quote does not close"),
        ("a,b\n", "no rows of data"),
        ("", "empty"),
        (" \n\n", "empty"),
        ("<!DOCTYPE html>\n<html>", "web page"),
        (gzip.compress(CLEAN.encode())[:-9], "cut short"),
        (bytes(range(256)), "not text"),
    ],
)
def test_an_ambiguous_or_broken_table_is_refused_at_its_place(save, text, message):
    with pytest.raises(InputError, match=rf"data\.txt: .*{message}"):
        read_matrix(save(text))


def test_assumptions_are_stated(save):
    text = "Survey\n;größe;y\na;1,5;2\nb;NA;3\nTotal;1,5;5\n".encode("cp1252")
    notes = " ".join(read_table(save(text), drop_missing=True)[0].notes)
    for said in ("Windows-1252", "semicolons", "'Survey'", "row labels", "decimal", "1 of 2 rows"):
        assert said in notes
    assert "total" in notes


def test_the_target_and_ignored_columns_go_by_name_or_position(save):
    path = save("Y,name,a,b\n1,x,2,3\n4,?,5,6\n7,z,NA,9\n")
    table, y = read_table(path, target="y", ignore=["2"], drop_missing=True)
    assert (table.labels, table.values.tolist(), y.tolist()) == (
        ("a", "b"),
        [[2, 3], [5, 6]],
        [1, 4],
    )
    table, y = read_table(path, ignore=["NAME", "a"])
    assert (table.labels, y.tolist()) == (("Y",), [3, 6, 9])


def test_a_column_that_is_unknown_or_named_twice_is_refused():
    assert find_column(("a", "A", "1"), 3, "A") == 1
    assert find_column(("a", "A", "1"), 3, "1") == 2
    with pytest.raises(InputError, match="one of 'a', 'b', or a position from 1 to 2"):
        find_column(("a", "b"), 2, "0")
    with pytest.raises(InputError, match="both named"):
        find_column(("a", "a"), 2, "a")


@pytest.mark.parametrize(
    ("no", "yes"),
    [("0", "1"), ("-1", "+1"), ("No", "yes"), ("FALSE", "TRUE"), ("B", "M"), ("-", "+")],
)
@pytest.mark.parametrize("header", ["", "x,y\n"])
def test_classes_come_in_any_common_spelling(save, header, no, yes):
    path = save(f"{header}1.5,{yes}\n2,{no}\n3,NA\n4,{yes.upper()}\n")
    table, y = read_table(path, classes=True, drop_missing=True)
    assert (table.values.tolist(), y.tolist()) == ([[1.5], [2], [4]], [1, 0, 1])


@pytest.mark.parametrize(
    "text",
    ["1.5\n2\n-3\n", "b\n1.5\n2\n-3", "1.5, 2, -3", "1,5\n2\n-3,0\n", ",0\n0,1.5\n1,2\n2,-3\n"],
)
def test_a_vector_is_one_row_or_one_column(save, text):
    assert read_vector(save(text))[0].tolist() == [1.5, 2, -3]


def test_a_matrix_is_not_a_vector(save):
    with pytest.raises(InputError, match="one row or one column, and this is 2 × 2"):
        read_vector(save("1 2\n3 4\n"))


def test_a_large_table_is_mapped_from_disk(save, small_batches, monkeypatch):
    monkeypatch.setattr(column_choice, "MEMORY_BYTES", 1000)
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(300, 3)), columns=list("aby"))
    text = frame.assign(remark='two\nlines, "quoted"').to_csv(index=False)
    table, y = read_table(save(text), ignore=["remark"])
    assert isinstance(table.values, np.memmap)
    assert np.array_equal(np.column_stack([table.values, y]), frame)


def test_a_late_change_of_decimal_mark_is_refused(save, small_batches):
    with pytest.raises(InputError, match=r"line 501, column 1: '1,5' mixes"):
        read_matrix(save("1.5;2\n" * 500 + "1,5;2\n"))


def test_a_pipe_is_read(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    writer = threading.Thread(target=pipe.write_text, args=[CLEAN, "utf-8"])
    writer.start()
    assert read_matrix(pipe).values.tolist() == VALUES
    writer.join()


def test_a_missing_file_or_a_directory_is_named(tmp_path):
    for path in (tmp_path / "absent.csv", tmp_path):
        with pytest.raises(InputError, match=f"{path}: (No such file|there is no file of data)"):
            read_matrix(path)


@given(
    values=arrays(
        float,
        st.tuples(st.integers(1, 6), st.integers(2, 5)),
        elements=st.floats(allow_nan=False, allow_infinity=False),
    ),
    separator=st.sampled_from(",;\t "),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    has_header=st.booleans(),
)
def test_every_float_is_read_exactly(save, values, separator, quoting, encoding, has_header):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, quoting=quoting)
    writer.writerows([[f"x {i}" for i in range(values.shape[1])]] * has_header + values.tolist())
    assert np.array_equal(read_matrix(save(text.getvalue().encode(encoding))).values, values)


def test_times_of_day_are_not_libsvm_features(save):
    text = "t,% fat\n2020-01-01 10:00,1\n2020-01-01 11:00,3\n"
    assert read_matrix(save(text), ignore=["t"]).values.tolist() == [[1], [3]]
