"""What may import what, and what the package promises."""

import ast
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

import csec

ROOT = Path(csec.__file__).parent.parent
IMPURE = {"grpc", "google", "asyncio", "time", "os", "pathlib", "sqlite3", "threading"}


def imported_by(pattern):
    paths = list(ROOT.glob(pattern))
    assert paths
    for node in (node for path in paths for node in ast.walk(ast.parse(path.read_text()))):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module.partition(".")[0]


@pytest.mark.parametrize(
    ("pattern", "forbidden"),
    [
        ("csec/**/*.py", {"master_service", "worker_service", "pickle"}),
        ("master_service/**/*.py", {"worker_service", "pickle"}),
        ("worker_service/**/*.py", {"master_service", "pickle"}),
        ("csec/coding/*.py", IMPURE),
        ("csec/assignment/*.py", IMPURE),
        ("master_service/scheduling/*.py", IMPURE),
    ],
)
def test_layers_keep_apart(pattern, forbidden):
    assert not forbidden & set(imported_by(pattern))


def test_a_worker_starts_without_the_heavy_libraries():
    code = "import sys, worker_service.program; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "numpy" in loaded
    assert not {"scipy", "pyarrow", "aiohttp", "rich"} & set(loaded)


def test_every_public_name_resolves_to_itself():
    assert [getattr(csec, name).__name__ for name in csec.__all__] == csec.__all__


def test_no_two_modules_or_classes_have_one_name():
    packages = ("csec", "master_service", "worker_service")
    paths = [path for name in packages for path in (ROOT / name).rglob("*.py")]
    paths = [path for path in paths if path.parent.name != "v1"]
    modules = Counter(path.stem for path in paths if not path.stem.startswith("__"))
    nodes = (node for path in paths for node in ast.walk(ast.parse(path.read_text())))
    classes = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for names in (modules, classes) for name in names if names[name] > 1] == []
