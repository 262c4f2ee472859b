"""Routes retimed, thinned out and cut short: nothing is lost or gained that is not so."""

import os
import random

import pytest

import gtfshold
from tests.comparison.brute_force import Day, false_claims, untold_losses
from tests.redrafts import tables_of
from tests.towns import Sketch

DATE = "2026-03-03"
SEEDS = int(os.environ.get("GTFSHOLD_RETIMINGS", "3"))
HOURLY = list(range(6 * 60 + 30, 13 * 60, 60))


def at(minute):
    return f"{minute // 60}:{minute % 60:02d}"


def hub(folder, **arrivals):
    """Each route comes in to the hub at some minutes of the day, and leaves 3 minutes later."""
    town = Sketch(folder)
    for route, minutes in arrivals.items():
        for m in minutes:
            town.run(
                f"{route}{m}in", route, f"{route}1@{at(m - 20)} {route}2@{at(m - 9)} H@{at(m)}"
            )
            town.run(
                f"{route}{m}", route, f"H@{at(m + 3)} {route}2@{at(m + 12)} {route}1@{at(m + 23)}"
            )
    return town.path()


def from_a_to_b(tmp_path, before, after):
    """Give what became of each connection from route A to route B: (change, arrival, last)."""
    feeds = hub(tmp_path / "a", **before), hub(tmp_path / "b", **after)
    changes = gtfshold.compare(*feeds, dates=DATE).changes
    rows = changes.query("from_route_name == 'A' and to_route_name == 'B' and change != 'rule'")
    return sorted(
        (row.change, (row.arrival_time_before or row.arrival_time_after)[:5], row.last_connection)
        for row in rows.itertuples()
    )


def test_a_route_that_drops_its_first_trip_and_adds_a_last_is_not_followed_one_bus_off(tmp_path):
    after = {"A": [minute + 55 for minute in HOURLY], "B": HOURLY}
    found = from_a_to_b(tmp_path, {"A": HOURLY, "B": HOURLY}, after)
    assert found == [*(("looser", f"{h:02d}:30", 0) for h in range(7, 13)), ("lost", "06:30", 0)]


def test_an_afternoon_that_moves_whole_by_most_of_a_headway_loses_nothing(tmp_path):
    later = [minute + 50 * (minute > 600) for minute in HOURLY]
    assert from_a_to_b(tmp_path, {"A": HOURLY, "B": HOURLY}, {"A": later, "B": later}) == []


def test_a_day_that_starts_and_ends_an_hour_later_loses_one_and_gains_one(tmp_path):
    later = [minute + 60 for minute in HOURLY]
    found = from_a_to_b(tmp_path, {"A": HOURLY, "B": HOURLY}, {"A": later, "B": later})
    assert found == [("gained", "13:30", 0), ("lost", "06:30", 0)]


def test_half_as_many_buses_lose_half_the_connections(tmp_path):
    old, new = [480, 510, 540, 570], [495, 555]
    found = from_a_to_b(tmp_path, {"A": old, "B": old}, {"A": new, "B": new})
    assert [change for change, _, _ in found] == ["lost", "lost"]


def test_a_connection_is_not_the_last_lost_if_a_later_one_takes_its_place(tmp_path):
    old, new = [480, 540], [480, 630]
    found = from_a_to_b(tmp_path, {"A": old, "B": old}, {"A": new, "B": new})
    assert found == [("gained", "10:30", 0), ("lost", "09:00", 0)]


def retimed(minutes, chance):
    """Change a route's day in one to three of the ways that schedulers do."""
    for _ in range(chance.randint(1, 3)):
        some = chance.randrange(len(minutes))
        shift, headway = chance.randint(-29, 29), chance.choice([20, 30, 35, 40, 45, 60])
        ways = [
            [minute + shift for minute in minutes],
            [minute + shift // 5 for minute in minutes],
            [*minutes[1:], minutes[-1] + headway],
            [*minutes[:some], *range(minutes[some], minutes[-1] + 1, headway)],
            [*range(minutes[0], minutes[some], headway), *minutes[some:]],
            [*minutes[:some], *(minute + abs(shift) for minute in minutes[some:])],
            [minute + chance.randint(-4, 4) for minute in minutes],
            [*minutes[:some], *minutes[some + 1 :]] or minutes,
        ]
        minutes = sorted(set(chance.choice(ways)))
    return minutes


@pytest.mark.parametrize("seed", range(SEEDS))
def test_random_retimings_against_brute_force(tmp_path, seed):
    chance = random.Random(seed)
    old = {route: list(range(420, 781, chance.choice([30, 60]))) for route in "ABCDEF"}
    new = {route: retimed(minutes, chance) for route, minutes in old.items()}
    feeds = hub(tmp_path / "old", **old), hub(tmp_path / "new", **new)
    analyses = [gtfshold.analyze(feed, dates=DATE) for feed in feeds]
    days = [Day(tables_of(feed), DATE) for feed in feeds]
    found = []
    for order in (1, -1):
        comparison = gtfshold.compare(*analyses[::order])
        rules = [each.rules for each in analyses[::order]]
        assert false_claims(comparison, rules, days[::order]) == []
        assert untold_losses(comparison, rules[0], days[::order]) == []
        found.append(comparison.changes)
    lost = set(found[0].query("change == 'lost'").rule_id_before)
    # Going back, each is gained, unless the riders of a bus that is then cut take it instead.
    back = found[1].query("change == 'gained' or departure_time_before != departure_time_after")
    assert set() < lost <= set(back.rule_id_after)


@pytest.mark.parametrize("seed", range(SEEDS))
def test_earlier_arrivals_for_the_same_departures_are_never_lost_or_tighter(tmp_path, seed):
    chance, towns = random.Random(seed), [Sketch(tmp_path / name) for name in ("old", "new")]
    for route in "ABCD":
        headway = chance.choice([20, 30, 60])
        for minute in range(420 + chance.randrange(12), 720, headway):
            for town, early in zip(towns, (0, chance.randrange(headway // 2)), strict=True):
                m, trip = minute - early, f"{route}{minute}-{early}"
                town.run(f"{trip}in", route, f"{route}1@{at(m - 20)} H@{at(m)}")
                town.run(trip, route, f"H@{at(minute + 3)} {route}1@{at(minute + 23)}")
    comparison = gtfshold.compare(*(town.path() for town in towns), dates=DATE)
    found = comparison.changes.change.value_counts()
    assert found["looser"] > 20
    assert {"lost", "tighter"}.isdisjoint(found.index)
