#!/bin/bash
# Print the path of a program that the deployment's tests need:  tools.sh PROGRAM
#
# With micromamba, it is conda-forge's build, kept in build/tools. Without, it is the one on PATH.
set -euo pipefail
program=$1

case $program in
  kubectl) package=kubernetes-client=1.34 ;;
  kubelet | kube-proxy) package=kubernetes-node=1.34 ;;
  kube-apiserver | kube-controller-manager | kube-scheduler) package=kubernetes-server=1.34 ;;
  docker-compose) package=docker-compose=5 ;;
  weed) package=seaweedfs=4.18 ;;
  *) package=$program ;;
esac
prefix=$(cd "$(dirname "$0")/../.." && pwd)/build/tools/${package/=/-}

if [[ ! -x $prefix/bin/$program ]] && command -v micromamba > /dev/null; then
  micromamba create --quiet --yes --prefix "$prefix" --override-channels -c conda-forge "$package" >&2 || true
fi
if [[ -x $prefix/bin/$program ]]; then
  echo "$prefix/bin/$program"
elif ! command -v "$program"; then
  echo "these tests need $program: put it on PATH, or install micromamba to get conda-forge's $package" >&2
  exit 1
fi
