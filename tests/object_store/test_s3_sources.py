"""Sources on a real S3 server."""

import io
import traceback
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import zarr
from pyarrow import parquet

from csec import InputError
from csec.sources import (
    ForbiddenPlaceError,
    Places,
    SourceChangedError,
    SourceUnreachableError,
    object_stores,
    open_source,
    survey_location,
)
from tests.sources import files
from tests.sources.files import WRITERS, read

X = np.random.default_rng(0).normal(size=(1200, 10))


def attach(s3, name):
    places = Places([s3.url])
    return open_source(survey_location(f"{s3.url}/{name}", places)[0], places)


def as_npy(values):
    np.save(content := io.BytesIO(), values)
    return content.getvalue()


@pytest.fixture
def stored(s3, tmp_path):
    """X as three Parquet parts in `table`, and as the Zarr array `array`."""
    (tmp_path / "table").mkdir()
    (tmp_path / "table/_SUCCESS").touch()
    for number, rows in ((1, X[:100]), (2, X[100:750]), (10, X[750:])):
        path = tmp_path / f"table/part-{number}.parquet"
        parquet.write_table(files.table(rows), path, row_group_size=200)
    zarr.create_array(tmp_path / "array", data=X, chunks=(300, 5), compressors=None)
    s3.put_folder(tmp_path)


@pytest.mark.parametrize("name", ["table", "array"])
def test_parquet_and_zarr_are_read_by_ranges(name, s3, stored):
    source = attach(s3, name)
    np.testing.assert_array_equal(read(source), X)
    np.testing.assert_array_equal(read(source, range(90, 801)), X[90:801])


@pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")
def test_every_format_is_read_whatever_its_key(s3, tmp_path):
    for kind, write in WRITERS.items():
        write(tmp_path / f"{kind} + 100%3A é", X[:60, :8])
    s3.put_folder(tmp_path)
    for kind in WRITERS:
        found = read(attach(s3, f"{kind} + 100%3A é"), range(11, 50))
        np.testing.assert_array_equal(found, X[11:50, :8], err_msg=kind)


def test_listings_go_past_a_page_of_a_thousand_keys(s3, tmp_path):
    zarr.create_array(tmp_path / "array", data=X[:1050], chunks=(1, 10), zarr_format=2)
    s3.put_folder(tmp_path)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda i: s3.put(f"rows/{i}.npy", as_npy(X[i : i + 1])), range(1050)))
    for name in ("array", "rows"):
        source = attach(s3, name)
        assert source.shape == (1050, 10)
        # The keys of these rows come last in a listing, or are on both sides of the thousandth.
        np.testing.assert_array_equal(read(source, range(940, 1050)), X[940:1050])


def test_a_recipe_holds_no_credential_and_no_endpoint(s3, stored):
    recipe, labels = survey_location(f"{s3.url}/table", Places([s3.url]))
    assert (recipe.origin, labels[-1]) == (f"{s3.url}/table", "x9")
    for text in ("csec-test", "127.0.0.1", "8333"):
        assert text not in recipe.settings


def test_what_is_absent_or_not_allowed_is_refused(s3, stored):
    for url in (f"{s3.url}/nothing", "s3://no-such-bucket/x"):
        with pytest.raises(InputError, match="no such file"):
            survey_location(url, Places([url]))
    for name in ("table", "tab/../table"):
        with pytest.raises(ForbiddenPlaceError):
            survey_location(f"{s3.url}/{name}", Places([f"{s3.url}/tab"]))


@pytest.mark.parametrize("variable", ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"])
@pytest.mark.parametrize("name", ["table", "array"])
def test_a_wrong_key_is_reported_and_never_quoted(variable, name, s3, stored, monkeypatch):
    source = attach(s3, name)
    monkeypatch.setenv(variable, "csec-test-wrong")
    for attempt in (lambda: attach(s3, name), lambda: read(source)):
        with pytest.raises(SourceUnreachableError, match="access was denied") as error:
            attempt()
        assert "csec-test" not in "".join(traceback.format_exception(error.value))


def test_a_part_that_changes_or_goes_is_named_and_the_others_are_still_read(s3, stored, tmp_path):
    table, array = attach(s3, "table"), attach(s3, "array")
    # Each keeps its size, and may keep its time too, since that is in whole seconds.
    for name in ("table/part-2.parquet", "array/c/1/0"):
        content = bytearray((tmp_path / name).read_bytes())
        content[500] ^= 1
        s3.put(name, bytes(content))
    s3.delete("table/part-10.parquet")
    s3.delete("array/c/3/1")
    for source, changed, gone in ((table, "part-2", "part-10"), (array, "c/1/0", "c/3/1")):
        np.testing.assert_array_equal(read(source, range(100)), X[:100])
        with pytest.raises(SourceChangedError, match=f"{changed}.* has changed"):
            read(source)
        with pytest.raises(SourceChangedError, match=f"{gone}.* has gone"):
            read(source, range(1100, 1200))


def test_a_server_that_freezes_does_not_hang_its_reader(s3, stored, monkeypatch):
    source = attach(s3, "table")
    monkeypatch.setattr(object_stores, "_SILENT_SECONDS", 1)
    monkeypatch.setattr(object_stores, "_connect", object_stores._connect.__wrapped__)  # uncached
    with s3.frozen(), pytest.raises(SourceUnreachableError, match="does not answer"):
        read(source)


def test_a_server_that_stops_in_the_middle_is_reported_and_read_once_it_is_back(
    s3, stored, monkeypatch
):
    monkeypatch.setattr("csec.sources.readers.dense_rows.PIECE_BYTES", 300 * X[0].nbytes)
    sources = [attach(s3, "table"), attach(s3, "array")]
    readings = [source.blocks(range(100, 1200)) for source in sources]
    for reading in readings:
        np.testing.assert_array_equal(next(reading), X[100:300])
    s3.stop()
    for reading in readings:
        with pytest.raises(SourceUnreachableError, match="does not answer") as error:
            next(reading)
        assert "127.0.0.1" not in str(error.value)
    s3.start()
    for source in sources:
        np.testing.assert_array_equal(read(source), X)
