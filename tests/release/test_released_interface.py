"""What a program written against the release may name is still there."""

import importlib

from tests.release.installation import HERE

# Private, and imported by nothing that the release documented. Its reader is now part of another.
_DISSOLVED = {"csec.formats.hdf5"}


def test_every_name_argument_flag_variable_and_protobuf_field_remains(release, today):
    promised, kept = (
        set(version.python(HERE / "describe_interface.py").splitlines())
        for version in (release, today)
    )
    assert "csec.Client.upload takes threshold" in promised
    assert "csec run eigs -k" in promised
    assert sorted(promised - kept) == []


def test_every_module_is_imported_under_its_released_name(release):
    paths = (path.relative_to(release.packages) for path in release.packages.glob("csec/**/*.py"))
    names = {".".join(path.with_suffix("").parts).removesuffix(".__init__") for path in paths}
    assert "csec.formats.matrix_market" in names
    for name in sorted(names - _DISSOLVED - {"csec.__main__"}):
        importlib.import_module(name)


def test_its_example_runs_on_todays_library(release, today):
    today.python(release.source / "examples/scipy_solvers.py")
