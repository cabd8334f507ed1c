"""The dashboard in headless Chromium."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import csec
from tests.monitoring import mock
from tests.monitoring.tools import Browser
from tests.support import eventually, metric


class HeldBack:
    """An array that gives no more than a row until `go` is set."""

    def __init__(self, array):
        self.shape, self.dtype, self.go = array.shape, array.dtype, threading.Event()
        self._array = array

    def __getitem__(self, rows):
        if len(block := self._array[rows]) > 1:
            self.go.wait()
        return block


@pytest.fixture(scope="module")
def chromium(tmp_path_factory):
    browser = Browser(tmp_path_factory.mktemp("profile"))
    yield browser
    browser.close()


@pytest.fixture
def page(chromium):
    yield chromium
    assert chromium.complaints() == []


def test_names_that_look_like_html_are_shown_as_text(page, watched):
    page.open(f"http://{watched.http}/?token={watched.token}")
    names = [worker.name for worker in watched.workers]
    assert page.wait_for("#workers .name") == names
    assert page.texts(".lane-name text")[0].endswith(names[0][-8:])
    assert page.texts("#matrices .name") == [watched.matrix.name]
    assert page.texts("#jobs .name") == [f"power on {watched.matrix.name}"]
    assert page.texts("#jobs .curve .line")
    assert page.evaluate("document.getElementById('markup') === null")


def test_the_token_leaves_the_address_and_survives_a_reload(page, watched):
    address = f"http://{watched.http}/"
    page.open(f"{address}?token={watched.token}")
    page.wait_for("#workers li")
    assert page.evaluate("location.href") == address
    page.reload()
    page.wait_for("#workers li")
    loaded = page.evaluate("performance.getEntriesByType('resource').map(entry => entry.name)")
    assert all(url.startswith(address) and watched.token not in url for url in loaded)


def test_without_the_token_the_page_asks_for_it(page, watched):
    page.open(f"http://{watched.http}/")
    page.wait_for("#unlock")
    assert not page.texts("main, #refused")
    for token, outcome in ((watched.worker_token, "#refused"), (watched.token, "#workers li")):
        page.evaluate(f"document.getElementById('token').value = '{token}'")
        page.click("#unlock button")
        page.wait_for(outcome)
    assert not page.texts("#unlock")


def test_a_cluster_from_empty_through_a_straggler_to_gone(page):
    with csec.LocalCluster(0, throttles=20) as cluster, csec.Client(cluster.address) as client:
        page.open(cluster.dashboard_url)
        assert len(page.wait_for(".empty")) == 4

        cluster.scale(3)
        # Under this policy every worker has rows of its own, whatever its speed.
        matrix = client.upload(np.ones((600, 300)), threshold=2).with_schedule(policy="cyclic")
        matrix.wait_until_placed(timeout=60)
        cluster.workers[1].pause()
        matrix @ np.ones(300)
        assert "worker-2" in page.wait_for("#story b")
        assert "took over" in page.texts("#story")[0]
        for part in (".mark", ".withdrawn.troubled", ".moved", ".handover"):
            assert page.texts(f"#time-chart {part}"), part
        assert page.texts("#rows-chart .moved")

        cluster.workers[1].kill()
        page.wait_for(".lane-name.gone")
        eventually(lambda: page.texts("#matrices .badge") == ["no spare"])
    page.wait_for("#outage")
    assert page.texts("#workers .name") == ["worker-1", "worker-3"]


@pytest.mark.parametrize("workers", [3, 100])
def test_it_fits_a_desk_and_a_phone(page, workers):
    with mock.serving(mock.snapshot(workers)) as address:
        page.open(address)
        assert len(page.wait_for("#workers li")) == workers
        assert len(page.texts("#time-chart .track")) == workers
        assert "node-2" in page.texts(".lane-name text")
        for width, named_charts in ((1280, 1), (360, 3)):
            page.resize(width, 800)
            eventually(lambda n=named_charts: len(page.texts("svg:has(.lane-name)")) == n)
            assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_each_band_shows_the_holders_that_it_has_and_lacks(page):
    data = mock.snapshot(3)
    data["matrices"]["shown"] = [mock.matrix(2, 4, [4, 3, 1]), mock.matrix(8, 16, [16] * 64)]
    with mock.serving(data) as address:
        page.open(address, width=360)
        assert page.wait_for("#matrices .badge") == ["1 short", "8 spare"]
        pips = "[...document.querySelector('.bands').children].map(band => [...band.children])"
        assert page.evaluate(f"{pips}.map(band => band.map(pip => pip.className).join(' '))") == [
            "needed needed spare spare",
            "needed needed spare vacant",
            "needed missing vacant vacant",
        ]
        assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_a_matrix_is_shown_waiting_arriving_recoded_and_without_its_source(page, rig):
    def shown(selector, *words):
        eventually(lambda: all(word in " ".join(page.texts(selector)) for word in words))

    def count(name, **labels):
        return metric(rig.http, name, **labels)

    rig.start_master("--allow-source", rig.directory)
    workers = rig.add_workers(3, "--allow-source", rig.directory, "--memory", "8MB")
    client, path = rig.client(), rig.directory / "<b id=markup>.npy"
    page.open(f"http://{rig.http}/")

    # Twice its 32 MB, and a tenth more, is nine of these workers.
    with pytest.raises(csec.LimitError):
        client.upload(np.zeros((4000, 1000)))
    shown("#arrivals", "needs workers", "4,000 × 1,000")
    assert (count("csec_workers_wanted"), count("csec_arrivals", state="waiting")) == (9, 1)

    rows = HeldBack(np.ones((20, 10)))
    with ThreadPoolExecutor() as pool:
        upload = pool.submit(client.upload, rows, name="slow", threshold=2)
        try:
            shown("#arrivals .busy", "slow", "uploading", "20 × 10", "threshold 2")
            assert count("csec_arrivals", state="storing") == 1
        finally:
            rows.go.set()
        client.delete(upload.result())

    np.save(path, np.ones((600, 100)))
    attached = client.attach(path, name="attached", threshold=1, bands=3, spare=1)
    shown("#matrices li", f"attached from {path}", "3 bands", "1 spare")
    assert count("csec_matrices_by_source", source="attached") == 1
    assert count("csec_matrices_by_margin", margin="1") == 1
    assert count("csec_bands", state="full") == count("csec_bands") == 3

    attached.recode(threshold=2, bands=2, spare=1)
    shown("#matrices li", "2 bands: each needs 2 workers, the weakest has 3")
    workers[0].kill()
    shown("#matrices .badge", "no spare")
    assert count("csec_bands", state="thin") == len(page.texts(".band .vacant")) == 2
    assert "wait for workers with room" in attached.info().problem

    path.unlink()
    rig.add_workers(1, "--allow-source", rig.directory)
    shown("#matrices .bad .problem", path.name)
    assert count("csec_matrices_source_failing") == 1
    assert page.evaluate("document.getElementById('markup') === null")


def test_the_last_trouble_stays_while_calm_steps_stream_by(page):
    def detail():
        return page.texts("figcaption b")[1]

    data = mock.snapshot(3, steps=10)
    with mock.serving(data) as address:
        page.open(address)
        page.wait_for('[data-step="10"]')
        data["recent"] = mock.snapshot(3, steps=40)["recent"][10:30]
        page.wait_for('[data-step="30"]')
        assert detail() == "Step 9"

        page.click("#pause")
        assert page.texts("#link") == ["Paused"]
        data["recent"] = mock.snapshot(3, steps=40)["recent"]
        page.click("#follow-recent")
        assert detail() == "Step 30"
        page.click("#earlier")
        page.click("#pause")
        page.wait_for('[data-step="40"]')
        assert detail() == "Step 29"


def test_residuals_that_cannot_be_plotted_break_nothing(page):
    data = mock.snapshot(3)
    curves = [[], [None, None], [0.0], [1.0], [1.0, None, 1e300, 0.0, 5e-324]]
    data["jobs"]["shown"] = [mock.job(residuals) for residuals in curves]
    with mock.serving(data) as address:
        page.open(address)
        assert len(page.wait_for("#jobs .nothing")) == 3
        assert len(page.texts("#jobs .line")) == 2
        markup = page.evaluate("document.body.innerHTML")
        assert not any(word in markup for word in ("NaN", "Infinity", "undefined", "null"))
