"""A newer QEMU and kernel from Debian's archive, unpacked in a cache and never installed."""
import os
import pathlib
import re
import shutil
import subprocess

from netns import run

CACHE = pathlib.Path("/var/cache/spry/test-vm")
QEMU = "qemu-system-x86_64"
QEMU_PACKAGES = ["qemu-system-x86", "qemu-system-common", "qemu-system-data", "seabios"]


def fetch_once(name, fill):
    """The folder that `fill` has filled. It takes its name only when it is whole."""
    folder, draft = CACHE / name, CACHE / f"{name}.new"
    if not folder.exists():
        shutil.rmtree(draft, ignore_errors=True)
        draft.mkdir(parents=True)
        fill(draft)
        draft.rename(folder)
    return folder


def apt_get(folder, *words):
    subprocess.run(["apt-get", "-qq", "-o", "APT::Sandbox::User=root", *words], cwd=folder,
                   check=True)


def linux_6_12():
    """The package's file, for --kernel."""
    def download(folder):
        depends = run("apt-cache depends linux-image-6.12-amd64").stdout
        apt_get(folder, "download", re.search(r"Depends: (\S+)", depends)[1])
    return next(fetch_once("linux-6.12", download).glob("*.deb"))


def unpack_backported_qemu(folder):
    """From the machine's own mirror, with lists of our own, so that apt's stay as they are."""
    mirror = run(["apt-get", "indextargets", "--format", "$(REPO_URI)",
                  "Codename: bookworm", "Origin: Debian"]).stdout.split()[0]
    (folder / "lists/partial").mkdir(parents=True)
    (folder / "sources.list").write_text(f"deb {mirror} bookworm-backports main\n")
    private = [f"-oDir::Etc::sourcelist={folder}/sources.list", "-oDir::Etc::sourceparts=-",
               f"-oDir::State::lists={folder}/lists", f"-oDir::Cache={folder}"]
    apt_get(folder, *private, "update")
    apt_get(folder, *private, "-t", "bookworm-backports", "download", *QEMU_PACKAGES)
    for package in folder.glob("*.deb"):
        run(["dpkg-deb", "-x", package, folder])
        package.unlink()
    (folder / QEMU).write_text(
        '#!/bin/sh\nusr=$(dirname "$0")/usr\n'
        'export QEMU_MODULE_DIR="$usr/lib/x86_64-linux-gnu/qemu"\n'
        f'exec "$usr/bin/{QEMU}" -L "$usr/share/qemu" -L "$usr/share/seabios" "$@"\n')
    (folder / QEMU).chmod(0o755)


def path_with_qemu_8():
    """A value for PATH on which QEMU is version 8 or later."""
    if int(re.search(r"version (\d+)", run([QEMU, "--version"]).stdout)[1]) >= 8:
        return os.environ["PATH"]
    return f"{fetch_once('qemu', unpack_backported_qemu)}:{os.environ['PATH']}"
