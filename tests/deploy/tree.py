"""The deployment's files, as the real tools read them."""

import json
import shutil
import subprocess
from functools import cache, cached_property
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[2]
COMPONENTS = ("tls", "autoscaling", "bucket", "shared-volume")


def run(*command):
    done = subprocess.run(command, text=True, capture_output=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@cache
def tool(name):
    return run(ROOT / "tests/deploy/tools.sh", name).strip()


class Tree:
    """A copy of the files, which a test may break before it reads them."""

    def __init__(self, root):
        self.root = root
        self._built = {}
        shutil.copytree(ROOT / "deploy", root / "deploy")
        for name in ("Dockerfile", "docker-compose.yml"):
            shutil.copy(ROOT / name, root)

    def load(self, path):
        return yaml.safe_load((self.root / path).read_text())

    @cached_property
    def services(self):
        """The Compose file's services, validated and in their long form."""
        flags = ("--file", self.root / "docker-compose.yml", "--profile", "*")
        text = run(tool("docker-compose"), *flags, "config", "--format", "json")
        return json.loads(text)["services"]

    def build(self, overlay, components=()):
        """Return the resources of an overlay and the Job, from a kustomization like a user's."""
        if (overlay, components) not in self._built:
            folder = self.root / "deploy/kubernetes/site"
            folder.mkdir(exist_ok=True)
            kustomization = {
                "resources": [f"../{overlay}", "../job"],
                "components": [f"../components/{name}" for name in components],
            }
            (folder / "kustomization.yaml").write_text(yaml.dump(kustomization))
            text = run(tool("kubectl"), "kustomize", folder)
            self._built[overlay, components] = list(yaml.safe_load_all(text))
        return self._built[overlay, components]

    @property
    def overlays(self):
        return sorted(f"overlays/{p.name}" for p in self.root.glob("deploy/kubernetes/overlays/*"))

    def clusters(self):
        """Yield the base and every overlay, with and without the optional components."""
        for components in (COMPONENTS, ()):
            for overlay in ("base", *self.overlays):
                yield self.build(overlay, components)


def of_kind(cluster, *kinds):
    return {item["metadata"]["name"]: item for item in cluster if item["kind"] in kinds}


def pods(cluster):
    """Return the pod templates, by the name of their workload."""
    workloads = of_kind(cluster, "Deployment", "Job")
    return {name: workload["spec"]["template"] for name, workload in workloads.items()}
