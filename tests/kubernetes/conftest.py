"""These tests run only through run.sh, so that they never touch a cluster of the user's."""

import os
import socket

import pytest

import csec
from tests.kubernetes.deployed import MASTER_IP, NODE_IP, WORKERS, Site, get, kubectl, pods, run
from tests.object_store.server import BUCKET, S3Server
from tests.support import eventually

_STORE = {
    "AWS_ACCESS_KEY_ID": "csec-test-key",
    "AWS_SECRET_ACCESS_KEY": "csec-test-secret",
    "AWS_REGION": "us-east-1",
    "AWS_EC2_METADATA_DISABLED": "true",
    "AWS_CONFIG_FILE": "/dev/null",
    "AWS_SHARED_CREDENTIALS_FILE": "/dev/null",
}


def pytest_itemcollected(item):
    item.add_marker(pytest.mark.timeout(900))


@pytest.fixture(scope="session", autouse=True)
def site(tmp_path_factory):
    """A master and a Job that has begun to wait, as no node takes workers yet."""
    if "NODE_WORK" not in os.environ or socket.gethostname() != "node1":
        pytest.skip("run tests/kubernetes/run.sh")
    store = {"BUCKET_PREFIX": f"s3://{BUCKET}", "AWS_ENDPOINT_URL": f"http://{NODE_IP}:8333"}
    site = Site(tmp_path_factory.mktemp("site"), _STORE | store)
    site.apply()

    def job_waits():
        assert not get("job/csec-job")["status"].get("failed"), kubectl("logs", "job/csec-job")
        started = any(pod["status"]["phase"] == "Running" for pod in pods("csec-job").values())
        return started and "for workers" in kubectl("logs", "job/csec-job")

    eventually(job_waits, timeout=300)
    return site


@pytest.fixture
def client(site):
    """A client of a cluster in which every worker is ready."""
    kubectl("label", "--overwrite", "node/node1", "spot=true")
    ready = f"--for=jsonpath={{.status.readyReplicas}}={WORKERS}"
    kubectl("wait", ready, "deployment/csec-worker", "--timeout=300s")
    for deployment in ("csec-master", "csec-worker"):
        kubectl("rollout", "status", f"deployment/{deployment}", "--timeout=300s")
    with csec.Client(f"{MASTER_IP}:7600", token=site.token, tls_ca=site.certificate) as client:
        eventually(lambda: [worker.state for worker in client.workers()] == ["ready"] * WORKERS)
        yield client


@pytest.fixture
def s3(tmp_path, monkeypatch):
    """An S3 server on the node's loopback, which pods reach at the node's address."""
    for name, value in (_STORE | {"AWS_ENDPOINT_URL": "http://127.0.0.1:8333"}).items():
        monkeypatch.setenv(name, value)
    run("sysctl", "-w", "net.ipv4.conf.cni0.route_localnet=1")
    rule = f"-t nat -A PREROUTING -d {NODE_IP} -p tcp --dport 8333 -j DNAT --to 127.0.0.1:8333"
    run("iptables", *rule.split())
    server = S3Server(tmp_path)
    server.start()
    yield server
    server.stop()
