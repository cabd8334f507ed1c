#!/bin/bash
# Run a command beside a real one-node Kubernetes:  node.sh IMAGE_ARCHIVE COMMAND...
#
# The node has no route out, and ends with the command. A kubelet would change the machine's
# control groups and kernel settings, which belong to no namespace, so it is shown read-only
# groups and copies of the settings. Pods' resource limits are therefore not enforced. Nor are
# network policies, which the bridge plugin ignores.
set -euo pipefail
cd "$(dirname "$0")/../.."
source tests/containers/host.sh
cache=$PWD/build/kubernetes archive=$(realpath "$1")

find_programs() {
  local program path
  require ip:iproute2 iptables:iptables dnsmasq:dnsmasq-base openssl:openssl sysctl:procps
  unpack containerd runc containernetworking-plugins busybox-static
  mkdir "$NODE_WORK/bin"
  for program in etcd kubectl kubelet kube-{apiserver,controller-manager,proxy,scheduler}; do
    path=$(tests/deploy/tools.sh "$program")
    ln -s "$path" "$NODE_WORK/bin/$program"
  done
  export PATH=$NODE_WORK/bin:$PATH
}

isolate() {
  hostname node1
  mount -t tmpfs tmpfs /run
  mkdir lib log && mount --bind lib /var/lib && mount --bind log /var/log
  for group in $(awk '$3 ~ /^cgroup/ {print $2}' /proc/mounts); do mount -o remount,bind,ro "$group"; done
  shadow_settings vm/overcommit_memory=1 vm/panic_on_oom=0 kernel/panic=10 kernel/panic_on_oops=1 \
    kernel/keys/root_maxkeys=1000000 kernel/keys/root_maxbytes=25000000
  mount --make-rshared /
  ip link set lo up
  ip link add cni0 up type bridge
  ip addr add 10.244.0.1/24 dev cni0
  ip route add 10.96.0.0/24 dev cni0
  sysctl -qw net.ipv4.ip_forward=1
  unset "${!AWS_@}" {http,https,all}_proxy {HTTP,HTTPS,ALL}_PROXY
}

control_plane() {
  local token && token=$(openssl rand -hex 16)
  echo "$token,admin,admin,system:masters" > tokens.csv
  openssl genrsa -out accounts.key 2048
  kubectl config set-cluster c --server=https://10.244.0.1:6443 --certificate-authority="$PWD/apiserver.crt"
  kubectl config set-credentials admin --token="$token"
  kubectl config set-context c --cluster=c --user=admin
  kubectl config use-context c
  etcd --data-dir etcd &> log/etcd &
  kube-apiserver --etcd-servers=http://127.0.0.1:2379 --cert-dir=. --advertise-address=10.244.0.1 \
    --token-auth-file=tokens.csv --authorization-mode=RBAC --service-account-issuer=https://local \
    --service-account-{key-file,signing-key-file}=accounts.key --service-cluster-ip-range=10.96.0.0/24 \
    --kubelet-preferred-address-types=InternalIP &> log/api &
  timeout 300 sh -c 'until kubectl get --raw /readyz > /dev/null 2>&1; do sleep 1; done'
  kube-controller-manager --kubeconfig="$KUBECONFIG" --leader-elect=false --root-ca-file=apiserver.crt \
    --service-account-private-key-file=accounts.key --flex-volume-plugin-dir="$PWD/flex" &> log/controllers &
  kube-scheduler --kubeconfig="$KUBECONFIG" --leader-elect=false &> log/scheduler &
}

# The container that holds a pod's namespaces open, and does nothing else.
import_pause_image() {
  tar -C "$debian" -cf layer.tar bin/busybox
  cat > config.json << END
{"architecture": "$(dpkg --print-architecture)", "os": "linux",
 "config": {"User": "65535", "Entrypoint": ["/bin/busybox", "sleep", "86400"]},
 "rootfs": {"type": "layers", "diff_ids": ["sha256:$(sha256sum layer.tar | cut -c -64)"]}}
END
  echo '[{"Config": "config.json", "RepoTags": ["localhost/pause:test"], "Layers": ["layer.tar"]}]' > manifest.json
  tar -c --remove-files {config,manifest}.json layer.tar | ctr -n k8s.io images import -
}

runtime() {
  mkdir cni
  echo '{"cniVersion": "1.0.0", "name": "pods", "plugins": [{"type": "bridge", "bridge": "cni0",
    "isGateway": true, "hairpinMode": true, "ipam": {"type": "host-local",
    "ranges": [[{"subnet": "10.244.0.0/24"}], [{"subnet": "fd00:244::/64"}]],
    "routes": [{"dst": "10.96.0.0/24"}]}}]}' > cni/pods.conflist
  printf '#!/bin/sh\nexec %s --rootless=true "$@"\n' "$(command -v runc)" > runc && chmod +x runc
  cat > containerd.toml << END
version = 2
[plugins."io.containerd.internal.v1.opt"]
path = "$PWD/opt"
[plugins."io.containerd.grpc.v1.cri"]
sandbox_image = "localhost/pause:test"
disable_cgroup = true
disable_apparmor = true
restrict_oom_score_adj = true
cni = {bin_dir = "$debian/usr/lib/cni", conf_dir = "$PWD/cni"}
[plugins."io.containerd.grpc.v1.cri".containerd.runtimes.runc]
runtime_type = "io.containerd.runc.v2"
options = {BinaryName = "$PWD/runc"}
END
  containerd -c containerd.toml &> log/containerd &
  timeout 120 sh -c 'until ctr version > /dev/null 2>&1; do sleep 1; done'
  ctr -n k8s.io images import "$archive"
  import_pause_image
}

node() {
  cat > kubelet.yaml << END
kind: KubeletConfiguration
apiVersion: kubelet.config.k8s.io/v1beta1
cgroupsPerQOS: false
enforceNodeAllocatable: []
protectKernelDefaults: true
failSwapOn: false
oomScoreAdj: 0
makeIPTablesUtilChains: false
clusterDNS: [10.244.0.1]
clusterDomain: cluster.local
resolvConf: ""
volumePluginDir: $PWD/flex
imageGCHighThresholdPercent: 100
evictionHard: {memory.available: 10Mi}
authentication: {anonymous: {enabled: true}, webhook: {enabled: false}}
authorization: {mode: AlwaysAllow}
END
  kubelet --config kubelet.yaml --kubeconfig="$KUBECONFIG" --node-ip=10.244.0.1 &> log/kubelet &
  kube-proxy --kubeconfig="$KUBECONFIG" --cluster-cidr=10.244.0.0/24 --masquerade-all --oom-score-adj=0 \
    --conntrack-{max-per-core,tcp-timeout-established,tcp-timeout-close-wait}=0 &> log/proxy &
  # In place of CoreDNS: a hosts file for each Service that has an address.
  mkdir hosts volume
  dnsmasq -k -C /dev/null --no-resolv --no-hosts --hostsdir="$PWD/hosts" --local=/#/ --user=root --pid-file= &
  kubectl get services -Aw --no-headers | while read -r space name _ address _; do
    echo "$address $name.$space.svc.cluster.local" > "hosts/$name.$space"
  done &
  kubectl apply -f - << END
apiVersion: v1
kind: PersistentVolume
metadata: {name: volume}
spec:
  capacity: {storage: 1Ti}
  accessModes: [ReadWriteOnce]
  local: {path: $PWD/volume}
  nodeAffinity: {required: {nodeSelectorTerms: [{matchExpressions: [{key: kubernetes.io/hostname, operator: Exists}]}]}}
END
  kubectl wait --for=create node/node1 --timeout=120s
  kubectl wait --for=condition=Ready node/node1 --timeout=120s
}

if (($$ != 1)); then
  mkdir -p "$cache"
  NODE_WORK=$(mktemp -d -p "$cache") && trap 'rm -rf "$NODE_WORK"' EXIT
  export NODE_WORK
  find_programs >&2
  unshare --net --mount --pid --uts --ipc --mount-proc --kill-child tests/kubernetes/node.sh "$archive" "${@:2}"
else
  export KUBECONFIG=$NODE_WORK/kubeconfig KUBECACHEDIR=$NODE_WORK/kubectl-cache
  { pushd "$NODE_WORK"; isolate; control_plane; runtime; node; popd; } > /dev/null
  # Not the last command, so that this shell stays as process 1 and collects orphans.
  "${@:2}" || exit
fi
