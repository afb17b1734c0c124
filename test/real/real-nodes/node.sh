#!/bin/sh
# Process 1 of a node, in new network, mount, UTS, IPC and PID namespaces. The working directory has its configuration,
# and file descriptor 3 is the network namespace of the bridge.
set -eu

hostname "$NODE_NAME"
mount --make-rshared /
for directory in /run /var/lib /var/log /opt; do mount -t tmpfs tmpfs "$directory"; done
cp -r node /opt/node

ip link set lo up
ip link add eth0 type veth peer name "$VETH_NAME" netns /proc/self/fd/3
ip address add "$NODE_ADDRESS/24" dev eth0
ip link set eth0 up
ip route add default via "$BRIDGE_ADDRESS"
# Otherwise a packet for a deleted pod would return to the bridge.
ip route add unreachable "$POD_RANGE"
echo 1 >/proc/sys/net/ipv4/ip_forward
nsenter --net=/proc/self/fd/3 ip link set "$VETH_NAME" master cluster up
nsenter --net=/proc/self/fd/3 ip route add "$POD_RANGE" via "$NODE_ADDRESS"
exec 3<&-

containerd --config containerd.toml &
ctr --connect-timeout 4m --namespace k8s.io images import --snapshotter native "$IMAGE_ARCHIVE"
# The shell stays as process 1, where it reaps orphans.
kubelet --config kubelet.json --kubeconfig "$KUBECONFIG" --node-ip "$NODE_ADDRESS" --node-labels "$NODE_LABELS"
exit
