#!/bin/bash
# Build the Dockerfile as csec:test, and run a command beside the engine:  with-image.sh COMMAND...
#
# Where no Docker engine runs, this starts Debian's, in namespaces that have no way out and end with
# the command. It pulls nothing: the base image is made here. Its layers stay in build/containers.
set -euo pipefail
cd "$(dirname "$0")/../.."
source tests/containers/host.sh
cache=$PWD/build/containers

# Debian with Python, in which pip installs from a folder of csec's dependencies.
make_base() {
  local root=$cache/base
  if [[ ! -e $cache/base.done ]]; then
    rm -rf "$root" && mkdir -p "$root"
    # The host's release, so that the host's pip can choose the wheels.
    debootstrap --variant=minbase --include=python3,python3-venv \
      "$(. /etc/os-release && echo "$VERSION_CODENAME")" "$root"
    rm "$root"/var/cache/apt/archives/*.deb
    touch "$cache/base.done"
  fi
  if [[ pyproject.toml -nt $root/etc/pip.conf ]]; then
    rm -rf "$root/wheels" "$cache/base.imported"
    python -m pip download --quiet --disable-pip-version-check --dest "$root/wheels" \
      --only-binary :all: --python-version "$(chroot "$root" /usr/bin/python3 -V | cut -d ' ' -f 2)" \
      '.[all]' hatchling
    printf '[global]\nno-index = true\nfind-links = /wheels\n' > "$root/etc/pip.conf"
  fi
}

start_engine() {
  ip link set lo up
  mount -t tmpfs tmpfs /run
  shadow_settings kernel/keys/root_maxkeys=1000000 kernel/keys/root_maxbytes=25000000
  unset {http,https,all}_proxy {HTTP,HTTPS,ALL}_PROXY DOCKER_CONTEXT
  export DOCKER_HOST=unix:///run/engine.sock DOCKER_CONFIG=/run/docker-client
  # Left to themselves, these two would write to /opt and /etc.
  printf 'version = 2\ndisabled_plugins = ["io.containerd.internal.v1.opt", "io.containerd.grpc.v1.cri"]\n' \
    > /run/containerd.toml
  echo '{"deprecated-key-path": "/run/key.json"}' > /run/daemon.json
  containerd --config /run/containerd.toml --root /run/containerd-root &> "$cache/containerd.log" &
  dockerd --host "$DOCKER_HOST" --config-file /run/daemon.json --data-root "$cache/engine" \
    --containerd /run/containerd/containerd.sock --exec-opt native.cgroupdriver=cgroupfs \
    --cgroup-parent "/$ENGINE_GROUP" &> "$cache/engine.log" &
  if ! timeout 120 sh -c 'until docker info > /dev/null 2>&1; do sleep 1; done'; then
    echo "the Docker engine did not start: see $cache/engine.log" >&2
    exit 1
  fi
  if [[ ! -e $cache/base.imported ]]; then
    tar -C "$cache/base" -c . | docker import --change 'ENV PATH=/usr/bin' - csec-base
    touch "$cache/base.imported"
  fi
}

# Control groups belong to no namespace either. The containers' are all under one name.
remove_groups() {
  find /sys/fs/cgroup -depth -type d -path "*/$ENGINE_GROUP*" -exec rmdir {} + || true
}

if (($$ == 1)) && [[ -n ${ENGINE_GROUP:-} ]]; then
  start_engine >&2
  docker build --quiet --build-arg BASE_IMAGE=csec-base --tag csec:test . >&2
  # Not the last command, so that this shell stays as process 1 and collects orphans.
  "$@" || exit
elif docker info &> /dev/null; then
  docker build --quiet ${BASE_IMAGE:+--build-arg BASE_IMAGE} --tag csec:test . >&2
  "$@"
else
  require debootstrap:debootstrap ip:iproute2 iptables:iptables
  unpack docker.io containerd runc
  make_base >&2
  export ENGINE_GROUP=csec-test-$RANDOM$RANDOM
  trap remove_groups EXIT
  unshare --net --mount --pid --mount-proc --kill-child tests/containers/with-image.sh "$@"
fi
