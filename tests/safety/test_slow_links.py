"""A link on which data waits for longer than a ping may, and one that falls silent."""

import numpy as np
import pytest

import csec
from benchmarks.proxy import Proxy
from benchmarks.rig import Rig
from tests.safety.hasty import hasten
from tests.safety.helpers import in_background
from tests.support import assert_product, eventually, states

HASTY = "tests.safety.hasty"
# A vector of this length takes over two seconds to cross, and a hasty ping is given up in 1.5.
LENGTH, BYTES_PER_SECOND = 400_000, 1.4e6
TALL = np.random.default_rng(0).random((LENGTH, 1))


@pytest.fixture(scope="module")
def hasty():
    with pytest.MonkeyPatch.context() as patch, Rig() as rig:
        patch.setenv("PYTHONPATH", csec.__path__[0].removesuffix("csec"))
        hasten(patch.setattr)
        rig.start_master(module=HASTY)
        yield rig


def test_a_slow_client_uploads_and_multiplies(hasty):
    (worker,) = hasty.add_workers(1, module=HASTY)
    stored = hasty.client().upload(TALL)

    def slowly(work):
        with csec.Client(proxy.address) as client:
            work(client)

    with Proxy(hasty.address, BYTES_PER_SECOND) as proxy:
        transfers = [
            in_background(slowly, work)
            for work in (
                lambda client: client.upload(TALL),
                lambda client: assert_product(client.matrix(stored.name), TALL, np.ones(1)),
                lambda client: assert_product(client.matrix(stored.name).T, TALL.T, TALL[:, 0]),
            )
        ]
        for transfer in transfers:
            transfer.result(60)
    worker.stop()
    for matrix in (client := hasty.client()).matrices():
        client.delete(matrix)


def test_a_slow_worker_fetches_and_answers_and_is_dropped_once_silent(hasty):
    client = hasty.client()
    with Proxy(hasty.address, BYTES_PER_SECOND) as proxy:
        (worker,) = hasty.add_workers(1, "--master", proxy.address, module=HASTY)
        stored = in_background(client.upload, TALL, transpose="shared").result(60)
        in_background(assert_product, stored, TALL, np.ones(1)).result(60)
        in_background(assert_product, stored.T, TALL.T, TALL[:, 0]).result(60)
        proxy.silence()
        eventually(lambda: not states(client) and "no link" in worker.log())
        worker.kill()
    client.delete(stored)


def test_a_client_finds_that_its_master_has_fallen_silent_under_an_upload(hasty, monkeypatch):
    monkeypatch.setattr("csec.client.connection._RESTART_SECONDS", 0)
    hasty.add_workers(1, module=HASTY)
    with Proxy(hasty.address, BYTES_PER_SECOND) as proxy, csec.Client(proxy.address) as client:
        proxy.silence()
        with pytest.raises(csec.UnavailableError):
            in_background(client.upload, np.ones((LENGTH, 10))).result(60)
