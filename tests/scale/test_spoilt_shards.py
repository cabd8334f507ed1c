"""One of four workers has a shard that is somewhat off, in sums too long for that to be obvious."""

import re

import numpy as np
import pytest

from benchmarks.rig import Rig
from tests.safety.helpers import placed, spoil
from tests.support import eventually

PRODUCTS = 15
SHAPES = {
    "tall": (800_000, 24),
    "wide": (96, 160_000),
    "square": (4096, 4096),
    "tall and thin": (600_000, 16),
}


@pytest.fixture(scope="module")
def rig():
    with Rig() as rig:
        rig.start_master()
        rig.add_workers(3)
        flags, module = ("--data-dir", rig.directory / "spoilt"), "tests.safety.wrong_worker"
        (rig.spoilt,) = rig.add_workers(1, *flags, name="spoilt", module=module)
        yield rig


@pytest.fixture
def client(rig):
    yield (client := rig.client())
    client.uncordon("spoilt")
    for matrix in client.matrices():
        client.delete(matrix)


def blamed(rig):
    return re.findall(r"worker (\S+) answered wrongly", rig.master.log())


@pytest.mark.redoes
@pytest.mark.parametrize(
    ("shape", "dtype", "factor"),
    [
        ("tall", np.float32, 1.3),
        ("wide", np.float32, 1.3),
        ("square", np.float32, 1.3),
        ("tall and thin", np.float64, 1.3),
        *((shape, np.float64, 1.001) for shape in SHAPES),
    ],
)
def test_no_product_is_wrong_and_only_the_spoilt_worker_is_blamed(
    rig, client, shape, dtype, factor
):
    rng = np.random.default_rng(0)
    local = rng.standard_normal(SHAPES[shape], dtype)
    stored = client.upload(local, threshold=2, transpose="shared").with_schedule(policy="cyclic")
    operator, local = (stored.T, local.T) if shape.startswith("tall") else (stored, local)
    operands = rng.standard_normal((PRODUCTS, local.shape[1]), dtype)
    (rig.directory / "orders").write_text(f"memory {factor}")

    damaged = False
    for operand, want in zip(operands, operands.astype(float) @ local.T, strict=True):
        if not damaged:  # each blame brings a new shard, which is spoilt in its turn
            client.uncordon("spoilt")
            placed(stored, 4)
            spoil(rig.spoilt)
        blames, alarms = len(blamed(rig)), rig.master.log().count("failed its check")
        error = np.linalg.norm(operator @ operand - want) / np.linalg.norm(want)
        assert error < (1e-4 if dtype == np.float32 else 1e-10)
        # A worker that was late has had no part in the product, and keeps its shard for the next.
        damaged = rig.master.log().count("failed its check") == alarms
        if not damaged:
            eventually(lambda blames=blames: len(blamed(rig)) > blames)
    assert set(blamed(rig)) == {"spoilt"}
    assert f"answered wrongly for {stored.name!r}" in rig.master.log()
