#!/bin/bash
# Run the project's image on a real one-node Kubernetes, passing any arguments to pytest.
set -euo pipefail
cd "$(dirname "$0")/../.."
export PATH=$PWD/.venv/bin:$PATH

WEED=$(tests/deploy/tools.sh weed)
export WEED
mkdir -p build/kubernetes
tests/containers/with-image.sh docker save --output build/kubernetes/csec.tar csec:test
tests/kubernetes/node.sh build/kubernetes/csec.tar pytest tests/kubernetes "$@"
