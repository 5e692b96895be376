#!/bin/sh
# A guest's process 1. The guest sees this machine's files, so the machine's own services, and its
# rules against starting any, are taken out of the guest's copy first. Only the journal stays.
set -eu
if [ $$ != 1 ] || ! grep -q spry_node= /proc/cmdline; then
    echo "This is for 'sprylab guest --init'." >&2
    exit 1
fi
export PATH=/usr/sbin:/usr/bin

for folder in /etc/systemd/system /lib/systemd/system-generators /var/lib/apt/lists; do
    mount -t tmpfs none "$folder"
done
rm -rf /lib/systemd/system/*.wants /usr/sbin/policy-rc.d /.dockerenv
# Other packages' triggers, such as indexing the man pages, would take minutes.
: > /var/lib/dpkg/triggers/File
exec /lib/systemd/systemd --unit=systemd-journald.service
