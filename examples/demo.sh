#!/bin/sh
# Routes real traffic through the six routers of dijkstra.topo, cuts a link, and cleans up.
# Not for bash: 5.2 can lose a SIGINT that arrives during a command substitution, or hang on it.
set -eu

here=$(dirname "$(readlink -f "$0")")
topology=$here/dijkstra.topo
# In a checkout, the programs are the ones just built; in a package, the installed ones.
[ ! -x "$here/../build/sprylab" ] || PATH=$here/../build:$PATH
export SPRYLAB_NAME=demo-$$

say() {
    if [ -t 1 ]; then printf '\n\033[1m%s\033[0m\n' "$*"; else printf '\n%s\n' "$*"; fi
}

show() {
    echo "\$ $*"
    "$@" < /dev/null
}

need() {
    PATH=$PATH:/usr/sbin:/sbin command -v "$1" > /dev/null && return
    echo "The demo needs $1; it is in the package $2." >&2
    exit 1
}

clean_up() {
    trap '' INT TERM HUP PIPE
    sprylab down > /dev/null
    echo "Removed all that the demo made." 2> /dev/null || true
}

# Sets `place` to where the network can run, or ends with what is missing.
choose_place() {
    place=netns
    cause=$(sprylab up --dry-run "$topology" 2>&1 > /dev/null) && return
    echo "Namespaces will not do here: ${cause#sprylab: }" >&2
    echo "Falling back to QEMU guests, which need no privileges but take minutes without KVM." >&2
    place=qemu
    if ! command -v qemu-system-x86_64 > /dev/null && [ -x "$here/../packaging/install-deps.sh" ]; then
        "$here/../packaging/install-deps.sh" qemu
    fi
    sprylab up --dry-run --on qemu "$topology" > /dev/null
}

forwarded_by_xdp() {
    sprylab exec x spryctl show counters < /dev/null |
        awk '$2 == "forwarded" { sum += $4 } END { print sum + 0 }'
}

forwarded_by_kernel() {
    sprylab exec x nstat -asz IpForwDatagrams Ip6OutForwDatagrams < /dev/null |
        awk '{ sum += $2 } END { print sum }'
}

trace_path() {
    show sprylab exec h1 traceroute -4 -q 1 h2
    show sprylab exec h1 traceroute -6 -q 1 h2
}

send_tcp() {
    xdp=$(forwarded_by_xdp)
    kernel=$(forwarded_by_kernel)
    report=$(show sprylab exec h1 iperf3 "$1" -c h2 -t 1) || { echo "$report" && exit 1; }
    echo "$report" | grep -E '^\$|receiver'
    echo "Router x forwarded $(($(forwarded_by_xdp) - xdp)) packets in XDP," \
        "and $(($(forwarded_by_kernel) - kernel)) in the kernel."
}

start_tcp_server() {
    sprylab exec h2 iperf3 -s < /dev/null > /dev/null 2>&1 & # it ends with the lab
    for _ in $(seq 300); do
        [ -z "$(sprylab exec h2 ss -Hltn < /dev/null)" ] || return 0
        sleep 0.1
    done
}

need sprylab spry
need traceroute traceroute
need iperf3 iperf3
trap clean_up EXIT
trap 'exit 130' INT
trap 'exit 143' TERM HUP PIPE
choose_place

say "1. Six Spry routers and two hosts. The numbers are the links' costs."
cat << 'PICTURE'

           +------------- 5 -----------+
           |                           |
    h1 --- u --- 2 --- v ----- 3 ----- w --- 5 --- z --- h2
           |           |             / |           |
           |           2    +-- 3 --+  1           |
           |           |   /           |           |
           +---- 1 --- x -+            |           |
                       |               |           |
                       +------ 1 ----- y --- 2 ----+

PICTURE
show sprylab up "$topology" --on "$place" --no-wait

say "2. They find their neighbours by OSPF, for IPv4 and for IPv6."
show sprylab exec u spryctl show neighbors
show sprylab wait
show sprylab exec u spryctl show neighbors

say "3. u's routes to the other routers. z, 198.18.0.6, costs 4 by way of x."
show sprylab exec u spryctl show routes 198.18.0.0/24
show sprylab exec u spryctl show routes 2001:2::/64
trace_path

say "4. TCP from h1 to h2. XDP forwards it before the kernel sees it."
start_tcp_server
send_tcp -4
send_tcp -6

say "5. Cut the link between x and y. z now costs 7, and the path goes round by w."
show sprylab link x y down --wait
show sprylab exec u spryctl show routes 198.18.0.6
trace_path

say "6. Every route against independently computed paths, and every pair by ping."
show sprylab check
echo
