#!/bin/bash
# Run deploy/slurm/ on a real Slurm of one node, passing any arguments to pytest.
#
# The daemons run in namespaces of their own: they have no way out, share no socket or key with a
# Slurm that this machine may belong to, and end with the tests.
set -euo pipefail
cd "$(dirname "$0")/../.."
export PATH=$PWD/.venv/bin:$PATH:/usr/sbin:/sbin

if (($$ != 1)); then
  for program in slurmctld slurmd sbatch munged ip unshare; do
    if ! command -v $program >/dev/null; then
      echo "these tests need $program: on Debian or Ubuntu, run" \
        "\`apt-get install --no-install-recommends slurmctld slurmd slurm-client munge iproute2\`" >&2
      exit 1
    fi
  done
  if ((EUID != 0)); then
    echo "these tests need root, as slurmd does" >&2
    exit 1
  fi
  exec unshare --net --mount --pid --uts --mount-proc --kill-child tests/slurm/run.sh "$@"
fi

mount -t tmpfs tmpfs /run
hostname localhost
ip link set lo up
# Slurm resolves no name, not even localhost, on a machine that has only loopback addresses.
ip link add unused type veth peer name unused-peer
ip address add 10.255.0.1/30 dev unused
ip link set unused up
ip link set unused-peer up

unset "${!SLURM_@}" "${!SBATCH_@}" "${!CSEC_@}"
export CSEC_SLURM_TESTS=1
# Not the last command, so that this shell stays as process 1 and collects orphans.
pytest tests/slurm "$@" || exit
