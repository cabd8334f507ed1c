"""What a live master and worker report, and what the alerts and Grafana ask of them."""

import json
import re
import subprocess
from contextlib import contextmanager, suppress
from urllib.error import HTTPError, URLError
from urllib.parse import urlencode

import numpy as np
import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

import csec
from benchmarks.rig import steady_port
from tests.monitoring.tools import MONITORING, promtool, require
from tests.support import eventually, fetch, metric

RULES = MONITORING / "alerts.yml"
GRAFANA = MONITORING / "grafana-dashboard.json"
DOCS = MONITORING.parents[1] / "docs" / "monitoring.md"


def families(address):
    return list(text_string_to_metric_families(fetch(address, "/metrics")))


def grafana_queries():
    panels = json.loads(GRAFANA.read_text())["panels"]
    targets = (target for panel in panels for target in panel["targets"])
    return [target["expr"].replace("$__rate_interval", "1m") for target in targets]


@pytest.mark.parametrize("port", ["http", "worker_http"])
def test_promtool_accepts_live_metrics(watched, port):
    promtool("check", "metrics", text=fetch(getattr(watched, port), "/metrics"))


def test_the_rules_are_valid_and_fire_when_they_should():
    promtool("check", "rules", RULES)
    promtool("test", "rules", MONITORING / "alerts_test.yml")


@pytest.mark.parametrize("path", [RULES, GRAFANA, DOCS], ids=lambda path: path.name)
def test_every_metric_that_is_named_exists(watched, path):
    live = families(watched.http) + families(watched.worker_http)
    samples = [sample for family in live for sample in family.samples]
    known = {sample.name for sample in samples} | {f.name for f in live if f.type == "histogram"}
    named = set(re.findall(r"\bcsec_\w+", path.read_text()))
    assert named
    assert named <= known
    states = {(sample.name, sample.labels.get("state")) for sample in samples}
    assert set(re.findall(r'(csec_\w+)\{state=\\?"(\w+)', path.read_text())) <= states


def test_every_metric_is_documented(watched):
    live = families(watched.http) + families(watched.worker_http)
    ours = {f.name for f in live if f.name.startswith("csec_") and not f.name.endswith("_created")}
    assert {name for name in ours if f"`{name}" not in DOCS.read_text()} == set()


def test_gauges_describe_the_cluster(watched):
    assert metric(watched.http, "csec_workers") == 2
    assert metric(watched.http, "csec_matrices") == 1
    assert metric(watched.http, "csec_stored_bytes") == 4 * 4 * 8
    assert metric(watched.http, "csec_jobs", state="done") == metric(watched.http, "csec_jobs") == 1
    assert metric(
        watched.http, "csec_worker_speed_bytes_per_second", worker=watched.workers[0].name
    )
    eventually(lambda: metric(watched.http, "csec_workers_spare") == 1)


@pytest.mark.parametrize("path", ["/metrics", "/healthz", "/readyz"])
def test_what_needs_no_token_names_no_matrix_or_job(watched, path):
    text = fetch(watched.http, path) + fetch(watched.worker_http, path)
    snapshot = json.loads(fetch(watched.http, f"/snapshot.json?token={watched.token}"))
    [matrix] = snapshot["matrices"]["shown"]
    assert not any(name in text for name in ("private", matrix["id"], watched.job.id))


def test_a_worker_without_a_master_is_alive_but_not_ready(rig):
    worker = rig.start_worker("--http", "127.0.0.1:0").logged(r"serving HTTP on (\S+)\n")
    assert fetch(worker, "/healthz") == "ok\n"
    with pytest.raises(HTTPError, match="503"):
        fetch(worker, "/readyz")


@contextmanager
def prometheus(directory, target):
    """Yield a function that queries a server which has the real rules, without their waits."""
    rules = yaml.safe_load(RULES.read_text())
    for rule in rules["groups"][0]["rules"]:
        rule.pop("for", None)
    settings = {
        "global": {"scrape_interval": "1s", "evaluation_interval": "200ms"},
        "rule_files": ["rules.yml"],
        "scrape_configs": [{"job_name": "csec-master", "static_configs": [{"targets": [target]}]}],
    }
    (directory / "rules.yml").write_text(yaml.safe_dump(rules))
    (directory / "prometheus.yml").write_text(yaml.safe_dump(settings))
    address = f"127.0.0.1:{steady_port()}"
    flags = [
        f"--config.file={directory / 'prometheus.yml'}",
        f"--storage.tsdb.path={directory / 'data'}",
        f"--web.listen-address={address}",
    ]

    def query(expression):
        reply = fetch(address, "/api/v1/query?" + urlencode({"query": expression}))
        return json.loads(reply)["data"]["result"]

    def ready():
        with suppress(URLError):
            return fetch(address, "/-/ready")
        return False

    with subprocess.Popen([require("prometheus"), *flags]) as server:
        try:
            eventually(ready)
            yield query
        finally:
            server.kill()


def test_a_real_prometheus_alerts_when_workers_fall_below_the_threshold(rig, tmp_path):
    require("prometheus")
    rig.start_master()
    assert fetch(rig.http, "/readyz") == "ok\n", "or no worker could ever reach it"
    with prometheus(tmp_path, rig.http) as query:
        alert = 'ALERTS{alertname="CsecWorkersBelowThreshold", alertstate="firing"}'
        workers, client = rig.add_workers(3), rig.client()
        matrix = client.upload(np.diag([1.0, 2, 3, 6]), threshold=2)
        eventually(lambda: query("csec_workers_spare == 1 and csec_workers_wanted == 3"))
        eventually(lambda: not query(alert))

        for worker in workers[1:]:
            worker.kill()
        eventually(lambda: query(alert) and query("csec_workers_spare == -1"))
        speeds = query("csec_worker_speed_bytes_per_second")
        assert [series["metric"]["worker"] for series in speeds] == [workers[0].name]

        assert metric(rig.http, "csec_workers_wanted") == 3
        client.submit(csec.PowerIteration(matrix))
        eventually(lambda: metric(rig.http, "csec_jobs", state="waiting") == 1)
        assert metric(rig.http, "csec_workers_wanted") == 4

        for expression in grafana_queries():
            query(expression)  # raises if Prometheus cannot evaluate it
