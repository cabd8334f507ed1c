"""Every product is checked: a wrong answer is caught, and a right one passes."""

import numpy as np
import pytest
from scipy import sparse

from benchmarks.rig import Rig
from benchmarks.sensitivity import false_alarms, miss_rates
from tests.safety.helpers import placed, spoil
from tests.support import assert_product, eventually, metric, states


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


@pytest.mark.redoes
class TestMildDamage:
    """Damage far below the worst that rounding could do to a long sum."""

    @pytest.fixture(scope="class")
    @classmethod
    def rig(cls):
        with Rig() as rig:
            rig.start_master()
            rig.start_worker(name="honest")
            flags, module = ("--data-dir", rig.directory / "liar"), "tests.safety.wrong_worker"
            (rig.liar,) = rig.add_workers(1, *flags, name="liar", module=module)
            rig.client().wait_for_workers(2)
            yield rig

    def harm(self, rig, what, factor):
        (rig.directory / "orders").write_text(f"{what} {factor}")
        rig.client().uncordon("liar")
        spoil(rig.liar)

    @pytest.mark.parametrize(("dtype", "factor"), [(np.float32, 1.003), (np.float64, 1 + 1e-8)])
    @pytest.mark.parametrize("transpose", [False, True])
    def test_it_is_put_right_and_proved(self, rig, rng, transpose, dtype, factor):
        client = rig.client()
        local = rng.standard_normal((100_000, 8) if transpose else (8, 100_000), dtype)
        stored = client.upload(local, threshold=2, transpose="shared")
        operand, blamed = rng.standard_normal(100_000, dtype), blames(rig, "liar")
        want = (local.T if transpose else local).astype(float) @ operand
        self.harm(rig, "memory", factor)
        got = (stored.T if transpose else stored) @ operand
        assert np.linalg.norm(got - want) < (factor - 1) / 100 * np.linalg.norm(want)
        eventually(lambda: blames(rig, "liar") == blamed + 1)
        assert blames(rig, "honest") == 0
        client.delete(stored)

    def test_wrong_arithmetic_on_a_sound_shard_is_blamed(self, rig, rng):
        client, local = rig.client(), rng.standard_normal((20, 20))
        stored, blamed = client.upload(local, threshold=2), blames(rig, "liar")
        self.harm(rig, "arithmetic", 1 + 1e-8)
        assert_product(stored, local, rng.random(20))
        self.harm(rig, "arithmetic", 1)
        assert (blames(rig, "liar"), blames(rig, "honest")) == (blamed + 1, 0)
        client.delete(stored)

    def test_what_cannot_be_proved_never_loosens_the_check(self, rig, rng):
        client, local = rig.client(), rng.standard_normal((8, 100_000), np.float32)
        stored, alarms = client.upload(local, threshold=2, transpose="shared"), failed_checks(rig)
        self.harm(rig, "arithmetic", 1.003)
        for operand in rng.standard_normal((5, 100_000), np.float32):
            np.testing.assert_allclose(stored @ operand, local.astype(float) @ operand, atol=0.01)
        self.harm(rig, "arithmetic", 1)
        assert failed_checks(rig) == alarms + 5
        assert "worker liar was furthest off" in rig.master.log()
        client.delete(stored)

    @pytest.mark.parametrize("transpose", ["", "copy", "shared"])
    def test_a_failure_costs_the_reading_of_one_band(self, rig, rng, transpose):
        client, local = rig.client(), rng.standard_normal((80, 30))
        stored = client.upload(local, threshold=2, bands=8, transpose=transpose or "shared")
        read = metric(rig.http, "csec_source_read_bytes_total")
        rig.client().uncordon("liar")
        (rig.directory / "orders").write_text("memory 1.5")
        spoil(rig.liar)
        pair = (stored.T, local.T) if transpose else (stored, local)
        assert_product(*pair, rng.random(pair[1].shape[1]))
        placed(stored, 2)
        # The band is read for the audit, and then for the new shard and any copy that it has.
        readings = (metric(rig.http, "csec_source_read_bytes_total") - read) / (local.nbytes / 8)
        assert readings == 2 + (transpose == "copy")
        client.delete(stored)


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
