"""Only what is under --allow-source is read, however it is named or pointed to."""

import json
import os

import h5py
import numpy as np
import pytest

from csec import InputError
from csec.sources import ForbiddenPlaceError, Places, open_source, survey_location
from csec.sources.places import Location, parse_location
from csec.sources.source_errors import SourceChangedError, SourceUnreachableError
from csec.sources.stores import LocalStore
from tests.sources import files
from tests.sources.files import read

X = np.arange(12.0).reshape(4, 3)


@pytest.fixture
def outside(tmp_path):
    """A folder whose name starts with that of the allowed one."""
    folder = tmp_path / "data-private"
    folder.mkdir()
    files.npy(folder / "m", X)
    files.hdf5(folder / "h", X)
    return folder


@pytest.mark.parametrize(
    "url",
    [
        "{outside}/m",
        "file://{outside}/m",
        "{outside}/h:results/K",
        "{outside}",
        "{allowed}/../data-private/m",
        "file://{allowed}/%2e%2e/data-private/m",
        "{allowed}/file-link",
        "{allowed}/folder-link/m",
        "{allowed}/folder-link/../data-private/m",
        "{allowed}",
    ],
)
def test_a_place_outside_is_refused_in_the_same_words_whether_or_not_it_exists(
    url, allowed, outside, attach
):
    (allowed / "file-link").symlink_to(outside / "m")
    (allowed / "folder-link").symlink_to(outside)
    url = url.format(allowed=allowed, outside=outside)
    with pytest.raises(ForbiddenPlaceError, match="--allow-source") as present:
        attach(url)
    outside.rename(outside.with_name("elsewhere"))
    with pytest.raises(ForbiddenPlaceError) as absent:
        attach(url)
    assert str(present.value) == str(absent.value)


def test_links_and_dots_that_stay_inside_are_followed(allowed, attach):
    (allowed / "sub folder").mkdir()
    files.npy(allowed / "m", X)
    (allowed / "sub folder/link").symlink_to("../m")
    for url in (f"{allowed}/sub folder/../m", (allowed / "sub folder").as_uri()):
        np.testing.assert_array_equal(read(attach(url)), X)


def test_a_prefix_may_be_a_link_a_file_or_the_root_and_none_allows_nothing(outside, tmp_path):
    (tmp_path / "link").symlink_to(outside)
    for prefix in (tmp_path / "link", outside / "h", "/", outside.as_uri() + "/"):
        assert survey_location(f"{outside}/h:results/K", Places([str(prefix)]))
    with pytest.raises(ForbiddenPlaceError):
        survey_location(f"{outside}/m", Places([]))


def test_each_reader_holds_a_recipe_to_its_own_places_at_each_read(allowed, outside, attach):
    recipe, _ = survey_location(f"{outside}/m", Places([str(outside)]))
    with pytest.raises(ForbiddenPlaceError):
        read(open_source(recipe, Places([str(allowed)])))
    os.link(outside / "m", allowed / "m")  # the same size and time
    source = attach(allowed / "m")
    (allowed / "m").unlink()
    (allowed / "m").symlink_to(outside / "m")
    with pytest.raises(ForbiddenPlaceError):
        read(source)


def test_a_link_made_between_the_check_and_the_opening_is_not_followed(allowed, outside):
    (allowed / "folder").symlink_to(outside)
    (allowed / "file").symlink_to(outside / "m")
    assert LocalStore().open(Location("file", f"{allowed}/folder/m")) is None
    with pytest.raises(SourceUnreachableError):
        LocalStore().open(Location("file", f"{allowed}/file"))


@pytest.mark.parametrize("moved", ["zarr.json", "c", "c/0/0"])
def test_a_link_out_of_a_zarr_store_is_refused(moved, allowed, outside, attach):
    files.zarr_array(allowed / "z", X)
    source = attach(allowed / "z")
    (allowed / "z" / moved).rename(outside / "moved")
    (allowed / "z" / moved).symlink_to(outside / "moved")
    with pytest.raises(ForbiddenPlaceError):
        read(source)
    with pytest.raises(ForbiddenPlaceError):
        attach(allowed / "z")


def test_a_zarr_member_cannot_lead_outside(allowed, outside, attach):
    files.zarr_array(outside / "z", X)
    (allowed / ".zgroup").write_text('{"zarr_format": 2}')
    with pytest.raises(ForbiddenPlaceError):
        attach(allowed, member="../data-private/z")


def test_a_zarr_store_that_would_be_unpickled_is_refused(allowed, attach):
    files.zarr_array(allowed / "z", X, zarr_format=2)
    metadata = json.loads((allowed / "z/.zarray").read_text())
    (allowed / "z/.zarray").write_text(json.dumps({**metadata, "filters": [{"id": "pickle"}]}))
    with pytest.raises(InputError, match="codec 'pickle'"):
        attach(allowed / "z")


def external_link(file, folder):
    file["X"] = h5py.ExternalLink(f"{folder}/h", "results/K")


def relative_link_behind_a_soft_one(file, folder):
    file["other"] = h5py.ExternalLink(f"../{folder.name}/h", "/")
    file["X"] = h5py.SoftLink("/other/results/K")


def external_storage(file, folder):
    file.create_dataset("X", X.shape, "f8", external=[(f"{folder}/m", 128, X.nbytes)])


def virtual_dataset(file, folder):
    layout = h5py.VirtualLayout(X.shape, "f8")
    layout[:] = h5py.VirtualSource(f"{folder}/h", "results/K", X.shape)
    file.create_virtual_dataset("X", layout)


def link_in_a_sparse_group(file, folder):
    group = file.create_group("X")
    group.attrs.update({"encoding-type": "csr_matrix", "shape": (1, 4)})
    group.update(
        indices=range(4), indptr=[0, 4], data=h5py.ExternalLink(f"{folder}/h", "results/y")
    )


@pytest.mark.parametrize(
    "point",
    [
        external_link,
        relative_link_behind_a_soft_one,
        external_storage,
        virtual_dataset,
        link_in_a_sparse_group,
    ],
)
def test_an_hdf5_file_that_points_outside_is_refused(point, allowed, outside, attach):
    with h5py.File(allowed / "pointer", "w") as file:
        point(file, outside)
    for member in (None, "X"):
        with pytest.raises(ForbiddenPlaceError):
            attach(allowed / "pointer", member=member)


def test_within_the_allowed_place_hdf5_links_are_followed_and_the_rest_explained(allowed, attach):
    files.hdf5(allowed / "h", X)
    for point in (relative_link_behind_a_soft_one, virtual_dataset):
        with h5py.File(allowed / point.__name__, "w") as file:
            point(file, allowed)
            file["circle"] = h5py.SoftLink("/circle")
    source = attach(allowed / "relative_link_behind_a_soft_one:X")
    np.testing.assert_array_equal(read(source), X)
    with pytest.raises(InputError, match="attach the files that hold the numbers"):
        attach(allowed / "virtual_dataset")
    with pytest.raises(InputError, match="circle"):
        attach(allowed / "virtual_dataset:circle")
    files.touch(allowed / "h")
    with pytest.raises(SourceChangedError, match="data/h has changed"):
        read(source)


def test_a_pipe_is_refused_without_waiting_for_a_writer(allowed, attach):
    os.mkfifo(allowed / "pipe")
    with pytest.raises(InputError, match="pipe or a device"):
        attach(allowed / "pipe")


@pytest.mark.parametrize(
    ("url", "is_allowed"),
    [
        ("s3://bucket/data", True),
        ("S3A://bucket/data/x/../y", True),
        ("s3://bucket/data-private/x", False),
        ("s3://bucket/data/../x", False),
        ("s3://bucket/data/../../other/data", False),
        ("s3://bucket-2/data/x", False),
        ("s3://bucket", False),
        ("gs://bucket/data/x", False),
        ("/bucket/data/x", False),
    ],
)
def test_urls_are_matched_by_store_bucket_and_whole_components(url, is_allowed):
    assert Places(["s3://bucket/data/"]).allows(parse_location(url)) == is_allowed


@pytest.mark.parametrize(
    "url",
    [
        "s3://key:hunter2@bucket/x",
        "s3://key:hun/hunter2@bucket/x",
        "s3://bucket/x?endpoint_override=hunter2",
        "s3://bucket?secret_key=hunter2",
        "s3://bucket/x#hunter2",
        "s3://hunter2:9000/bucket/x",
        "https://hunter2/x",
        "file://hunter2/x",
        "s3://",
        "/zero\0byte",
        "",
    ],
)
def test_a_url_cannot_carry_an_endpoint_or_a_secret_and_is_not_quoted(url):
    for refused in (lambda: survey_location(url, Places([])), lambda: Places([url])):
        with pytest.raises(InputError) as error:
            refused()
        assert error.type is InputError
        assert "hunter2" not in str(error.value)


def test_a_relative_path_is_refused(attach):
    with pytest.raises(InputError, match="not an absolute path"):
        attach("data/m.npy")
