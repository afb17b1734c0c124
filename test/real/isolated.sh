#!/usr/bin/env bash
# Usage: test/real/isolated.sh COMMAND [ARGUMENT...]
#
# Installs Kubernetes, Terraform, OpenTofu and the providers from conda-forge, and a container runtime from Debian. Runs
# a command where they can reach no other host: the Google provider calls out when it starts. Every process that the
# command starts ends with it.
set -euo pipefail
cd "$(dirname "$0")/../.."

# kubernetes-server depends on kubernetes-node, which has kubelet and kube-proxy.
kubernetes=(kubernetes-server=1.34 kubernetes-client=1.34 etcd=3.4)
providers=(terraform-provider-google=6.49.2 terraform-provider-random=3.7.2)
# The template on CDK Terrain has later providers, and cdktn-cli needs a later Node.
providers_7=(terraform-provider-google=7.33.0 terraform-provider-random=3.9.0)
# The other libraries that these load are dependencies of apt or iproute2.
runtime=(containerd runc containernetworking-plugins nftables libnftables1 libnftnl11 libjansson4 libedit2 libbsd0)
tools="$PWD/.cache/real"

fail() {
  echo "The real suite cannot run: $1" >&2
  exit 1
}

is_installed() {
  [[ -f $1/.installed && $(<"$1/.installed") == "${*:2}" ]]
}

# Installs packages into a directory, unless it already holds exactly those.
install() {
  local prefix=$1
  shift
  is_installed "$prefix" "$@" && return
  command -v micromamba >/dev/null ||
    fail "micromamba is not on PATH. Install it from https://mamba.readthedocs.io, and run this again."
  echo "Installing from conda-forge: $*" >&2
  rm -rf "$prefix"
  micromamba create --yes --quiet --prefix "$prefix" --override-channels --channel conda-forge "$@" >&2 ||
    fail "micromamba could not install $*."
  echo "$*" >"$prefix/.installed"
}

# The same for Debian's packages, which it only unpacks. apt gets private lists, and runs none of the machine's hooks.
unpack_debian_packages() (
  prefix=$1
  shift
  is_installed "$prefix" "$@" && return
  echo "Unpacking from Debian: $*" >&2
  rm -rf "$prefix"
  mkdir -p "$prefix/apt/lists/partial"
  cd "$prefix/apt"
  cat >apt.conf <<EOF
Dir::State::Lists "$PWD/lists";
Dir::Cache "$PWD";
Dir::Cache::pkgcache "pkgcache.bin";
Acquire::Languages "none";
Acquire::Retries "3";
#clear APT::Update;
#clear Acquire::IndexTargets::deb::DEP-11;
EOF
  # An unreachable source fails the update, but matters only if the download needs it.
  apt-get --config-file apt.conf update >apt.log 2>&1 || true
  apt-get --config-file apt.conf download "$@" >>apt.log 2>&1 ||
    fail "apt-get could not download $*:"$'\n'"$(<apt.log)"
  for package in *.deb; do dpkg -x "$package" "$prefix"; done
  rm -rf "$prefix/apt"
  echo "$*" >"$prefix/.installed"
)

# Prints the first prerequisite of real nodes that the machine lacks. With all of them, any error fails the tests.
find_missing_prerequisite() {
  local id_count
  read -r _ _ id_count </proc/self/uid_map
  if ((EUID != 0 || id_count != 4294967295)); then
    echo "mapping 65,536 user ids needs root, outside any user namespace"
  elif ! command -v apt-get >/dev/null; then
    echo "containerd comes from Debian's packages, and apt-get is not on PATH"
  elif [[ $(cc -print-file-name=libc.a 2>/dev/null) != /* ]]; then
    echo "the pods' server needs cc and a static libc (gcc and libc6-dev)"
  elif ! setpriv --reuid=65534 unshare --map-root-user --net ip link add type veth 2>/dev/null; then
    echo "an unprivileged user may not create a user namespace with a veth pair"
  fi
}

[[ $(uname -s) == Linux ]] || fail "it needs Linux, for a network namespace."
PATH="$PATH:/usr/sbin:/sbin"
command -v unshare >/dev/null || fail "unshare is not on PATH. Install util-linux."
command -v ip >/dev/null || fail "ip is not on PATH. Install iproute2."

isolate=(unshare --net --pid --fork --kill-child --mount-proc)
((EUID == 0)) || isolate+=(--map-root-user)
"${isolate[@]}" ip link set lo up ||
  fail "this user may not create namespaces. Run it as root, or allow user namespaces. On Ubuntu, that is: sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0"

KEEPERS_REAL_NODES_SKIP_REASON=$(find_missing_prerequisite)
export KEEPERS_REAL_NODES_SKIP_REASON
[[ $KEEPERS_REAL_NODES_SKIP_REASON ]] || unpack_debian_packages "$tools/runtime" "${runtime[@]}" &
unpack_pid=$!

install "$tools/kubernetes" "${kubernetes[@]}"
install "$tools/providers" --no-deps "${providers[@]}"
install "$tools/providers-7" --no-deps "${providers_7[@]}"
install "$tools/node-22" 'nodejs>=22.19,<23'
install "$tools/terraform-1.9" --no-deps terraform=1.9.8
install "$tools/terraform-1.15" --no-deps terraform=1.15.5
install "$tools/opentofu-1.11" --no-deps opentofu=1.11.5
wait "$unpack_pid"

export KEEPERS_REAL_TOOLS=$tools
# Temporary files get a file system that ends with the command. In the shared one, a user who is mapped to root would
# also collide with the real root's caches.
export TMPDIR=/dev/shm
# The shell stays as process 1 of the namespace, where it reaps orphans.
exec "${isolate[@]}" sh -c 'ip link set lo up && mount -t tmpfs tmpfs /dev/shm && "$@"; exit $?' sh "$@"
