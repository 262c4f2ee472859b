"""draft.zip, read back with nothing but pandas."""

import re

import pandas as pd
import pytest

import gtfshold
from tests.retiming.towns import rows, shuttle
from tests.towns import TUESDAY, Sketch, files_of, frame, seconds


def drafted(town, *changes, heading="route,change,minutes", **options):
    feed = town.path() if isinstance(town, Sketch) else town
    out = feed.parent / "out"
    result = gtfshold.retime(
        gtfshold.analyze(feed, **{"dates": TUESDAY} | options),
        out=out,
        changes=rows(*changes, heading=heading),
    )
    return result, files_of(feed), files_of(out / "draft.zip")


def times_of(files, trip):
    times = frame(files["stop_times.txt"]).query("trip_id == @trip")
    return [
        a[:-3] if a == d else f"{a[:-3]}-{d[:-3]}"
        for a, d in zip(times.arrival_time, times.departure_time, strict=True)
    ]


def overlaps(files, services):
    """Give the pairs of trips that one block makes at once."""
    times = frame(files["stop_times.txt"]).query("arrival_time != '' and departure_time != ''")
    times = times.assign(
        start=seconds(times.departure_time.str.strip()), end=seconds(times.arrival_time.str.strip())
    )
    trips = frame(files["trips.txt"]).join(
        times.groupby("trip_id").agg({"start": "min", "end": "max"}), on="trip_id"
    )
    if "block_id" not in trips:
        return set()
    trips = trips[trips.service_id.isin(services) & (trips.block_id != "")]
    pairs = trips.merge(trips, on="block_id").query(
        "trip_id_x < trip_id_y and start_x < end_y and start_y < end_x"
    )
    return set(zip(pairs.trip_id_x, pairs.trip_id_y, strict=True))


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.encode(),
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace("\n", "\n\n").rstrip().encode(),
        lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text).encode(),
        lambda text: text.replace(",", ";").encode("utf-16"),
        lambda text: text.replace(",", ", ").encode(),
        lambda text: (
            text.replace("departure_time\n", "departure_time,stop_headsign\n")
            .replace("00\n", '00,"Caf\xe9,\n""A"""\n')
            .encode("cp1252")
        ),
    ],
)
def test_only_the_times_change_however_the_file_was_saved(tmp_path, saved):
    feed = shuttle(tmp_path).path()
    text = (feed / "stop_times.txt").read_text()
    (feed / "stop_times.txt").write_bytes(saved(text))
    (feed / "notes.pdf").write_bytes(b"\x00\xff")
    _, old, new = drafted(feed, "A,arrive_earlier,4")
    expected = text.replace(":39:00", ":35:00").replace(":59:00", ":55:00")
    assert new == old | {"stop_times.txt": saved(expected)}
    assert expected != text


def test_a_loop_moves_from_its_layover_on_and_past_midnight(tmp_path):
    town = Sketch(tmp_path).transfer("H", "H", 1)
    town.run("loop", "A", "H@23:30 a1@ a2@23:45-24:02 a3@ a4@24:10 H@24:19")
    town.run("b", "B", "H@24:20 b1@24:40")
    _, _, new = drafted(town, "A,arrive_earlier,4")
    assert times_of(new, "loop") == ["23:30", "", "23:45-23:58", "", "24:06", "24:15"]


def test_a_layover_written_at_a_trips_first_stop_does_not_overlap_the_trip_before(tmp_path):
    town = Sketch(tmp_path).transfer("H", "H", 1).run("b", "B", "H@8:00 b1@8:20")
    town.run("out", "A", "a0@7:00 a1@7:20", block_id="a").run(
        "in", "A", "a1@7:20-7:39 H@7:59", block_id="a"
    )
    _, _, new = drafted(town, "A,arrive_earlier,4")
    assert times_of(new, "in") == ["7:20-7:35", "7:55"]


def test_a_trip_of_several_days_keeps_its_layover_on_all_of_them(tmp_path):
    town = shuttle(tmp_path)
    town.service("fri", ["friday"])
    town.run("extra", "C", "a1@7:25 c1@7:28 a1@7:32", service="fri", block_id="a1")
    result, _, new = drafted(
        town,
        "A,weekday,arrive_earlier,4",
        heading="route,day_type,change,minutes",
        dates=[TUESDAY, "2026-03-07"],
    )
    assert (times_of(new, "in7")[0], times_of(new, "in8")[0]) == ("7:37", "8:35")
    assert "also run on Saturdays" in " ".join(result.warnings)


def test_repeats_move_together_in_frequencies(tmp_path):
    town = (
        Sketch(tmp_path)
        .transfer("H", "H", 1)
        .run("a", "A", "a1@0:00 H@0:28")
        .run("b", "B", "H@0:00 b1@0:20")
    )
    for trip, start in (("a", "07:30:00"), ("b", "08:00:00")):
        town.add(
            "frequencies",
            trip_id=trip,
            start_time=start,
            end_time="12:00:00",
            headway_secs=3600,
            exact_times=1,
        )
    _, _, new = drafted(town, "A,shift,-5")
    assert frame(new["frequencies.txt"]).iloc[0, :3].tolist() == ["a", "07:25:00", "11:55:00"]
    after = gtfshold.analyze(tmp_path / "out/draft.zip", dates=TUESDAY).rules
    assert set(after.gap_s) == {7 * 60}
    some = rows("A,10:00,shift,-5", heading="route,from,change,minutes")
    assert (
        "repeated by frequencies.txt" in gtfshold.retime(town.analyze(), changes=some).warnings[0]
    )


@pytest.mark.parametrize("blocks", [True, False])
def test_an_added_bus_gets_blocks_that_can_be_run(tmp_path, blocks):
    town = shuttle(tmp_path, blocks=blocks)
    if not blocks:
        for trip in town.tables["trips"]:
            trip.pop("block_id", None)
    _, old, new = drafted(town, "A,add_bus,", "A,arrive_earlier,30")
    block = frame(new["trips.txt"]).set_index("trip_id").block_id
    assert [block[f"in{hour + 1}"] for hour in (7, 8)] == [block["out7"], block["out8"]] != ["", ""]
    assert block["in7"] != block["out7"]
    assert not overlaps(new, ["all"])
    others = [
        frame(each["trips.txt"]).drop(columns="block_id", errors="ignore") for each in (old, new)
    ]
    pd.testing.assert_frame_equal(*others)


def test_nothing_is_proposed_for_repeats_that_cannot_move_apart(tmp_path):
    """Only the morning's repeats of A feed B, and the evening's would have to move with them."""
    town = Sketch(tmp_path).transfer("H", "H", 1, from_route_id="A", to_route_id="B")
    town.run("out", "A", "H@0:00 a2@ a1@0:20").run("in", "A", "a1@0:00 a2@ H@0:20")
    hourly = {"end_time": "21:00:00", "headway_secs": 3600, "exact_times": 1}
    town.add("frequencies", trip_id="out", start_time="06:00:00", **hourly)
    town.add("frequencies", trip_id="in", start_time="06:39:00", **hourly)
    for hour in (7, 8, 9):
        town.run(f"b{hour}", "B", f"H@{hour}:00 b1@{hour}:20", block_id=f"b{hour}")
    analysis = town.analyze(config={"override": [{"route": "A", "start_mean_min": 3}]})
    assert analysis.advice.empty
    assert gtfshold.retime(analysis).changes.empty


def test_a_bus_can_be_added_where_last_nights_trips_are_still_running(tmp_path):
    town = shuttle(tmp_path)
    town.run("owl_out", "A", "H@24:00 a2@ a1@24:24", block_id="owl")
    town.run("owl_in", "A", "a1@24:39 a2@ H@24:59", block_id="owl")
    _, _, new = drafted(town, "A,add_bus,")
    block = frame(new["trips.txt"]).set_index("trip_id").block_id
    assert block["owl_in"] == block["out12"] != block["owl_out"]
