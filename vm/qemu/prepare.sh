#!/bin/sh
# Makes, in the empty folder $1, what a guest boots from: "kernel", "initrd" and "modules".
# $2 is a kernel package or image, or empty for Debian's current package. $3 is the text of init.
set -eu
cd "$1"
source=$2

download() {
    package=$(apt-cache depends linux-image-amd64 2> /dev/null | sed -n 's/^ *Depends: //p')
    [ -n "$package" ] && apt-get download -qq "$package" 2> download.log && return
    cat download.log >&2 2> /dev/null || true
    echo "cannot download Debian's kernel: run apt-get update as root, or give --kernel FILE" >&2
    exit 1
}

unpack() {
    dpkg-deb -x "$1" package
    set -- package/boot/vmlinuz-*
    [ -f "$1" ] || { echo "$source holds no kernel" >&2 && exit 1; }
    cp "$1" kernel
    version=${1#package/boot/vmlinuz-}
    for root in package package/usr; do
        [ ! -d "$root/lib/modules/$version" ] || mv "$root/lib/modules/$version" tree/lib/modules/
    done
    depmod -b tree "$version"
    if grep -q '^CONFIG_PVH=y' "package/boot/config-$version"; then decompress; fi
}

# QEMU starts such a kernel as it is, which saves emulating the decompressor.
decompress() {
    sectors=$(od -An -tu1 -j497 -N1 kernel)
    offset=$(od -An -tu4 -j584 -N4 kernel)
    if tail -c +$(((sectors + 1) * 512 + offset + 1)) kernel | xz -dc --single-stream > plain; then
        mv plain kernel
    fi 2> /dev/null
}

# An image's modules are beside it, as in an unpacked package, or installed; or it needs none.
adopt() {
    cp "$source" kernel
    start=$(od -An -tu2 -j526 -N2 kernel 2> /dev/null || true)
    version=$(tail -c +$((${start:-0} + 513)) kernel | head -c 100 | tr -c '[:graph:]' '\n' | head -1)
    for root in "$(dirname "$source")/.." ""; do
        if [ -n "$version" ] && [ -d "$root/lib/modules/$version/kernel" ]; then
            cp -a "$root/lib/modules/$version/." "tree/lib/modules/$version"
            depmod -b tree "$version"
            break
        fi
    done
}

mkdir -p tree/lib/modules first/modules
case $source in
"") download && unpack ./*.deb ;;
*.deb) unpack "$source" ;;
*) adopt ;;
esac

number=10
for module in virtio_pci virtio_net virtio_console 9pnet_virtio 9p overlay; do
    modprobe --show-depends -C /dev/null -d tree -S "$version" $module 2> /dev/null || true
done | awk '$1 == "insmod" && !seen[$2]++ { print substr($0, 8) }' | while read -r file; do
    number=$((number + 1))
    cp "$file" "first/modules/$number-$(basename "$file")"
done

cp "$(command -v busybox)" first/busybox
if ldd first/busybox > /dev/null 2>&1; then
    echo "guests need the static busybox; it is in the package busybox-static" >&2
    exit 1
fi
printf %s "$3" > first/init
chmod +x first/init
(cd first && find . | cpio --quiet -o -H newc -R 0:0) > initrd

mv tree/lib/modules modules
rm -rf first package tree plain download.log ./*.deb
chmod -R a+rX .
