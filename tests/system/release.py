"""The last release, built from the repository's history, for tests of upgrades and benchmarks."""
import fcntl
import os
import pathlib
import subprocess

COMMIT = "5512202"
ROOT = pathlib.Path(__file__).resolve().parents[2]
TREE = ROOT / "build" / f"release-{COMMIT}"
# A checkout that belongs to another user is the usual case under sudo.
GIT = ["git", "-c", f"safe.directory={ROOT}", "-C", ROOT]


def why_missing():
    """Why the release cannot be built here, or None."""
    try:
        subprocess.run([*GIT, "cat-file", "-e", f"{COMMIT}^{{commit}}"], check=True,
                       capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        return f"there is no git history that holds the release, commit {COMMIT}"
    return None


def build(*targets):
    """Makes these of its targets, such as "build/spryd", and returns its build folder."""
    TREE.mkdir(parents=True, exist_ok=True)
    with open(TREE / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (TREE / "unpacked").exists():
            archive = subprocess.run([*GIT, "archive", COMMIT], check=True, stdout=subprocess.PIPE)
            subprocess.run(["tar", "-x", "-C", TREE], input=archive.stdout, check=True)
            (TREE / "unpacked").touch()
        # Without what an outer make passes down, and without optimising, which takes longer.
        subprocess.run(["make", "-C", TREE, "CFLAGS=-O0", "HARDENING=", *targets], check=True,
                       env={"PATH": os.environ["PATH"]}, stdout=subprocess.DEVNULL)
    return TREE / "build"


def build_table_library():
    """The release's forwarding table, with its benchmarks' helpers, as a shared library."""
    library = TREE / "build/table.so"
    if library.exists():
        return library
    build(*(f"build/gen/{name}.skel.h" for name in ("forward", "clock", "feeder")))
    sources = [path for pattern in ("ctrl/base/*.c", "ctrl/fib/*.c", "ctrl/rib/nexthop.c",
                                    "tests/bench/workload.c", "tests/bench/result.c",
                                    "tests/packets/feeder.c", "tests/packets/frame.c",
                                    "tests/packets/testnet.c") for path in TREE.glob(pattern)]
    flags = ("-shared -fPIC -Wl,-Bsymbolic -O2 -std=gnu17 -D_GNU_SOURCE -DSPRY_VERSION=\"0\" "
             "-iquote . -iquote ctrl -iquote include -isystem build/gen")
    subprocess.run(["cc", *flags.split(), *sources, "-lbpf", "-ljansson", "-lm", "-o", library],
                   cwd=TREE, check=True)
    return library
