"""Every check passes on the real files, and fails on a copy broken in the way it looks for."""

import pytest

from tests.deploy import compose_checks as compose
from tests.deploy import kubernetes_checks as kubernetes
from tests.deploy.tree import Tree

# For each check: a file, some text in it, what to put there instead, and the expected complaint.
BREAKAGES = {
    compose.image_has_the_user_of_the_pods: [
        ("Dockerfile", "USER 10001:10001", "USER root", "another user"),
    ],
    compose.compose_file_is_valid: [
        ("docker-compose.yml", "mem_limit:", "memory_limit:", "memory_limit"),
        ("docker-compose.yml", "monitoring/alerts.yml", "monitoring/rules.yml", "is missing"),
    ],
    compose.compose_suits_the_programs: [
        ("docker-compose.yml", "CSEC_THROTTLE", "CSEC_SPEED", "does not read"),
        ("docker-compose.yml", '"1000"', "fast", "not a valid float"),
        ("docker-compose.yml", "[csec-master]", "[csec-master, --port=1]", "No such option"),
        ("docker-compose.yml", "master:7600", "master:7601", "miss the master"),
    ],
    compose.compose_is_private: [
        ("docker-compose.yml", "127.0.0.1:3000:3000", "3000:3000", "open to other machines"),
        ("docker-compose.yml", "- worker-token:", "- client-token:", "clients' token"),
    ],
    compose.monitoring_is_wired_up: [
        ("prometheus.yml", "[worker, slow-worker]", "[worker]", "not all are scraped"),
        ("grafana-datasource.yml", "uid: prometheus", "uid: other", "no panel"),
    ],
    kubernetes.manifests_are_valid: [
        ("workers.yaml", "maxSurge", "maxSurplus", "maxSurplus"),
        ("aks/kustomization.yaml", "effect:", "efect:", "efect"),
    ],
    kubernetes.selectors_match_pods: [
        ("job.yaml", "csec-client:", "csec-user:", "matches no pod"),
        ("base/network-policy.yaml", "csec-worker]", "csec-workers]", "matches no pod"),
    ],
    kubernetes.pods_suit_the_programs: [
        ("server.yaml", "CSEC_TLS_CERT", "CSEC_TLS_CRT", "does not read"),
        ("job.yaml", "--json", "--yaml", "No such option"),
        ("master.yaml", "mountPath: /var/lib/csec", "mountPath: /data", "on no volume"),
        ("tls/kustomization.yaml", "|csec-job", "", "only some pods"),
    ],
    kubernetes.ports_agree: [
        ("master.yaml", "containerPort: 7600", "containerPort: 7700", "listens elsewhere"),
        ("master.yaml", "port: http", "port: grpc", "a probe misses"),
        ("base/network-policy.yaml", "port: 7601", "port: 9100", "wrong port"),
        ("master.yaml", "[::]:7601", "0.0.0.0:7601", "not every other container"),
    ],
    kubernetes.probes_get_answers: [
        ("workers.yaml", "/readyz", "/ready", "does not serve"),
    ],
    kubernetes.autoscaler_follows_the_master: [
        ("demand.yaml", "csec_workers_wanted", "csec_demand", "no metric"),
        ("workers.yaml", "  strategy:", "  replicas: 6\n  strategy:", "reset the size"),
    ],
    kubernetes.pods_are_restricted: [
        ("pod.yaml", "Escalation: false", "Escalation: true", "may gain privileges"),
        ("workers.yaml", "csec-worker-token", "csec-client-token", "clients' token"),
    ],
    kubernetes.only_workers_are_on_spot_nodes: [
        ("eks/kustomization.yaml", "SPOT", "spot", "miss the spot nodes"),
        ("gke/kustomization.yaml", "NotIn", "In", "master on spot"),
    ],
}


@pytest.fixture(scope="module")
def intact(tmp_path_factory):
    return Tree(tmp_path_factory.mktemp("intact"))


@pytest.mark.parametrize("check", BREAKAGES)
def test_the_real_files_pass(intact, check):
    check(intact)


@pytest.mark.parametrize(
    ("check", "file", "old", "new", "complaint"),
    [(check, *breakage) for check, breakages in BREAKAGES.items() for breakage in breakages],
)
def test_a_broken_copy_fails(tmp_path, check, file, old, new, complaint):
    tree = Tree(tmp_path)
    (path,) = tmp_path.rglob(file)
    path.write_text(path.read_text().replace(old, new, 1))
    with pytest.raises(AssertionError, match=complaint):
        check(tree)
