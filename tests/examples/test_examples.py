"""Each example in examples/ checks its own answer, and ends by saying that it matches."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


def run_example(name, *arguments, python_flags=()):
    command = [sys.executable, *python_flags, EXAMPLES / name, *arguments]
    finished = subprocess.run(command, capture_output=True, text=True)
    assert finished.returncode == 0, finished.stderr
    assert "match" in finished.stdout.splitlines()[-1]
    return finished


@pytest.mark.parametrize("name", ["scipy_solvers.py", "kernel_ridge.py"])
def test_an_example_runs_on_its_own_cluster(name):
    run_example(name)


def test_generated_stubs_are_enough_for_a_client(calm):
    finished = run_example("stub_client.py", calm.address, python_flags=["-X", "importtime"])
    assert "JOB_STATE_DONE" in finished.stdout
    imported = {line.rpartition("|")[2].strip() for line in finished.stderr.splitlines()}
    assert "grpc" in imported
    assert all(name.startswith("csec.v1") for name in imported if name.startswith("csec."))


def test_the_readme_s_programs_run_as_printed(tmp_path):
    readme = (EXAMPLES.parent / "README.md").read_text(encoding="utf-8")
    uploading, attaching = re.findall(r"```python\n(.*?)```", readme, re.DOTALL)
    known = (
        "print(np.linalg.eigvalsh(X)[:-4:-1])",
        "print(np.linalg.lstsq(np.c_[points, np.ones(len(y))], y)[0][:3])",
    )
    command = [sys.executable, "-c", "\n".join([uploading, attaching, *known])]
    finished = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert finished.returncode == 0, finished.stderr
    lines = finished.stdout.splitlines()
    assert lines[:2] == ["True", "True"]
    eigenvalues, fit, predicted, *expected = (np.fromstring(s[1:-1], sep=" ") for s in lines[2:])
    np.testing.assert_allclose(eigenvalues, expected[0])
    np.testing.assert_allclose(fit, expected[1], rtol=1e-6)
    np.testing.assert_allclose(predicted, np.sin(0.5), atol=0.01)
