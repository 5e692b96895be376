#!/bin/bash
# Usage: install.sh VERSION PREFIX [DESTDIR]. Copies the built programs and all that goes with them.
set -euo pipefail

version=$1 prefix=$2 destination=${3:-}
root=$destination$prefix
share=$root/share
umask 022

# A page of the manual is also the man page: man_page FILE NAME SECTION SUMMARY
man_page() {
    install -d "$share/man/man$3"
    {
        printf '# NAME\n\n%s - %s\n\n# DESCRIPTION\n' "$2" "$4"
        # Headings move up a level, and links to other pages become their text.
        # shellcheck disable=SC2016
        sed -E '1d; /^```/,/^```/!s/^#(#+ )/\1/; s/\[([^]]+)\]\([^)]*\)/\1/g' "docs/$1"
    } | lowdown -s -Tman --out-no-smarty -M "title=${2^^}" -M "section=$3" -M "source=Spry $version" \
        -M "date=$(date -ur "docs/$1" +%F)" > "$share/man/man$3/$2.$3"
}

install -D -t "$root/bin" build/spryd build/spryctl build/sprylab
install -D -m 644 -t "$share/spry/examples" examples/*.topo
install -t "$share/spry/examples" examples/demo.sh
install -D -m 644 -t "$share/doc/spry" README.md
install -D -m 644 -t "$share/doc/spry/docs" docs/*

man_page spryd.md spryd 8 "routing daemon that forwards by XDP"
man_page spryctl.md spryctl 1 "show and steer a running spryd"
man_page lab.md sprylab 1 "run a test network in namespaces, QEMU guests or a simulator"
man_page configuration.md spry.conf 5 "configuration of spryd"

for program in spryd spryctl sprylab; do
    install -D -m 644 packaging/completion.bash "$share/bash-completion/completions/$program"
done

# Debian 12 keeps packaged units in /lib.
units=$([ "$prefix" = /usr ] && echo "$destination" || echo "$root")/lib/systemd/system
install -d "$units"
sed "s|@BINDIR@|$prefix/bin|" packaging/spry.service.in > "$units/spry.service"

# The configuration may hold secrets, and one that is there is the operator's.
install -D -m 644 -t "$share/spry/examples" packaging/spry.conf
if [[ $prefix == /usr || $prefix == /usr/local ]] && [ ! -e "$destination/etc/spry/spry.conf" ]; then
    install -D -m 640 packaging/spry.conf "$destination/etc/spry/spry.conf"
fi
