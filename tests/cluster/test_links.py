"""Real workers with emulated speeds: what the master learns of their links, and how they answer."""

import numpy as np
import pytest
from scipy import sparse

from benchmarks.measuring import metric
from benchmarks.proxy import Proxy
from tests.support import assert_product, eventually, states

COLUMNS = 100_000
# Each of three workers takes a fifth of a second over its share, and an operand is 800 kB.
WIDE = sparse.random_array((600, COLUMNS), density=1e-3, format="csr", rng=0)
THROTTLE = ("--throttle", 1.2)


@pytest.fixture
def rig(rig):
    rig.start_master()
    return rig


def growth(rig, matrix, names, **labels):
    """Take one product, and return what it added to some of the master's counters."""
    before = [metric(rig.http, name, **labels) for name in names]
    assert_product(matrix, WIDE, np.ones(COLUMNS))
    return [metric(rig.http, name, **labels) - was for name, was in zip(names, before, strict=True)]


def test_a_calm_worker_answers_many_chunks_in_few_messages(rig):
    # Alone, and with no deadline to speak of, it has no trouble however busy this machine is.
    rig.add_workers(1, "--throttle", 5)
    A = rig.client().upload(WIDE).with_schedule(deadline=1000)

    def batched():
        messages, chunks = growth(rig, A, ["csec_answers_total", "csec_answered_chunks_total"])
        return chunks > 2 * messages

    eventually(batched)


def test_a_worker_on_a_slow_link_is_left_out_though_it_is_trusted(rig):
    client = rig.client()
    rig.add_workers(2, *THROTTLE)
    with Proxy(rig.address, bytes_per_second=1e6) as proxy:
        rig.add_workers(1, *THROTTLE, "--master", proxy.address, name="far")
        A = client.upload(WIDE)

        def operands_sent():
            trusted = set(states(client).values()) == {"ready"}
            (sent,) = growth(rig, A, ["csec_moved_bytes_total"], kind="task")
            return trusted and round(sent / (8 * COLUMNS))

        eventually(lambda: [operands_sent() for _ in range(3)] == [2, 2, 2])
        assert_product(A.with_schedule(policy="mds"), WIDE, np.ones(COLUMNS))
