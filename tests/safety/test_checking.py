"""Every product is checked: a wrong answer is caught, and a right one passes."""

import numpy as np
import pytest
from scipy import sparse

from benchmarks.rig import Rig
from benchmarks.sensitivity import false_alarms, miss_rates
from tests.safety.helpers import placed, spoil
from tests.support import assert_product, metric, states


@pytest.fixture(scope="module")
def rig():
    with Rig() as rig:
        rig.start_master()
        rig.honest = rig.start_worker(name="honest")
        (rig.liar,) = rig.add_workers(1, name="liar", module="benchmarks.fallible_worker")
        rig.client().wait_for_workers(2)
        yield rig


def failed_checks(rig):
    return metric(rig.http, "csec_failed_checks_total")


def blames(rig, name):
    return rig.master.log().count(f"worker {name} answered wrongly")


@pytest.mark.redoes
@pytest.mark.parametrize("kind", ["dense", "sparse", "complex"])
@pytest.mark.parametrize("product", ["forward", "copy", "shared"])
def test_a_wrong_answer_is_put_right_and_its_shard_rebuilt(rig, rng, product, kind):
    client, local = rig.client(), rng.standard_normal((61, 41))
    local = {"dense": local, "sparse": sparse.csr_array(local), "complex": local + 1j}[kind]
    stored = client.upload(local, threshold=2, transpose="copy" if product == "copy" else "shared")
    pair = (stored, local) if product == "forward" else (stored.T, local.T)
    operand = rng.standard_normal((pair[1].shape[1], 2))
    client.uncordon("liar")  # forgives its earlier answers
    alarms, blamed = failed_checks(rig), blames(rig, "liar")

    spoil(rig.liar)
    assert_product(*pair, operand)
    assert (blames(rig, "liar"), blames(rig, "honest")) == (blamed + 1, 0)

    assert_product(*pair, operand)  # which needs both workers
    assert failed_checks(rig) == alarms + 1


@pytest.mark.redoes
def test_a_worker_that_keeps_answering_wrongly_is_set_aside_until_uncordoned(rig, rng):
    client, local = rig.client(), rng.standard_normal((20, 20))
    stored = client.upload(local, threshold=2)
    client.uncordon("liar")
    for _ in range(3):
        placed(stored, 2)
        spoil(rig.liar)
        assert_product(stored, local, rng.random(20))
    assert states(client)["liar"] == "faulty"
    assert stored.info().shards_ready == 1
    client.uncordon("liar")
    assert_product(stored, local, rng.random(20))


def awkward(name, rng):
    normal = rng.standard_normal((1501, 301))
    rows, columns = (10.0 ** rng.uniform(-12, 12, shape) for shape in ((1501, 1), 301))
    return {
        "scaled rows": lambda: normal * rows,
        "scaled columns": lambda: normal * columns,
        "scaled both ways": lambda: normal * rows * columns,
        "tiny": lambda: normal * 1e-30,
        "positive": lambda: 1000 + abs(normal),
        "constant": lambda: np.full(normal.shape, 0.1),
        "constant and tall": lambda: np.full((100_000, 3), 0.1),
        "constant and wide": lambda: np.full((3, 100_000), 0.1),
        "zero": lambda: np.zeros(normal.shape),
        "sparse": lambda: sparse.csr_array(normal * rows * (abs(normal) > 3)),
        "sparse and constant": lambda: sparse.csr_array(np.full((30, 10_000), 0.1)),
    }[name]()


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    "name",
    [
        "scaled rows",
        "scaled columns",
        "scaled both ways",
        "tiny",
        "positive",
        "constant",
        "constant and tall",
        "constant and wide",
        "zero",
        "sparse",
        "sparse and constant",
    ],
)
def test_rounding_raises_no_alarm(calm, client, rng, name, dtype):
    local, alarms = awkward(name, rng).astype(dtype), failed_checks(calm)
    for transpose in ("copy", "shared"):
        stored = client.upload(local, threshold=3, transpose=transpose)
        for policy in ("uncoded", "cyclic"):
            scheduled = stored.with_schedule(policy=policy)
            for operator in (scheduled, scheduled.T):
                length = operator.shape[1]
                operator @ rng.standard_normal(length, dtype)
                operator @ np.full(length, 0.3, dtype)
                operator @ np.full((length, 3), 0.3, dtype)
        client.delete(stored.name)
    assert failed_checks(calm) == alarms


@pytest.mark.parametrize("transpose", [False, True])
@pytest.mark.parametrize(("dtype", "damage"), [(np.float32, 1e-2), (np.float64, 1e-8)])
def test_long_sums_hide_no_damage_and_raise_no_alarm(dtype, damage, transpose):
    shape = (40_000, 8) if transpose else (8, 40_000)
    assert miss_rates(*shape, dtype, transpose, (damage,), trials=100) == [0]
    assert not any(false_alarms(*shape, dtype, transpose, trials=3).values())
