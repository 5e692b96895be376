#!/bin/bash
# pktgen through a Spry router in QEMU, with XDP and without. Arguments go to `sprylab pktgen`.
set -euo pipefail
cd "$(dirname "$0")/../.."
PATH=$PWD/build:$PATH
export SPRYLAB_NAME=bench-$$
results=build/bench
mkdir -p $results
trap 'sprylab down > /dev/null' EXIT
trap 'exit 130' INT TERM HUP
exec < /dev/null

sprylab up --on qemu <(printf '%s\n' "host h1 h2" "h1 r" "r h2")
sprylab pktgen h1 h2 --compare xdp --destinations 1000 --size 64,512,1518,imix --family ipv4,ipv6 \
    --repeat 3 --duration 2s --save $results/vm-xdp.json --plot $results/vm-xdp.svg "$@"
printf '\nThe JSON and the plot are in %s/vm-xdp.*.\n' $results
