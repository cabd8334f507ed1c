#!/bin/bash
# Run the Compose file on a real Docker engine, passing any arguments to pytest.
set -euo pipefail
cd "$(dirname "$0")/../.."
export PATH=$PWD/.venv/bin:$PATH

if ! docker compose version &> /dev/null; then
  COMPOSE=$(tests/deploy/tools.sh docker-compose)
  export COMPOSE
fi
tests/containers/with-image.sh pytest tests/containers "$@"
