import itertools

import pytest

import gtfshold
from tests.redrafts import tables_of, with_new_ids
from tests.towns import TARNWICK, zipped


@pytest.fixture(scope="session")
def tarnwick():
    """Four loops that leave the Town Hall at :00 and :30 from 7:00 to 18:00, for 26 minutes."""
    return tables_of(TARNWICK)


@pytest.fixture(scope="session")
def old(tmp_path_factory):
    """Tarnwick's analysis folder, which must not be changed."""
    folder = tmp_path_factory.mktemp("tarnwick") / "old"
    gtfshold.analyze(TARNWICK, folder, report=False)
    return folder


@pytest.fixture(scope="session")
def drafted(old):
    """The same of its draft timetable."""
    gtfshold.analyze(TARNWICK.with_name("draft"), old.with_name("new"), report=False)
    return old.with_name("new")


@pytest.fixture
def redraft(tmp_path):
    """Save some tables as a next timetable would come: with every id changed."""
    names = (tmp_path / f"draft-{number}.zip" for number in itertools.count())
    return lambda tables: zipped(next(names), with_new_ids(tables))
