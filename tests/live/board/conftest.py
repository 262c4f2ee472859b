from types import SimpleNamespace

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


@pytest.fixture(scope="session")
def kingston_friday(real_data, tmp_path_factory):
    """Kingston's recorded day under a card of 2, 3 and 6 minutes, and the two files of it."""
    home, card = real_data / "observed/kingston", tmp_path_factory.mktemp("friday") / "card.csv"
    card.write_text("one_rider_min,two_riders_min,more_riders_min,grace_min\n2,3,6,2")
    return SimpleNamespace(
        analysis=gtfshold.analyze(home / "gtfs.zip", dates="20260116", card=card),
        recording=[home / "tripupdates_snapshots.tar.xz", home / "vehicle_positions.csv.gz"],
    )


@pytest.fixture
def play(loaded_hub, tmp_path):
    return lambda *snapshots, **more: Played(loaded_hub, snapshots, tmp_path, **more)
