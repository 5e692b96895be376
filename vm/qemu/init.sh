#!/busybox sh
# shellcheck shell=dash
# A guest's first process. Its root is the machine's, read-only, with its own changes on top in
# memory. The lab's file "guest" names sprylab, the lab's folder and any other shared ones.
set -e
/busybox mkdir -p /proc /host /changes /new /lab
/busybox mount -t proc proc /proc
for module in /modules/*; do
    [ ! -f "$module" ] || insmod "$module"
done

share() {
    mkdir -p "$2"
    mount -t 9p -o "trans=virtio,version=9p2000.L,msize=512000,$3" "$1" "$2"
}

fresh() {
    mkdir -p "/new$2"
    mount -t "$1" "$1" "/new$2"
}

share root /host ro,cache=loose
mount -t tmpfs tmpfs /changes
mkdir /changes/upper /changes/work
mount -t overlay -o lowerdir=/host,upperdir=/changes/upper,workdir=/changes/work overlay /new
fresh proc /proc
fresh sysfs /sys
fresh devtmpfs /dev
fresh devpts /dev/pts
fresh tmpfs /dev/shm
fresh tmpfs /run
ln -s /proc/self/fd /new/dev/fd
ln -s fd/0 /new/dev/stdin
ln -s fd/1 /new/dev/stdout
ln -s fd/2 /new/dev/stderr
share modules /new/lib/modules ro,cache=loose

share lab /lab cache=none
{
    read -r sprylab
    read -r folder
    number=0
    while read -r path; do
        share "share$number" "/new$path" cache=mmap
        number=$((number + 1))
    done
} < /lab/guest
mkdir -p "/new$folder"
mount --move /lab "/new$folder"
exec switch_root /new "$sprylab" agent "$folder" "${spry_node:?}"
