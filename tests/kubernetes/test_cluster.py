"""The manifests on a real Kubernetes, through the operations that a cluster sees every week."""

import io
import json
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import networkx
import numpy as np
import pytest

import csec
from tests.kubernetes.deployed import (
    MASTER_IP,
    ROOT,
    WORKERS,
    evict,
    get,
    kubectl,
    patch,
    pods,
    run,
)
from tests.support import assert_product, eventually, fetch, metric

X = np.random.default_rng(0).random((2000, 2000))


def http_addresses(workload):
    """Return each pod's HTTP port, at its IPv4 address and at its IPv6 one."""
    ips = (entry["ip"] for pod in pods(workload).values() for entry in pod["status"]["podIPs"])
    return [f"[{ip}]:7601" if ":" in ip else f"{ip}:7601" for ip in ips]


@contextmanager
def losing_at_most_one_of_margin(client):
    """Keep multiplying, on a network so slow that a new worker waits seconds for its shards."""
    matrices = [client.upload(X, threshold=3), client.upload(X, threshold=2, spare=2, bands=3)]
    before = [A.info().margin for A in matrices]
    ended = threading.Event()

    def watch():
        margins = []
        while not ended.wait(0.2):
            margins.append([A.info().margin for A in matrices])
            assert_product(matrices[len(margins) % 2], X, X[0])
        return np.min(margins, axis=0)

    shaping = "tc qdisc add dev cni0 root tbf rate 40mbit burst 64k latency 30ms"
    run(*shaping.split())
    with ThreadPoolExecutor(1) as pool:
        watching = pool.submit(watch)
        try:
            yield
        finally:
            run("tc", "qdisc", "del", "dev", "cni0", "root")
            ended.set()
    assert before == [3, 2]
    assert (watching.result() >= [2, 1]).all()
    for A in matrices:
        client.delete(A)


@pytest.mark.usefixtures("client")
def test_a_job_that_starts_before_the_workers_gives_its_answer():
    kubectl("wait", "--for=condition=complete", "job/csec-job", "--timeout=120s")
    assert not get("job/csec-job")["status"].get("failed")
    (answer,) = (line for line in kubectl("logs", "job/csec-job").splitlines() if line[0] == "{")
    edges = ROOT / "deploy/kubernetes/job/links.edges"
    graph = networkx.read_edgelist(edges, create_using=networkx.DiGraph)
    assert json.loads(answer)["scores"] == pytest.approx(networkx.pagerank(graph), abs=1e-4)


@pytest.mark.usefixtures("client")
def test_the_master_speaks_only_tls(site):
    with pytest.raises(csec.UnavailableError):
        csec.Client(f"{MASTER_IP}:7600", token=site.token)


@pytest.mark.usefixtures("client")
def test_every_pod_answers_in_both_ip_families():
    addresses = http_addresses("csec-master") + http_addresses("csec-worker")
    assert len(addresses) == 2 * (WORKERS + 1)
    assert {fetch(address, "/readyz") for address in addresses} == {"ok\n"}


def test_pods_read_a_shared_volume_and_a_bucket(client, site, s3):
    small, content = X[:200], io.BytesIO()
    np.save(content, small)
    (site.shared / "x.npy").write_bytes(content.getvalue())
    s3.put("x.npy", content.getvalue())
    for url in ("/mnt/data/x.npy", f"{s3.url}/x.npy"):
        A = client.attach(url)
        assert_product(A, small, X[0])
        client.delete(A)
    read = metric(http_addresses("csec-master")[0], "csec_moved_bytes_total", kind="shard")
    assert read < small.nbytes / 10, "the master had to read them for the workers"


def test_a_drain_costs_one_worker_of_margin_and_ends(client):
    with losing_at_most_one_of_margin(client):
        for pod in pods("csec-worker"):
            eventually(lambda pod=pod: evict(pod), timeout=180)


def test_a_rolling_update_costs_one_worker_of_margin_and_ends(client):
    old = pods("csec-worker")
    with losing_at_most_one_of_margin(client):
        kubectl("rollout", "restart", "deployment/csec-worker")
        kubectl("rollout", "status", "deployment/csec-worker", "--timeout=600s")
    assert not old.keys() & pods("csec-worker").keys()


def test_the_budget_holds_while_the_master_is_away(client):
    A = client.upload(X[:200])
    kubectl("scale", "deployment/csec-master", "--replicas=0")
    try:
        for worker in http_addresses("csec-worker"):
            eventually(lambda worker=worker: not metric(worker, "csec_worker_connected"))
            assert fetch(worker, "/readyz") == "ok\n"
        assert sum(map(evict, pods("csec-worker"))) == 1
    finally:
        kubectl("scale", "deployment/csec-master", "--replicas=1")
    assert_product(A, X[:200], X[0])


def test_a_job_outlives_the_masters_pod(client):
    # Two eigenvalues so close that the job takes some 5,000 steps.
    basis, _ = np.linalg.qr(np.random.default_rng(0).standard_normal((200, 200)))
    spectrum = np.append(np.linspace(0, 0.997, 199), 1)
    A = client.upload(basis * spectrum @ basis.T, threshold=WORKERS)
    job = client.submit(csec.PowerIteration(A, tol=1e-10, max_iterations=100_000))
    eventually(lambda: job.status().progress.seconds > 2.5)  # past its first checkpoint

    # It needs every worker, so it cannot finish early however slow the cluster is.
    client.cordon(worker := client.workers()[0].name)
    eventually(lambda: job.status().state == "waiting")
    kubectl("delete", "pod", *pods("csec-master"))
    eventually(lambda: job.status().state == "waiting")
    assert job.status().iteration > 0, "the job started over"
    client.uncordon(worker)

    result = job.result(timeout=600)
    assert result.eigenvalue == pytest.approx(1, abs=1e-9)
    assert abs(result.eigenvector @ basis[:, -1]) == pytest.approx(1, abs=1e-9)


@pytest.mark.usefixtures("client")
def test_turning_on_autoscaling_keeps_the_workers(site):
    workers = pods("csec-worker").keys()
    site.apply("autoscaling")
    assert get("horizontalpodautoscaler/csec-worker")["spec"]["maxReplicas"] > WORKERS
    assert get("deployment/csec-worker")["spec"]["replicas"] == WORKERS
    site.apply()
    assert pods("csec-worker").keys() == workers


@pytest.mark.usefixtures("client")
def test_so_does_the_upgrade_from_manifests_that_set_replicas(site):
    site.apply(patches=[patch("Deployment", "csec-worker", "/spec/replicas", WORKERS)])
    applied = "kubectl.kubernetes.io/last-applied-configuration"
    kubectl("annotate", "deployment/csec-worker", f"{applied}-")
    site.apply()
    assert get("deployment/csec-worker")["spec"]["replicas"] == WORKERS
