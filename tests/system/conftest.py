"""Fixtures that all system tests share."""
import contextlib
import os
import pathlib
import signal

import pytest

import release
from lab import Lab
from sanitizers import pytest_configure, pytest_runtest_makereport  # noqa: F401
from schedule import pytest_collection_modifyitems  # noqa: F401

# In a background job SIGINT is ignored, and the programs that tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def start_lab():
    """Starts labs, with Lab's arguments, that last until the test ends."""
    with contextlib.ExitStack() as labs:
        yield lambda *arguments, **options: labs.enter_context(Lab(*arguments, **options))


@pytest.fixture(scope="session")
def corpus():
    """The folder of other people's routes, maps and captures."""
    if not os.environ.get("SPRY_CORPUS"):
        pytest.skip("SPRY_CORPUS does not name a folder of outside data")
    return pathlib.Path(os.environ["SPRY_CORPUS"])


@pytest.fixture(scope="session")
def released():
    if release.why_missing():
        pytest.skip(release.why_missing())
    return release.build("build/spryd")
