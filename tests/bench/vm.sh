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

for mode in native off; do
    printf '\n==== xdp = %s\n' $mode
    sprylab up --on qemu <(printf '%s\n' "default xdp=$mode" "host h1 h2" "h1 r" "r h2")
    sprylab pktgen h1 h2 --size 64,512,1518,imix --family ipv4,ipv6 --flows 1000 --duration 2s \
        --save $results/vm-xdp-$mode.json --plot $results/vm-xdp-$mode.svg "$@"
    forwarded=$(sprylab exec r spryctl show counters |
        awk '$2 == "forwarded" { sum += $4 } END { print sum + 0 }')
    echo "XDP forwarded $forwarded packets."
    case $mode,$forwarded in
    native,0 | off,[1-9]*) echo "That cannot be, with xdp = $mode." >&2 && exit 1 ;;
    esac
    sprylab down > /dev/null
done
printf '\nJSON and plots are in %s/vm-xdp-*.\n' $results
