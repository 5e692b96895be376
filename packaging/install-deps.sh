#!/bin/bash
# Installs the Debian packages that are missing from the named sets.
set -euo pipefail

build="gcc libc6-dev make pkg-config clang llvm bpftool libbpf-dev libelf-dev libnl-3-dev
    libnl-route-3-dev libnl-genl-3-dev libjansson-dev nettle-dev libcap-dev
    libmicrohttpd-dev libnftnl-dev libpcap-dev libyaml-dev"
demo="iproute2 ethtool iputils-ping traceroute iperf3"
qemu="qemu-system-x86 busybox-static cpio kmod xz-utils"
deb="dpkg-dev"
declare -A sets=(
    [build]=$build
    [demo]=$demo
    [qemu]=$qemu
    [install]="lowdown"
    [deb]=$deb
    [test]="$qemu $deb lowdown libcmocka-dev libclang-rt-dev python3-pytest python3-pytest-xdist
        python3-pytest-timeout python3-scapy bird2 frr nftables iptables tcpdump tshark graphviz
        gnuplot-nox procps lintian man-db prometheus python3-prometheus-client
        python3-yaml python3-jsonschema gdb libcap2-bin systemd
        dbus-daemon python3-dbus python3-gi python3-nftables"
    [bench]="gnuplot-nox git libdpdk-dev"
    [lint]="clang-format clang-tidy flake8 shellcheck libcmocka-dev"
)
# The tests start their own copies of these, so the machine's own should not run.
declare -A services=([bird2]=bird [frr]=frr [iperf3]=iperf3 [prometheus]=prometheus)

as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

if ! command -v dpkg-query > /dev/null; then
    echo "Not a Debian system: assuming that the tools in $0 are installed." >&2
    exit 0
fi

missing=()
for name in "$@"; do
    for package in ${sets[$name]}; do
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2> /dev/null) == installed* ]] ||
            missing+=("$package")
    done
done
[ ${#missing[@]} -gt 0 ] || exit 0

if [ "$(id -u)" != 0 ] && ! command -v sudo > /dev/null; then
    echo "Installing needs root, and there is no sudo. As root: apt-get install ${missing[*]}" >&2
    exit 1
fi
echo "Installing ${missing[*]}"
as_root apt-get update -qq
as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
    "${missing[@]}" > /dev/null

for package in "${missing[@]}"; do
    if [ -n "${services[$package]:-}" ] && [ -d /run/systemd/system ]; then
        as_root systemctl disable --quiet --now "${services[$package]}"
    fi
done
