#!/bin/bash
# Usage: install.sh VERSION PREFIX [DESTDIR]. Copies the built programs and all that goes with them.
set -euo pipefail

version=$1 prefix=$2 destination=${3:-}
root=$destination$prefix
share=$root/share
umask 022

# A page's headings become a man page's, and its links become the names of files.
page_body() {
    # shellcheck disable=SC2016
    sed -E '/^```/,/^```/!{ s/^#(#+ )/\1/; s/^# .*/\U&/; }
        s/\[([^]]+)\]\(([a-z]+\.md)[^)]*\)/\1 (\2)/g; s/!?\[([^]]+)\]\([^)]*\)/\1/g' "docs/$1"
}

# The manual's pages are also the man pages: man_page NAME SECTION SUMMARY SYNOPSIS FILE...
man_page() {
    install -d "$share/man/man$2"
    {
        printf '# NAME\n\n%s - %s\n\n# SYNOPSIS\n\n%s\n\n# DESCRIPTION\n' "$1" "$3" "$4"
        page_body "$5" | sed 1d
        for page in "${@:6}"; do
            echo && page_body "$page"
        done
        printf '\n# SEE ALSO\n\n%s, and the .md files in %s\n' \
            "spryd(8), spryctl(1), spry.conf(5), sprylab(1)" "$prefix/share/doc/spry/docs"
    } | lowdown -s -Tman --out-no-smarty -M "title=${1^^}" -M "section=$2" \
        -M "source=Spry $version" -M "date=$(date -ur "docs/$5" +%F)" > "$share/man/man$2/$1.$2"
}

install -D -t "$root/bin" build/spryd build/spryctl build/sprylab
install -D -m 644 -t "$share/spry/examples" examples/*.topo
install -t "$share/spry/examples" examples/demo.sh
install -D -m 644 -t "$share/doc/spry" README.md
install -D -m 644 -t "$share/doc/spry/docs" docs/*

man_page spryd 8 "routing daemon that forwards by XDP" "spryd [OPTION]... [INTERFACE]..." spryd.md
man_page spryctl 1 "show and steer a running spryd" "spryctl [OPTION]... COMMAND" spryctl.md
man_page spry.conf 5 "configuration of spryd" /etc/spry/spry.conf configuration.md
man_page sprylab 1 "run a test network in namespaces, QEMU guests or a simulator" \
    "sprylab [OPTION]... COMMAND" lab.md simulator.md pktgen.md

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
