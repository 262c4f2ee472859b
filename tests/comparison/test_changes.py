"""Drafts whose effect can be worked out on paper."""

import pandas as pd

import gtfshold
from tests.network.test_neighbours import railway
from tests.redrafts import moved, renumbered, tables_of, trips_of, without
from tests.towns import QUILLFORD, TARNWICK, Sketch, crossing


def said(comparison, change=None):
    findings = comparison.as_dict()["findings"]
    return [each["text"] for each in findings if change in (None, each["change"])]


def test_a_copy_with_new_ids_shows_no_change(written, redraft):
    comparison = gtfshold.compare(written, redraft(tables_of(QUILLFORD)))
    found = comparison.as_dict()
    assert [found[key] for key in ("changes", "findings", "notes", "cards")] == [[]] * 4
    assert found["counts"]["timed"]["unchanged"] > 1000
    assert "No change" in str(comparison)


def test_a_moved_route_loses_its_own_connections_and_says_so_once(old, drafted):
    comparison = gtfshold.compare(old, drafted)
    assert said(comparison, "lost") == [
        "The E no longer meets the N, S and W at Town Hall, weekdays at 18:00; no later bus.",
        "The E no longer meets the N, S and W at Town Hall, weekdays at :00 and :30; 28 minutes' "
        "wait.",
    ]
    changes = comparison.changes
    lost, looser = (changes[changes.change == change] for change in ("lost", "looser"))
    assert (len(lost), set(lost.from_route_name)) == (3 * 22, {"E"})
    assert list(lost.last_connection) == [1] * 3 + [0] * 63
    assert (len(looser), set(looser.to_route_name), set(looser.wait_after_s)) == (66, {"E"}, {600})
    assert (looser.miss_prob_after < looser.miss_prob_before).all()
    assert set(changes.change) <= {"lost", "looser", "rule"}

    back = gtfshold.compare(drafted, old).changes.change.value_counts()
    assert (back["gained"], back["tighter"], back.get("lost")) == (66, 66, None)


def test_a_bank_that_moved_whole_and_swapped_numbers_are_no_losses(old, tarnwick, redraft):
    later = moved(tarnwick, tarnwick["trips.txt"].trip_id, 25)
    found = gtfshold.compare(old, redraft(renumbered(later, {"E": "N", "N": "E", "S": "9"})))
    assert said(found) == []
    assert found.as_dict()["notes"] == [
        *("Route E is now N.", "Route N is now E.", "Route S is now 9."),
        "At Town Hall, 264 timed connections moved 25 minutes later, unbroken.",
    ]
    assert [card["change"] for card in found.as_dict()["cards"]] == ["changed"]


def test_a_route_that_is_gone_is_said_once_and_a_cut_trip_apart(old, tarnwick, redraft):
    cut = [*trips_of(tarnwick, "W"), "wk-N-out-1200"]
    comparison = gtfshold.compare(old, redraft(without(tarnwick, cut)))
    assert sorted(said(comparison)) == [
        "Route W no longer runs on weekdays: 132 timed connections lost (6 last of the day), at "
        "Town Hall.",
        "The E and S no longer meet the N at Town Hall, weekdays at 12:00; 34 minutes' wait.",
        "The N no longer meets the E and S at Town Hall, weekdays at 12:30; the arrival is cut.",
    ]


def test_a_route_is_called_what_it_was_in_the_timetable_spoken_of(old, redraft):
    draft = renumbered(tables_of(TARNWICK.with_name("draft")), {"E": "N", "N": "E"})
    comparison = gtfshold.compare(old, redraft(draft))
    assert said(comparison, "lost")[0].startswith("The E (now N) no longer meets the N (now E), S")
    assert " to the N (was E) at Town Hall" in said(comparison, "looser")[0]
    lost = comparison.changes.query("change == 'lost'")
    assert (set(lost.from_route_name_before), set(lost.from_route_name)) == ({"E"}, {"N"})


def test_feeds_with_no_stop_in_common_get_a_warning_first(old, tarnwick, redraft):
    stops = tarnwick["stops.txt"]
    elsewhere = stops.assign(stop_lat=(stops.stop_lat.astype(float) + 0.3).astype(str))
    warnings = gtfshold.compare(old, redraft(tarnwick | {"stops.txt": elsewhere})).warnings
    assert "may be different networks" in warnings[0]


def test_a_day_with_no_service_left_is_said_once(written, redraft):
    tables = tables_of(QUILLFORD)
    trips = tables["trips.txt"]
    cut = (trips.service_id == "su") | ((trips.service_id == "sa") & (trips.route_id == "3"))
    news = said(gtfshold.compare(written, redraft(without(tables, trips.trip_id[cut]))))
    assert sorted({text.split(":")[0] for text in news}) == [
        "Route 3 no longer runs on Saturdays",
        "There is no longer any service on Sundays",
    ]


def test_a_hub_is_known_by_its_place_or_its_name(old, tarnwick, redraft):
    stops = tarnwick["stops.txt"]
    renamed = stops.assign(stop_name="New " + stops.stop_name)
    rebuilt = stops.assign(stop_lat=stops.stop_lat.mask(stops.stop_id == "1", "45.3035"))
    for table in (renamed, rebuilt):
        assert said(gtfshold.compare(old, redraft(tarnwick | {"stops.txt": table}))) == []


def test_a_rule_that_lapses_for_a_frequent_bus_is_no_loss(tmp_path):
    before, after = crossing(tmp_path / "a"), crossing(tmp_path / "b")
    after.run("extra", "B", "H@8:10 b1@8:20 b2@8:30")
    (row,) = gtfshold.compare(before.path(), after.path(), dates="20260303").changes.itertuples()
    assert (row.change, row.wait_before_s, row.wait_after_s, row.rule_after) == (
        "rule",
        180,
        180,
        "",
    )


def test_a_change_that_is_now_forbidden_or_too_far_is_lost(tmp_path):
    before, options = crossing(tmp_path / "a").path(), {"dates": "20260303"}
    barred = crossing(tmp_path / "b").transfer("H", "H", 3).path()
    slow = crossing(tmp_path / "c").transfer("H", "H", 2, min_transfer_time=300).path()
    assert said(gtfshold.compare(before, barred, **options))[0].endswith("now forbids the change.")
    assert said(gtfshold.compare(before, slow, **options))[0].endswith("33 minutes' wait.")


def two_ways(folder, east, west, names="BB"):
    """Route A comes in at 7:57. Route B passes through, each way at a time and an hour later."""
    town = Sketch(folder).run("in", "A", "a1@7:30 a2@7:45 H@7:57")
    for hour in (8, 9):
        for stops, past, route in (("w H e", east, names[0]), ("e H w", west, names[1])):
            start, middle, end = stops.split()
            calls = f"{start}@{hour - 1}:40 {middle}@{hour}:{past:02d} {end}@{hour}:55"
            town.run(f"{start}{hour}", route, calls)
    return town


def test_the_bus_the_other_way_will_not_do_but_another_route_may(tmp_path):
    before = two_ways(tmp_path / "a", east=0, west=40).path()
    after = two_ways(tmp_path / "b", east=40, west=0).run("c", "C", "H@8:20 e@8:35").path()
    assert said(gtfshold.compare(before, after, dates="20260303")) == [
        "The A no longer meets the B to e Street at H Street, weekdays at 08:00; 43 minutes' wait, "
        "or 23 minutes for the C.",
        "The A now meets the B to w Street at H Street, weekdays at 08:00; 3 minutes' wait "
        "(was 43).",
    ]


def test_a_route_split_by_direction_is_still_one(tmp_path):
    before, after = two_ways(tmp_path / "a", 0, 2), two_ways(tmp_path / "b", 0, 2, ("B1", "B2"))
    found = gtfshold.compare(before.path(), after.path(), dates="20260303").as_dict()
    assert (found["findings"], found["notes"]) == ([], ["Route B is now B1 and B2."])


def test_a_feed_with_no_banks_loses_them_all_or_shows_no_change(tmp_path):
    alone = Sketch(tmp_path / "b").run("in", "A", "a1@7:30 a2@7:45 a3@7:55 H@7:57").path()
    comparison = gtfshold.compare(
        crossing(tmp_path / "a").path(), alone, tmp_path, dates="20260303"
    )
    assert said(comparison)[0].startswith("Route B no longer runs on weekdays: 1 chance meet lost")
    assert gtfshold.compare(alone, alone, tmp_path, dates="20260303").changes.empty
    assert list(pd.read_csv(tmp_path / "changes.csv")) == list(comparison.changes)


def test_another_operator_is_followed_too_and_is_not_lost_for_want_of_its_feed(old):
    with_ferry = gtfshold.analyze(TARNWICK, with_feeds=TARNWICK.with_name("ferry"))
    comparison = gtfshold.compare(with_ferry, TARNWICK.with_name("draft"))
    changes, (day,) = comparison.changes, comparison.as_dict()["headlines"]
    assert day["after"]["transfer_riders"] == day["before"]["transfer_riders"]
    (row, *_) = changes[(changes.from_feed != "") & (changes.change != "rule")].itertuples()
    assert (row.from_route_name, row.to_route_name) == ("Invented Ferries F", "E")
    assert (row.wait_before_s, row.wait_after_s) == (300, 660)

    one_sided = gtfshold.compare(with_ferry, old)
    assert said(one_sided) == []
    assert "Connections from Invented Ferries are not compared" in one_sided.warnings[0]


def test_a_hub_timed_only_for_an_operator_that_is_not_compared_keeps_its_card(tmp_path):
    town, options = Sketch(tmp_path), {"config": {"timed_hubs": ["H"]}}
    town.stop("H", "Station Square", 0, 0)
    for hour in (8, 9, 10):
        town.run(f"out{hour}", "B", f"H@{hour}:00 b1@{hour}:10 b2@{hour}:20")
    with_rail = town.analyze(with_feeds=railway(tmp_path).path(), **options)
    assert list(with_rail.rules.kind) == ["pulse"]
    found = gtfshold.compare(with_rail, town.analyze(**options)).as_dict()
    assert (found["changes"], found["cards"]) == ([], [])
    assert "Connections from Rail are not compared" in found["warnings"][0]
