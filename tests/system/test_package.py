"""Installed from the package or by `make install`, Spry works with the checkout gone."""
import pytest

from netns import ROOT, Network, run

MAKE = ["env", "-u", "MAKEFLAGS", "-u", "MAKELEVEL", "make", "-C", ROOT]
# Installs onto throw-away layers over the system's folders, and then hides the checkout.
SANDBOX = """
mount -t tmpfs none "$SCRATCH"
for folder in usr etc var/lib; do
    mkdir -p "$SCRATCH/$folder/upper" "$SCRATCH/$folder/work"
    mount -t overlay none "/$folder" \
        -o "lowerdir=/$folder,upperdir=$SCRATCH/$folder/upper,workdir=$SCRATCH/$folder/work"
done
[ ! -d /run/systemd ] || mount -t tmpfs none /run/systemd
"$@"
cd /
mount -t tmpfs none "$ROOT"
man -w spryd spryctl sprylab spry.conf
spryd --check
systemd-analyze verify spry.service
"$PREFIX/share/spry/examples/demo.sh"
"""


@pytest.fixture(scope="module")
def package():
    run([*MAKE, "deb"])
    return next(ROOT.glob("build/spry_*.deb"))


def install_and_run_demo(prefix, *command):
    with Network() as network:
        shown = run(["env", f"SCRATCH={network.directory()}", f"ROOT={ROOT}", f"PREFIX={prefix}",
                     "unshare", "--mount", "bash", "-ec", SANDBOX, "-", *command]).stdout
    assert f"{prefix}/share/man/man5/spry.conf.5" in shown or "/usr/local/man/man5" in shown
    assert "forwarded" in shown


@pytest.mark.long(60)
def test_lintian_accepts_the_package(package):
    run(["lintian", "--allow-root", "--fail-on", "error,warning", package])


def test_the_package_runs_the_demo(package):
    install_and_run_demo("/usr", "dpkg", "--log=/dev/null", "--no-triggers", "-i", package)


def test_make_install_runs_the_demo():
    install_and_run_demo("/usr/local", *MAKE, "install")


def test_make_install_honours_prefix_and_destdir(tmp_path):
    run([*MAKE, "install", "PREFIX=/opt/spry", f"DESTDIR={tmp_path}"])
    assert [path.name for path in tmp_path.iterdir()] == ["opt"]
    unit = (tmp_path / "opt/spry/lib/systemd/system/spry.service").read_text()
    assert "ExecStart=/opt/spry/bin/spryd" in unit and "RestartKillSignal=SIGUSR2" in unit
    assert (tmp_path / "opt/spry/share/bash-completion/completions/spryctl").exists()
