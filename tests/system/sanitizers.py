"""Fails the test during which a program built with ASan, UBSan or TSan has reported something.

A daemon's exit status and log often go unread, so the reports go to files of their own.
"""
import os
import pathlib
import shutil
import tempfile

import pytest

REPORTS = pytest.StashKey[pathlib.Path]()


def pytest_configure(config):
    """Each worker has its own folder, in which programs run as another user can write too."""
    folder = config.stash[REPORTS] = pathlib.Path(tempfile.mkdtemp(prefix="spry-reports-"))
    folder.chmod(0o1733)
    config.add_cleanup(lambda: shutil.rmtree(folder))
    for name in ("ASAN_OPTIONS", "UBSAN_OPTIONS", "TSAN_OPTIONS"):
        os.environ[name] = f"{os.environ.get(name, '')}:log_path={folder}/report"
    os.environ["UBSAN_OPTIONS"] += ":print_stacktrace=1"


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item, call):
    """After the teardown too, since leaks are reported when a daemon ends."""
    result = (yield).get_result()
    for path in sorted(item.config.stash[REPORTS].iterdir()):
        text = path.read_text(errors="replace")
        path.unlink()
        result.longrepr = f"{result.longrepr or ''}\nA sanitizer reports:\n{text}"
        result.outcome = "failed"
