import pytest

import gtfshold
from tests.boards import Played, analysed, timed_crossing


@pytest.fixture(scope="session")
def hub(tmp_path_factory):
    """The analysis folder of the timed crossing, which must not be changed."""
    home = tmp_path_factory.mktemp("hub")
    return analysed(timed_crossing(home), home / "out")


@pytest.fixture(scope="session")
def loaded_hub(hub):
    return gtfshold.load(hub)


@pytest.fixture
def play(loaded_hub, tmp_path):
    return lambda *snapshots, **more: Played(loaded_hub, snapshots, tmp_path, **more)
