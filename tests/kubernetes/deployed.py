"""A deployment made as docs/deployment.md says, on the node that node.sh has started."""

import json
import secrets
import shutil
import subprocess
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[2]
NODE_IP = "10.244.0.1"
MASTER_IP = "10.96.0.10"
WORKERS = 6


def run(*command, stdin=""):
    done = subprocess.run(command, input=stdin, text=True, capture_output=True)
    assert done.returncode == 0, f"{command}\n{done.stdout}{done.stderr}"
    return done.stdout


def kubectl(*arguments, stdin=""):
    return run("kubectl", "--namespace=csec", *arguments, stdin=stdin)


def get(*arguments):
    return json.loads(kubectl("get", *arguments, "--output=json"))


def pods(workload):
    """Return a workload's pods by name, but for those that are ending."""
    found = get("pods", f"--selector=app.kubernetes.io/name={workload}")["items"]
    return {p["metadata"]["name"]: p for p in found if "deletionTimestamp" not in p["metadata"]}


def evict(pod):
    """Ask as `kubectl drain` does, which would also close the only node. Say if it was allowed."""
    eviction = {"apiVersion": "policy/v1", "kind": "Eviction", "metadata": {"name": pod}}
    path = f"/api/v1/namespaces/csec/pods/{pod}/eviction"
    try:
        kubectl("create", "--raw", path, "--filename=-", stdin=json.dumps(eviction))
    except AssertionError as error:
        if "disruption budget" not in str(error):
            raise
        return False
    return True


def make_secret(name, **values):
    literals = (f"--from-literal={key}={value}" for key, value in values.items())
    kubectl("create", "secret", "generic", name, *literals)


def patch(kind, name, path, value):
    change = [{"op": "add", "path": path, "value": value}]
    return {"target": {"kind": kind, "name": name}, "patch": json.dumps(change)}


class Site:
    """The base and the Job, with TLS and both kinds of source. Workers wait for a spot node."""

    def __init__(self, folder, bucket_settings):
        self._folder = shutil.copytree(ROOT / "deploy/kubernetes", folder / "kubernetes") / "site"
        self._folder.mkdir(exist_ok=True)
        self.token, self.certificate = secrets.token_hex(), folder / "tls.crt"
        self.shared = folder / "shared"
        kubectl("create", "namespace", "csec")
        kubectl("label", "namespace", "csec", "pod-security.kubernetes.io/enforce=restricted")
        make_secret("csec-client-token", token=self.token)
        make_secret("csec-worker-token", token=secrets.token_hex())
        make_secret("csec-bucket", **bucket_settings)
        self._make_certificate(folder / "tls.key")
        self._make_shared_volume()

    def apply(self, *components, patches=()):
        pod = "/spec/template/spec"
        kustomization = {
            "resources": ["../base", "../job"],
            "components": [
                f"../components/{name}" for name in ("tls", "bucket", "shared-volume", *components)
            ],
            "images": [{"name": "csec", "newTag": "test"}],
            "patches": [
                # So that all of it fits a small machine.
                patch("Deployment", "csec-.*", f"{pod}/containers/0/resources", {}),
                patch("Deployment", "csec-worker", f"{pod}/nodeSelector", {"spot": "true"}),
                patch("Service", "csec-master", "/spec/clusterIP", MASTER_IP),
                *patches,
            ],
        }
        (self._folder / "kustomization.yaml").write_text(yaml.dump(kustomization))
        kubectl("apply", "--kustomize", self._folder)

    def _make_certificate(self, key):
        request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=csec -addext"
        names = f"subjectAltName=DNS:csec-master,IP:{MASTER_IP}"
        run("openssl", *request.split(), names, "-keyout", key, "-out", self.certificate)
        text = self.certificate.read_text()
        make_secret("csec-tls", **{"tls.crt": text, "ca.crt": text, "tls.key": key.read_text()})

    def _make_shared_volume(self):
        self.shared.mkdir()
        common = {"accessModes": ["ReadOnlyMany"], "storageClassName": "shared"}
        specs = {
            "PersistentVolume": {
                "capacity": {"storage": "1Gi"},
                "hostPath": {"path": str(self.shared)},
            },
            "PersistentVolumeClaim": {"resources": {"requests": {"storage": "1Gi"}}},
        }
        for kind, spec in specs.items():
            head = {"apiVersion": "v1", "kind": kind, "metadata": {"name": "csec-shared"}}
            kubectl("create", "--filename=-", stdin=json.dumps(head | {"spec": spec | common}))
