"""The release's library, command and protos, against today's master."""

import json

import numpy as np
import pytest

from tests.release.installation import HERE
from tests.release.problems import SYMMETRIC, TALL


def test_its_library_stores_multiplies_and_runs_every_kind_of_job(release, calm):
    release.python(HERE / "problems.py", calm.address)


def test_a_client_made_from_its_protos_works(release, calm):
    release.python(release.source / "examples/stub_client.py", calm.address)


def test_its_command_runs_a_job_and_lists_what_there_is(release, calm, tmp_path):
    def csec(*arguments):
        return json.loads(
            release.python("-m", "csec", *arguments, "--master", calm.address, "--json")
        )

    np.save(tmp_path / "symmetric.npy", SYMMETRIC)
    result = csec("run", "power", tmp_path / "symmetric.npy")
    assert result["eigenvalue"] == pytest.approx(np.linalg.eigvalsh(SYMMETRIC)[-1])
    assert csec("jobs")["jobs"][-1]["state"] == "done"
    assert len(csec("workers")["workers"]) == 5


def test_it_uses_a_matrix_of_a_kind_that_it_could_not_make(release, calm, client):
    client.upload(TALL, name="in bands", threshold=2, bands=3, spare=1)
    program = """
import sys, csec, json, numpy as np
A = csec.Client(sys.argv[1]).matrix("in bands")
print(json.dumps([A.info().margin, (A @ np.ones(40)).tolist()]))
"""
    margin, sums = json.loads(release.python("-c", program, calm.address))
    assert margin == 1
    np.testing.assert_allclose(sums, TALL.sum(axis=1), atol=1e-10)
