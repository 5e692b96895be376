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
