#!/bin/bash
# Usage: build.sh VERSION. Leaves build/spry_VERSION_ARCHITECTURE.deb.
set -euo pipefail

version=$1
here=packaging/deb
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
root=$work/debian/spry
doc=$root/usr/share/doc/spry
maintainer=$(sed -n 's/^Maintainer: //p' $here/control)
umask 022

packaging/install.sh "$version" /usr "$root"
strip --remove-section=.comment --remove-section=.note "$root"/usr/bin/*
gzip -9n "$root"/usr/share/man/*/*
cp LICENSE "$doc/copyright"
printf '\nOn Debian, that licence is in /usr/share/common-licenses/GPL-2.\n' >> "$doc/copyright"
printf 'spry (%s) unstable; urgency=medium\n\n  * Spry %s.\n\n -- %s  %s\n' \
    "$version" "$version" "$maintainer" "$(date -Ru -d "@${SOURCE_DATE_EPOCH:-$(date +%s)}")" |
    gzip -9n > "$doc/changelog.gz"
install -D -m 644 $here/lintian-overrides "$root/usr/share/lintian/overrides/spry"

install -D -t "$root/DEBIAN" $here/postinst $here/prerm $here/postrm
echo /etc/spry/spry.conf > "$root/DEBIAN/conffiles"
(cd "$root" && find lib usr -type f -print0 | sort -z | xargs -0 md5sum > DEBIAN/md5sums)

cp $here/control "$work/debian/control"
zcat "$doc/changelog.gz" > "$work/debian/changelog"
(cd "$work" && dpkg-shlibdeps debian/spry/usr/bin/* && dpkg-gencontrol -Pdebian/spry)

rm -f build/spry_*.deb
dpkg-deb --root-owner-group -Zgzip --build "$root" build
