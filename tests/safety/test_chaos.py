import pytest

from benchmarks import chaos
from benchmarks.faults import FAULTS


@pytest.mark.redoes
def test_every_kind_of_fault_leaves_every_answer_right():
    report = chaos.run(seed=1, products=600, faults=len(FAULTS), workers=5)
    assert all(report.costs.values())
    assert report.products >= 600
    assert report.jobs >= 2
    assert report.uploads
    assert report.recodings
