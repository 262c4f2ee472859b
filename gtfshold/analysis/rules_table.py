"""rules.csv: one row for each connection."""

import datetime as dt
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gtfshold.analysis.call_columns import call_columns
from gtfshold.analysis.columns import make_table
from gtfshold.analysis.labels import Labels
from gtfshold.analysis.texts import clock_times, coded, joined
from gtfshold.arrays import Ints, pack, place_in_group
from gtfshold.inputs.feed.joining import ids_in_their_feeds
from gtfshold.inputs.tables.values import DAY_S
from gtfshold.network.places.hubs import slug
from gtfshold.rules.planning import PlannedDays
from gtfshold.rules.riders import SOURCES
from gtfshold.threads import meanwhile


def rules_table(labels: Labels) -> pa.Table:
    """Give the rows in the order of the planned days' connections."""
    found, service = labels.found, labels.found.service
    departures = {
        **labels.place(service["hub"], service["kind"]),
        **labels.day(service["date"]),
        **_one_bus(found, "to", "departure"),
    }
    calls = meanwhile(call_columns, found.limits.plan, departures)
    others = {
        "rule_id": _rule_ids(labels),
        "bank_id": coded(labels.bank_ids, labels.bank),
        **_one_bus(found, "from", "arrival"),
        **_journeys(found),
        **_holds(found),
        **_sources(found),
    }
    return make_table("rules", departures | others | calls.result())


def _rule_ids(labels: Labels) -> pa.Array:
    """Name the two routes; a second such rule in a bank ends in .2, and so on."""
    timetable, service = labels.found.network.timetable, labels.found.service
    routes = timetable.own.routes
    short = [
        slug(name, 16) or slug(route_id, 16) or "route"
        for name, route_id in zip(routes["name"].tolist(), routes["route_id"].tolist(), strict=True)
    ]
    short += [
        f"{slug(each.name, 8) or 'other'}-{slug(name, 12) or 'route'}"
        for each in timetable.neighbours
        for name in each.timetable.routes["name"].tolist()
    ]
    alike = np.unique([name.lower() for name in short], return_inverse=True)[1]
    feeder, holder = service["from_route"], service["to_route"]
    bank_and_feeder = pack(labels.bank, alike[feeder], len(short))
    repeat = place_in_group(pack(bank_and_feeder, alike[holder], len(short)))
    endings = ["", *(f".{number + 2}" for number in range(repeat.max()))]
    bank, ending = coded(labels.bank_ids, labels.bank), coded(endings, repeat)
    return joined(bank, "_", coded(short, feeder), "_to_", coded(short, holder), ending)


def _one_bus(found: PlannedDays, side: str, event: str) -> dict[str, Any]:
    """Name the feeder or the bus that holds, in the feed's own values."""
    service, timetable = found.service, found.network.timetable
    own_clock_s = service[f"{event}_s"] - DAY_S * _service_day(found, side, event)
    return {
        f"{side}_trip_id": coded(ids_in_their_feeds(timetable, "trips"), service[f"{side}_trip"]),
        f"{side}_route_id": coded(
            ids_in_their_feeds(timetable, "routes"), service[f"{side}_route"]
        ),
        f"{side}_route_name": coded(timetable.routes["name"], service[f"{side}_route"]),
        f"{side}_stop_id": coded(ids_in_their_feeds(timetable, "stops"), service[f"{side}_stop"]),
        f"{side}_stop_sequence": timetable.sequence[service[f"{side}_row"]],
        f"{event}_time": clock_times(own_clock_s),
    }


def _service_day(found: PlannedDays, side: str, event: str) -> Ints:
    """Give the days from the analysed date to each bus's own.

    From another time zone, a neighbour may be in before its date begins on the planner's clock.
    """
    service = found.service
    day = service.day_trips.day[service[f"{side}_day_trip"]]
    return np.minimum(day, service[f"{event}_s"] // DAY_S)


def _journeys(found: PlannedDays) -> dict[str, Any]:
    """Say where the feeder comes from, where the bus goes, and what lies between them."""
    service, timetable = found.service, found.network.timetable
    stop_names = pa.array(timetable.stops["stop_name"], pa.string())
    origin, holder = timetable.first[service["from_trip"]], service["to_day_trip"]
    headsign = pa.array(timetable.trips["headsign"], pa.string())
    last_stop = stop_names.take(timetable.stop[timetable.first[1:] - 1])
    destination = pc.if_else(pc.equal(headsign, ""), last_stop, headsign)
    operators = ["", *(each.name for each in timetable.neighbours)]
    return {
        "from_service_date": _feeder_dates(found),
        "from_feed": coded(operators, timetable.feed_of_route(service["from_route"])),
        "approximate_time": service["approximate"].astype(int),
        "from_origin": coded(stop_names, timetable.stop[origin]),
        "k_stops": service["from_row"] - origin,
        "to_destination": coded(destination, service["to_trip"]),
        "walk_s": service["walk_s"],
        "gap_s": service["departure_s"] - service["arrival_s"],
        "tau_s": service["tau_s"],
        "last_trip": service["last_trip"].astype(int),
        "slack_s": np.where(service.following[holder] < 0, np.nan, service.layover_s[holder]),
    }


def _feeder_dates(found: PlannedDays) -> pa.Array:
    service = found.service
    analysed = np.array([day.date.toordinal() for day in found.dates])[service["date"]]
    own = analysed + _service_day(found, "from", "arrival")
    ordinals, which = np.unique(own, return_inverse=True)
    return coded([str(dt.date.fromordinal(each)) for each in ordinals.tolist()], which)


def _holds(found: PlannedDays) -> dict[str, Any]:
    """Give the rules themselves, and what they buy."""
    limits, landmarks, timetable = found.limits, found.landmarks, found.network.timetable
    passed = timetable.stop[found.service["from_row"] - landmarks.stops]
    stop_names = [*timetable.stops["stop_name"].tolist(), ""]
    return {
        "max_hold_s": 60 * limits.plan.chosen.limit_min,
        "cap_s": 60 * limits.plan.connections.cap_min,
        "hold_within_stops": landmarks.stops,
        "hold_within_stop_name": coded(stop_names, np.where(landmarks.stops > 0, passed, -1)),
        "tracked_hold_s": 60 * landmarks.hold_min,
        "miss_prob_no_hold": limits.missed_unheld,
        "miss_prob_with_hold": limits.missed,
        "break_even_riders": limits.break_even,
        "saving_rider_min": limits.saving,
    }


def _sources(found: PlannedDays) -> dict[str, Any]:
    """Give the riders, and say what was measured and what was assumed."""
    service, riders, plan = found.service, found.riders, found.limits.plan
    profile = plan.checkpoints.profile[plan.connections.feeder_checkpoint]
    walk = service.connections["walk_source"].astype("category").cat
    inferred = service.inferred[service["to_day_trip"]]
    return {
        "onboard_riders": riders.onboard,
        "transfer_riders": riders.changing,
        "lateness_source": coded(plan.profiles["source"], profile),
        "onboard_source": coded(SOURCES, riders.onboard_source),
        "transfer_source": coded(SOURCES, riders.changing_source),
        "walk_source": coded(walk.categories.tolist(), walk.codes.to_numpy()),
        "block_source": coded(["feed", "inferred"], inferred.astype(int)),
    }
