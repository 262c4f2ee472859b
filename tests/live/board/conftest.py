import pytest

from tests.boards import Played, analysed, timed_crossing


@pytest.fixture(scope="session")
def hub(tmp_path_factory):
    """The analysis folder of the timed crossing, which must not be changed."""
    home = tmp_path_factory.mktemp("hub")
    return analysed(timed_crossing(home), home / "out")


@pytest.fixture
def play(hub, tmp_path):
    return lambda *snapshots, **more: Played(hub, snapshots, tmp_path, **more)
