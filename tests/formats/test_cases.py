"""The small files in cases/, each of a kind that people publish, give their known answers.

The options go through `csec run`'s own parsing, and NumPy or NetworkX stands in for the cluster.
"""

import json
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

from csec.cli import run
from csec.errors import InputError
from csec.formats import names_a_file

FOLDER = Path(__file__).with_name("cases")
CASES = json.loads((FOLDER / "cases.json").read_text())


class Read(Exception):
    """Carries what the command read, in place of running it."""


def read(case, monkeypatch):
    def stop(launch, problem):
        raise Read(*problem.from_file(launch.source))

    monkeypatch.setattr(run.Launch, "running", stop)
    with pytest.raises(Read) as caught:
        run.command([case["job"], str(FOLDER / case["file"]), *case["args"]], standalone_mode=False)
    return caught.value.args


def answer(job, data, spec):
    a = data.values[:]
    a = a.toarray() if sparse.issparse(a) else np.asarray(a, float)
    if job == "pagerank":
        scores = nx.pagerank(nx.DiGraph(a), tol=1e-12, max_iter=1000)
        return {"scores": {data.labels[i]: score for i, score in scores.items()}}
    if job == "regression":
        *coefficients, intercept = np.linalg.lstsq(np.c_[a, np.ones(len(a))], spec.y)[0]
        return {"coefficients": coefficients, "intercept": intercept}
    if job == "eigs":
        return {"eigenvalues": sorted(np.linalg.eigvals(a), key=abs, reverse=True)[: spec.k]}
    return {"singular_values": np.linalg.svdvals(a)[: spec.k].tolist()}


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['job']}-{case['file']}")
def test_the_known_answer_comes_out(case, monkeypatch):
    assert names_a_file(str(FOLDER / case["file"]))
    if "message" in case:
        with pytest.raises(InputError, match=case["message"]):
            read(case, monkeypatch)
        return
    found = answer(case["job"], *read(case, monkeypatch))
    for field, expected in case["expect"].items():
        assert found[field] == pytest.approx(expected, rel=case["rtol"])
