"""Docker and Compose, as run.sh has set them up."""

import json
import os
import subprocess
from pathlib import Path

ROOT = Path(__file__).parents[2]
PROJECT = "csec-test"
IMAGE = "csec:test"


def run(*command):
    environment = os.environ | {"CSEC_IMAGE": IMAGE}
    done = subprocess.run(
        command, cwd=ROOT, env=environment, input="", text=True, capture_output=True
    )
    assert done.returncode == 0, f"{' '.join(command)}\n{done.stdout}{done.stderr}"
    return done.stdout.strip()


def engine(*arguments):
    return run("docker", *arguments)


def compose(*arguments):
    program = [os.environ["COMPOSE"]] if "COMPOSE" in os.environ else ["docker", "compose"]
    return run(*program, "--project-name", PROJECT, *arguments)


def containers(service):
    """Return the ids of a Compose service's running containers."""
    labels = (f"project={PROJECT}", f"service={service}")
    filters = (f"--filter=label=com.docker.compose.{label}" for label in labels)
    return engine("ps", "--quiet", *filters).split()


def inspect(container):
    return json.loads(engine("container", "inspect", container))[0]
