import datetime as dt

import pytest

from gtfshold import GtfsholdError
from tests.towns import Sketch, crossing


def test_each_rule_of_a_date_is_an_edge_with_its_columns(quillford):
    first, other = (day["date"] for day in quillford.about["dates"][:2])
    for date, graph in (
        (first, quillford.graph()),
        (other, quillford.graph(dt.date.fromisoformat(other))),
    ):
        rules = quillford.rules[quillford.rules.service_date == date]
        assert graph.number_of_edges() == len(rules)
        assert set(graph) == {*rules.from_trip_id, *rules.to_trip_id}
        for _, rule in rules[::25].iterrows():
            edge = graph.edges[rule.from_trip_id, rule.to_trip_id, rule.rule_id]
            assert edge == rule.dropna().to_dict()
        types = {(name, type(v)) for *_, edge in graph.edges(data=True) for name, v in edge.items()}
        assert {kind for _, kind in types} == {str, int, float}
        assert ("slack_s", float) not in types
    with pytest.raises(GtfsholdError, match=f"2026-07-01 was not analysed; choose {first}"):
        quillford.graph("20260701")


def test_a_node_says_which_bus_it_is(tmp_path):
    assert crossing(tmp_path).analyze().graph().nodes["in"] == {
        "trip_id": "in",
        "service_date": "2026-03-03",
        "start_time": "07:30:00",
        "route_id": "A",
        "route_name": "A",
        "origin": "a1 Street",
        "label": "A 07:30",
    }


def test_two_trips_that_meet_twice_have_two_edges(tmp_path):
    town = Sketch(tmp_path).run("in", "A", "a@7:30 H@7:57 b@8:10 J@8:27 c@8:40")
    town.run("out", "B", "d@7:40 H@8:00 e@8:15 J@8:30 f@8:50")
    for hub in "HJ":
        town.transfer(hub, hub, 1, from_trip_id="in", to_trip_id="out")
    edges = town.analyze().graph()["in"]["out"].values()
    assert sorted(edge["departure_time"] for edge in edges) == ["08:00:00", "08:30:00"]


def test_each_repeat_of_a_trip_is_a_node(tmp_path):
    town = Sketch(tmp_path).run("in", "A", "a@7:30 H@7:57").run("out", "B", "H@8:00 b@8:20")
    for trip, start, end in (("in", "7:30:00", "9:00:00"), ("out", "8:00:00", "9:30:00")):
        spell = {"start_time": start, "end_time": end, "headway_secs": 3600, "exact_times": 1}
        town.add("frequencies", trip_id=trip, **spell)
    assert sorted(town.analyze().graph().edges()) == [
        ("in at 07:30:00", "out at 08:00:00"),
        ("in at 08:30:00", "out at 09:00:00"),
    ]


def test_last_nights_trip_is_not_tonights(tmp_path):
    town = Sketch(tmp_path).run("in", "A", "a@23:30 H@23:58")
    town.run("early", "B", "H@0:01 b@0:20").run("late", "C", "H@24:01 c@24:20")
    graph = town.transfer("H", "H", 1).analyze().graph()
    assert set(graph.edges()) == {("in on 2026-03-02", "early"), ("in on 2026-03-03", "late")}
    assert graph.nodes["in on 2026-03-02"]["start_time"] == "23:30:00"


def test_no_banks_give_an_empty_graph(tmp_path):
    assert len(Sketch(tmp_path).run("only", "A", "a@8:00 b@8:20").analyze().graph()) == 0
