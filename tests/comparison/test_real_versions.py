"""Real feeds, against their own text files."""

import pytest

import gtfshold
from gtfshold.analysis.edits import edited_rules
from tests.comparison.brute_force import Day, false_claims, untold_losses
from tests.redrafts import moved, tables_of, trips_of


def test_only_the_route_that_moved_loses_connections(real, real_data, redraft):
    """Lodi's loops end a stop short of the hub."""
    tables = tables_of(real_data / "feeds/lodi-2016.zip")
    before = real("lodi-2016", "20160802")
    route = before.rules.query("kind == 'pulse' and walk_s > 100").iloc[0]
    draft = redraft(moved(tables, trips_of(tables, route.from_route_id), 20))
    changes = gtfshold.compare(before, draft).changes.query("change != 'rule'")
    assert (
        (changes[["from_route_name", "to_route_name"]] == route.from_route_name).any(axis=1).all()
    )
    assert set(changes.query("change == 'lost'").cause) == {"longer wait"}


@pytest.fixture(scope="module")
def barrie(real_data, tmp_path_factory):
    """Each version's weekday analysis, under a card of two rows, and its tables."""
    card = tmp_path_factory.mktemp("barrie") / "card.csv"
    card.write_text("last_trip,one_rider_min\n,5\nyes,12\n")
    dates = {"2025-12": "2026-01-14", "2026-02": "2026-02-18", "2026-06": "2026-07-07"}
    feeds = {real_data / f"feeds/versions/barrie-{name}.zip": dates[name] for name in dates}
    return [
        (gtfshold.analyze(feed, dates=date, card=card), tables_of(feed))
        for feed, date in feeds.items()
    ]


@pytest.mark.parametrize("version", [0, 1])
def test_barries_losses_and_gains_are_in_its_timetables(barrie, version):
    analyses, tables = zip(*barrie[version : version + 2], strict=True)
    comparison, rules = gtfshold.compare(*analyses), [each.rules for each in analyses]
    assert comparison.changes.change.value_counts()[["lost", "gained"]].min() > 20
    days = [Day(own, each.service_date[0]) for own, each in zip(tables, rules, strict=True)]
    assert false_claims(comparison, rules, days) == []
    assert untold_losses(comparison, rules[0], days) == []


def test_a_card_of_two_rows_gives_the_same_two_lines_in_all_three_timetables(barrie, real_data):
    edited = [edited_rules(analysis) for analysis, _ in barrie]
    (lines,) = {tuple(card.rules()) for each in edited for card in each.cards(each.rules)}
    assert [line.partition(": ")[2] for line in lines] == [
        "5 minutes for any rider.",
        "12 minutes for any rider.",
    ]
    as_feed = gtfshold.compare(barrie[0][0], real_data / "feeds/versions/barrie-2026-06.zip")
    assert {tuple(card["after"][:2]) for card in as_feed.as_dict()["cards"] if card["after"]} == {
        lines
    }
