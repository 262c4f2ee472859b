from tests.network.sketches import connections
from tests.towns import crossing


def doubled(folder):
    town = crossing(folder).run("in-again", "A", "a1@7:30 a2@7:45 a3@7:55 H@7:57")
    return town.run("out-again", "B", "H@8:00 b1@8:10 b2@8:20")


def test_a_trip_listed_twice_connects_once_and_is_warned_of(tmp_path):
    found = connections(doubled(tmp_path))
    assert (found.feeder.tolist(), found.onward.tolist()) == (["in"], ["out"])
    assert "2 duplicate trips set aside" in found.attrs["warnings"]
    assert "'in-again' is to 'in'" in found.attrs["warnings"]


def test_the_copy_that_transfers_txt_names_is_the_one_kept(tmp_path):
    town = doubled(tmp_path).transfer("H", "H", 1, from_trip_id="in-again", to_trip_id="out-again")
    assert connections(town)[["feeder", "onward"]].to_numpy().tolist() == [
        ["in-again", "out-again"]
    ]


def test_copies_within_one_block_do_not_make_it_two_buses(tmp_path):
    town = doubled(tmp_path)
    for trip in town.tables["trips"]:
        trip["block_id"] = "1"
    assert connections(town).empty
