import functools
import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest
from filelock import FileLock
from hypothesis import settings
from playwright.sync_api import sync_playwright

import gtfshold
from gtfshold.cli.console import tune_interpreter
from tests.realtime import events_of, timetable_of
from tests.towns import QUILLFORD, run

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def pytest_configure():
    tune_interpreter()  # Workers inherit its limit on BLAS threads, which otherwise spin.


@pytest.fixture(scope="session")
def real_data():
    """The folder of real feeds and observations, which cannot be shipped with the project."""
    folder = os.environ.get("GTFSHOLD_TEST_DATA")
    if not folder:
        pytest.skip("GTFSHOLD_TEST_DATA is not set, so there are no real feeds to test on")
    return Path(folder)


@pytest.fixture(scope="session")
def real(real_data):
    """Analyse a real feed's weekday, once."""

    @functools.cache
    def analysed(name, date, **options):
        return gtfshold.analyze(real_data / "feeds" / f"{name}.zip", dates=date, **options)

    return analysed


@pytest.fixture(scope="session")
def real_folder(real_data, tmp_path_factory):
    """Analyse a real feed with no options, once for all workers. The folder must not be changed."""
    base = tmp_path_factory.getbasetemp()
    home = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base

    def analysed(name):
        with FileLock(home / f"{name}.lock"):
            if not (home / name).exists():
                result = run("analyze", real_data / "feeds" / f"{name}.zip", "-o", home / name)
                assert result.exit_code == 0, result.stderr
                assert len(result.stdout.splitlines()) <= 30
        return home / name

    return analysed


@pytest.fixture(scope="session")
def kingston(real_data):
    """Kingston's folder and timetable, and the stop events in its TripUpdates."""
    home = real_data / "observed/kingston"
    timetable = timetable_of(home / "gtfs.zip")
    events = events_of(timetable, home / "tripupdates_snapshots.tar.xz")
    return SimpleNamespace(home=home, timetable=timetable, from_updates=events.table)


@pytest.fixture(scope="session")
def written(tmp_path_factory):
    """Quillford's analysis folder, which must not be changed."""
    folder = tmp_path_factory.mktemp("quillford") / "out"
    gtfshold.analyze(QUILLFORD, folder)
    return folder


@pytest.fixture
def folder(written, tmp_path):
    """A copy of that folder, to change at will."""
    return Path(shutil.copytree(written, tmp_path / "out"))


@pytest.fixture
def quillford(written):
    return gtfshold.load(written)


@pytest.fixture(scope="module")
def browser():
    if not (path := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("there is no chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=path, args=["--disable-background-networking"]
        )
