"""TripUpdates. The trip "in" is due at its stops at 7:30, 7:45, 7:55 and 7:57."""

import numpy as np
import pytest

from tests.realtime import at, events_of, saved, snapshot, timetable_of, update
from tests.towns import crossing

DUE = {10: at("7:30"), 20: at("7:45"), 30: at("7:55"), 40: at("7:57")}
LATE = {10: 70, 20: 130, 30: 200, 40: 170}
MINUTES = range(at("7:25"), at("8:05"), 60)


@pytest.fixture(scope="module")
def timetable(tmp_path_factory):
    town = crossing(tmp_path_factory.mktemp("town"))
    return timetable_of(town.run("loop", "L", "H@7:30 l1@7:45 l2@7:55 H@7:57").path())


@pytest.fixture
def read(timetable, tmp_path):
    def events(updates_at, times=MINUTES, **header):
        snapshots = [snapshot(now, updates_at(now), **header) for now in times]
        return events_of(timetable, saved(tmp_path / "rt", snapshots))

    return events


def ahead(now):
    return [
        (number, due + LATE[number]) for number, due in DUE.items() if due + LATE[number] >= now
    ]


def plain(now, trip="in"):
    return [update(trip, *ahead(now))] if ahead(now) else []


def delay(sequence, seconds):
    return {"stop_sequence": sequence, "departure": {"delay": seconds}}


def by_stop_id(now):
    names = {10: "H", 20: "l1", 30: "l2", 40: "H"}
    stops = [{"stop_id": names[n], "departure": {"time": time}} for n, time in ahead(now)]
    return [update("loop", *stops)]


def with_duplicate(now):
    extra = {"trip_id": "in", "schedule_relationship": "DUPLICATED"}
    return [*plain(now), update(extra, *((n, time + 600) for n, time in ahead(now - 600)))]


@pytest.mark.parametrize(
    "updates_at",
    [
        plain,
        by_stop_id,
        with_duplicate,
        lambda now: plain(now, {"route_id": "A", "start_time": "07:30:00"}),
        lambda now: [update("in", *((n, 1000 * time) for n, time in ahead(now)))],
        lambda now: [update("in", *ahead(now)[::-1])],
        lambda now: [update("in", *ahead(0))],
        lambda now: [update("in", *(delay(n, LATE[n]) for n, _ in ahead(now)))],
        lambda now: [update("in", *(delay(n, LATE[n]) for n, _ in ahead(now)[:1]))],
        lambda now: [
            update("in", *[delay(n, LATE[n]) for n in DUE if DUE[n] + LATE[n] < now][-1:])
        ],
    ],
    ids=[
        *("plain", "a loop by stop id", "a duplicated trip", "no trip id", "milliseconds"),
        *("backwards", "passed stops kept", "delays", "next stop only", "last stop only"),
    ],
)
def test_every_way_of_saying_it_gives_the_same_lateness(read, updates_at):
    assert read(updates_at)["departure_late"].tolist() == list(LATE.values())


def test_a_header_of_any_length(timetable, tmp_path):
    for now in MINUTES:  # With no suffix to go by.
        (tmp_path / str(now)).write_bytes(snapshot(now, plain(now), feed_version="v" * 200))
    assert events_of(timetable, tmp_path)["departure_late"].tolist() == list(LATE.values())


@pytest.mark.parametrize("of_whole_trip", [False, True])
def test_a_delay_is_carried_on_but_does_not_rewrite_the_past(read, of_whole_trip):
    def updates_at(now):
        late = 70 if now < at("7:40") else 130 if now < at("7:50") else 200
        return [update("in", delay=late) if of_whole_trip else update("in", delay(10, late))]

    events = read(updates_at)
    assert events["departure_late"].tolist() == [70, 130, 200, 200]
    assert "carried on from an earlier stop" in events.warnings[0]


@pytest.mark.parametrize(("status", "stops"), [("SKIPPED", [10, 30, 40]), ("NO_DATA", [10])])
def test_a_delay_passes_a_skipped_stop_and_ends_at_one_with_no_data(read, timetable, status, stops):
    second = {"stop_sequence": 20, "schedule_relationship": status}
    events = read(lambda now: [update("in", delay(10, 70), second)])
    assert timetable.sequence[events["row"]].tolist() == stops
    assert set(events["departure_late"]) == {70}


def test_a_delay_that_is_no_longer_measured_is_not_carried_on(read):
    events = read(lambda now: [update("in", delay(10, 70), timestamp=min(now, at("7:32")))])
    assert events["departure_late"].tolist() == [70]


def test_a_trip_cancelled_at_the_last_minute_did_not_leave_on_time(read):
    def updates_at(now):
        cancelled = update({"trip_id": "loop", "schedule_relationship": "CANCELED"})
        return [*plain(now), update("loop", *DUE.items()) if now <= at("7:30") else cancelled]

    assert read(updates_at)["departure_late"].tolist() == list(LATE.values())


def test_a_trip_with_no_bus_reporting_is_not_taken_as_punctual(read):
    events = read(lambda now: [*plain(now), update("loop", *DUE.items())])
    assert events["departure_late"].tolist() == list(LATE.values())


def test_predictions_for_stops_not_yet_reached_are_not_observations(read):
    events = read(plain, [now for now in MINUTES if at("7:40") <= now <= at("7:56")])
    assert events["arrival_late"].tolist() == [130]
    assert events.rows["set_aside"]["a prediction for a stop not yet reached"] == 2


def test_a_stop_that_vanishes_during_a_long_gap_is_not_an_observation(read):
    events = read(plain, [now for now in MINUTES if not at("7:45") < now < at("7:53")])
    assert events["arrival_late"].tolist() == [70, 200, 170]


def test_kingstons_snapshots_agree_with_the_derived_file(kingston):
    theirs = events_of(kingston.timetable, kingston.home / "derived_stop_events.csv.gz").table
    both = kingston.from_updates.merge(theirs, on=["day", "row"])
    apart_s = np.fmin(
        (both.arrival_late_x - both.arrival_late_y).abs(),
        (both.departure_late_x - both.departure_late_y).abs(),
    )
    close = (apart_s <= 60).sum()
    print(
        f"{close} of the derived file's {len(theirs)} agree; we have {len(kingston.from_updates)}"
    )
    assert close >= 0.9 * len(theirs)
