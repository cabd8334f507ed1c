"""The last release, installed beside today's code."""

import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

import pytest

RELEASE = "762a599"
HERE = Path(__file__).parent


@dataclass(frozen=True)
class Installation:
    source: Path
    packages: Path

    def in_use(self):
        """Within this, each Python that starts has this version, and this folder, on its path."""
        return patch.dict(os.environ, PYTHONPATH=f"{self.packages}{os.pathsep}{HERE}")

    def python(self, *arguments):
        """Run Python to a successful end, and return what it printed."""
        with self.in_use():
            command = [sys.executable, "-P", *map(str, arguments)]
            outcome = subprocess.run(command, capture_output=True, text=True, check=False)
        assert outcome.returncode == 0, outcome.stderr
        return outcome.stdout


def install_release(folder):
    """Build the release from this clone's history. It shares today's dependencies."""
    archive = subprocess.run(
        ["git", "archive", RELEASE], cwd=HERE.parents[1], capture_output=True, check=False
    )
    if archive.returncode:
        pytest.exit(
            f"these tests need commit {RELEASE}, which this copy lacks: run them in a git clone, "
            f"after `git fetch --unshallow` if it is shallow ({archive.stderr.decode().strip()})",
            returncode=1,
        )
    release = Installation(folder / "source", folder / "packages")
    release.source.mkdir()
    subprocess.run(["tar", "-x", "-C", release.source], input=archive.stdout, check=True)
    install = ["install", "--quiet", "--no-deps", "--target", release.packages, release.source]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True)

    # Otherwise every test here would compare today's code with itself, and pass.
    for package in ("csec", "master_service", "worker_service"):
        found = release.python("-c", f"import {package}; print({package}.__file__)")
        assert Path(found.strip()).is_relative_to(release.packages)
    return release
