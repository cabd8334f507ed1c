#!/bin/bash
# Run the tests that need a real S3 server, passing any arguments to pytest.
#
# The server is SeaweedFS: `weed` on the PATH, or the program that WEED names. Cloud libraries look
# for credentials at a metadata address, so everything runs in a network namespace with no way out.
# The other namespaces make every process end with the tests.
set -euo pipefail
cd "$(dirname "$0")/../.."

if (($$ != 1)); then
  if ! WEED=$(command -v "${WEED:-weed}"); then
    echo "these tests need SeaweedFS: install conda-forge's seaweedfs, and set WEED to its bin/weed" >&2
    exit 1
  fi
  export WEED
  as_root=()
  ((EUID == 0)) || as_root=(--map-root-user)
  exec unshare "${as_root[@]}" --net --mount --pid --mount-proc --kill-child \
    tests/object_store/run.sh "$@"
fi

ip link set lo up
unset "${!AWS_@}" {http,https,all}_proxy {HTTP,HTTPS,ALL}_PROXY
export AWS_ACCESS_KEY_ID=csec-test-key AWS_SECRET_ACCESS_KEY=csec-test-secret
export AWS_REGION=us-east-1 AWS_ENDPOINT_URL=http://127.0.0.1:8333 AWS_EC2_METADATA_DISABLED=true
export AWS_CONFIG_FILE=/dev/null AWS_SHARED_CREDENTIALS_FILE=/dev/null
export CSEC_OBJECT_STORE_TESTS=1 PATH=$PWD/.venv/bin:$PATH
# Not the last command, so that this shell stays as process 1 and collects orphans.
pytest tests/object_store "$@" || exit
