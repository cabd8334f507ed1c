"""What must hold of the Kubernetes manifests. Each check takes a `Tree`."""

import json
from contextlib import suppress
from functools import cache
from urllib.error import HTTPError

import kubernetes_validate

from benchmarks.rig import Rig
from tests.deploy.programs import Container
from tests.deploy.tree import of_kind, pods
from tests.support import eventually, fetch

_OLDEST_KUBERNETES = "1.31"

# From each provider's documentation: the label of a spot node, and whether it is also a taint.
_SPOT_NODES = {
    "overlays/aks": ("kubernetes.azure.com/scalesetpriority", "spot", True),
    "overlays/eks": ("eks.amazonaws.com/capacityType", "SPOT", False),
    "overlays/gke": ("cloud.google.com/gke-spot", "true", True),
}


def _spec(pod):
    (container,) = pod["spec"]["containers"]
    return container


def _container(pod):
    spec = _spec(pod)
    environment = {variable["name"]: variable["value"] for variable in spec["env"]}
    return Container(spec["command"], environment, [m["mountPath"] for m in spec["volumeMounts"]])


def _named_ports(pod):
    return {port["name"]: port["containerPort"] for port in _spec(pod).get("ports", ())}


def _find(node, *keys):
    """Yield every value that has one of these keys, however deep."""
    children = node.items() if isinstance(node, dict) else enumerate(node)
    for key, child in children:
        if key in keys:
            yield child
        elif isinstance(child, dict | list):
            yield from _find(child, *keys)


def _selected(cluster, selector):
    """Return the pods that a selector matches. Each of its values must match one."""
    allowed = {key: [value] for key, value in selector.get("matchLabels", {}).items()}
    allowed |= {term["key"]: term["values"] for term in selector.get("matchExpressions", ())}
    chosen = pods(cluster)
    for key, values in allowed.items():
        labels = {name: pod["metadata"]["labels"].get(key) for name, pod in chosen.items()}
        assert set(values) <= set(labels.values()), f"{selector} matches no pod"
        chosen = {name: pod for name, pod in chosen.items() if labels[name] in values}
    return chosen


@cache  # most resources are the same in every overlay
def _validate(resource):
    try:
        kubernetes_validate.validate(json.loads(resource), _OLDEST_KUBERNETES, strict=True)
    except kubernetes_validate.ValidationError as error:
        raise AssertionError(error.message) from None


def _is_ready(address):
    with suppress(HTTPError):
        return fetch(address, "/readyz")


@cache
def _live_pages():
    """Return what a real master and worker serve over HTTP, by workload and then by path."""
    with Rig() as rig:
        rig.start_master()
        (worker,) = rig.add_workers(1, "--http", "127.0.0.1:0")
        addresses = {"csec-master": rig.http, "csec-worker": worker.logged(r"HTTP on (\S+)\n")}
        eventually(lambda: _is_ready(addresses["csec-worker"]))
        return {
            name: {path: fetch(address, path) for path in ("/healthz", "/readyz", "/metrics")}
            for name, address in addresses.items()
        }


def manifests_are_valid(tree):
    for cluster in tree.clusters():
        for resource in cluster:
            _validate(json.dumps(resource))
            assert resource["metadata"]["namespace"] == "csec"


def selectors_match_pods(tree):
    for cluster in tree.clusters():
        for resource in cluster:
            for selector in _find(resource, "selector", "podSelector", "labelSelector"):
                if resource["kind"] == "Service":
                    selector = {"matchLabels": selector}
                chosen = _selected(cluster, selector)
                if resource["kind"] != "NetworkPolicy":
                    assert list(chosen) == [resource["metadata"]["name"]], "it selects another's"


def pods_suit_the_programs(tree):
    for cluster in tree.clusters():
        for pod in pods(cluster).values():
            _container(pod).check()
            volumes = {volume["name"] for volume in pod["spec"]["volumes"]}
            assert volumes == {mount["name"] for mount in _spec(pod)["volumeMounts"]}
        claims = set(_find(cluster, "claimName")) - {"csec-shared"}  # which the user makes
        assert claims == set(of_kind(cluster, "PersistentVolumeClaim"))
        with_tls = {"csec-tls" in _find(pod, "secretName") for pod in pods(cluster).values()}
        assert len(with_tls) == 1, "only some pods use TLS"


def ports_agree(tree):
    for cluster in tree.clusters():
        templates, services = pods(cluster), of_kind(cluster, "Service")
        for name, service in services.items():
            named, container = _named_ports(templates[name]), _container(templates[name])
            assert set(named.values()) == container.ports, f"{name} listens elsewhere"
            assert {p["targetPort"]: p["port"] for p in service["spec"]["ports"]} == named
            for probe in _find(templates[name], "httpGet"):
                assert named[probe["port"]] == container.port("CSEC_HTTP"), "a probe misses"

        grpc = _container(templates["csec-master"]).port("CSEC_LISTEN")
        for caller in ("csec-worker", "csec-job"):
            address = _container(templates[caller]).environment["CSEC_MASTER"]
            assert address == f"csec-master:{grpc}", f"{caller} misses the master"

        policies = of_kind(cluster, "NetworkPolicy")
        allowed = {name: set(_find(policy, "port")) - {53} for name, policy in policies.items()}
        http = {_named_ports(templates[name])["http"] for name in services}
        needed = {"csec-master": {grpc}, "csec-worker": {grpc}, "csec-metrics": http}
        if "csec-bucket" in _find(templates["csec-worker"], "name"):
            needed["csec-bucket"] = {443}
        assert allowed == needed, "a policy opens the wrong port"


def probes_get_answers(tree):
    for cluster in tree.clusters():
        for name, pages in _live_pages().items():
            for probe in _find(pods(cluster)[name], "httpGet"):
                assert probe["path"] in pages, f"{name} does not serve {probe['path']}"


def autoscaler_follows_the_master(tree):
    cluster = tree.build("base", ("autoscaling",))
    autoscaler = of_kind(cluster, "HorizontalPodAutoscaler")["csec-worker"]["spec"]
    target = of_kind(cluster, "Deployment")[autoscaler["scaleTargetRef"]["name"]]
    fixed = of_kind(tree.build("base"), "Deployment")["csec-worker"]
    assert "replicas" not in target["spec"] | fixed["spec"], "applying would reset the size"
    (name,) = (metric["name"] for metric in _find(autoscaler, "metric"))
    assert f"\n{name} " in _live_pages()["csec-master"]["/metrics"], f"no metric is named {name}"
    adapter = tree.load("deploy/kubernetes/components/autoscaling/prometheus-adapter-values.yaml")
    assert list(_find(adapter, "seriesQuery")) == [name]


def pods_are_restricted(tree):
    for cluster in tree.clusters():
        for name, pod in pods(cluster).items():
            outer, inner = pod["spec"]["securityContext"], _spec(pod)["securityContext"]
            assert outer["runAsNonRoot"]
            assert outer["seccompProfile"] == {"type": "RuntimeDefault"}
            assert inner["allowPrivilegeEscalation"] is False, f"{name} may gain privileges"
            assert inner["capabilities"] == {"drop": ["ALL"]}
            assert 5 < pod["spec"]["terminationGracePeriodSeconds"] <= 15
        secrets = set(_find(pods(cluster)["csec-worker"], "secretName"))
        assert "csec-client-token" not in secrets, "workers have the clients' token"


def only_workers_are_on_spot_nodes(tree):
    for overlay in tree.overlays:
        key, value, tainted = _SPOT_NODES[overlay]
        templates = pods(tree.build(overlay))
        worker, master = templates["csec-worker"]["spec"], templates["csec-master"]["spec"]
        assert worker["nodeSelector"] == {key: value}, "workers miss the spot nodes"
        toleration = {"key": key, "value": value, "effect": "NoSchedule"}
        assert worker.get("tolerations") == ([toleration] if tainted else None)
        avoided = [{"key": key, "operator": "NotIn", "values": [value]}]
        assert list(_find(master["affinity"], "matchExpressions")) == [avoided], "master on spot"
