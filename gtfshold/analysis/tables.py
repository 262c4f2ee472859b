"""The four result tables, made from the planned days."""

import datetime as dt
from collections import Counter, defaultdict
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gtfshold.analysis.planning import PlannedDays
from gtfshold.analysis.schema import make_table
from gtfshold.analysis.timetable_advice import modelled_advice
from gtfshold.arrays import Ints, distinct, pack, place_in_group
from gtfshold.cards.rule import CALL_COLUMNS
from gtfshold.days.plan import Plan
from gtfshold.days.riders import SOURCES
from gtfshold.inputs.feed.joining import ids_in_their_feeds
from gtfshold.inputs.tables.values import DAY_S
from gtfshold.network.connections.banks import recurring
from gtfshold.network.connections.connector import KINDS
from gtfshold.network.places.hubs import slug
from gtfshold.threads import side_by_side
from gtfshold.wording import clock, gtfs_time, listed, natural

MEET = KINDS.index("meet")


class _Series:
    """A hub's timed banks on one date are a series, and so are its chance meets.

    Attributes:
        hub, date, is_meet, pattern: For each series; the pattern is in words, or empty.
        of_bank, on_pattern: Each bank's series, and whether it keeps to the pattern.
    """

    def __init__(self, hub: Ints, date: Ints, kind: Ints, time_s: Ints) -> None:
        dates = int(date.max()) + 1
        key = pack(pack(hub, date, dates), kind == MEET, 2)
        keys, self.of_bank = np.unique(key, return_inverse=True)
        self.pattern, self.on_pattern = recurring(self.of_bank, time_s)
        self.hub, self.date = np.divmod(keys // 2, dates)
        self.is_meet = keys % 2


class Labels:
    """Names for the planned days' codes.

    Attributes:
        listed_hubs: The network's hubs that have connections.
        hub, bank: Each connection's place in ``listed_hubs``, and its bank.
        bank_lead: Each bank's first connection.
        hub_kind, bank_kind: The surest kind among their connections.
        hub_rank: Each hub's place in the tables: timed ones first, by their ``timed_riders``, and
            then the others by saving.
    """

    def __init__(self, found: PlannedDays) -> None:
        self.found, service = found, found.service
        self.listed_hubs, self.hub = np.unique(service["hub"], return_inverse=True)
        self.bank = service["bank"]
        self.bank_lead = np.unique(self.bank, return_index=True)[1]
        self.hub_kind = least_in_group(service["kind"], self.hub)
        self.bank_kind = least_in_group(service["kind"], self.bank)
        saving = np.round(np.bincount(self.hub, found.limits.saving), 3)
        self.timed_riders = np.bincount(self.hub, found.riders.changing * service.timed)
        ranks = -saving, -np.round(self.timed_riders, 3), self.hub_kind == MEET
        self.hub_rank = np.argsort(np.lexsort(ranks))
        self.bank_ids, lead = self._bank_ids(), self.bank_lead
        date, time_s = service["date"][lead], service["bank_s"][lead]
        self.series = _Series(self.hub[lead], date, self.bank_kind, time_s)

        names = found.network.timetable.routes["name"].tolist()
        self._route_names = sorted(set(names), key=natural)
        self._name_of_route = pd.Index(self._route_names).get_indexer(pd.Index(names))

    def _bank_ids(self) -> pa.Array:
        found, lead = self.found, self.bank_lead
        times_s, time = np.unique(found.service["bank_s"][lead], return_inverse=True)
        return joined(
            coded(found.network.hubs.ids, found.service["hub"][lead]),
            coded([f"_{day.date:%Y%m%d}_" for day in found.dates], found.service["date"][lead]),
            coded([clock(each).replace(":", "") for each in times_s.tolist()], time),
        )

    def place(self, hub: Ints, kind: Ints) -> dict[str, pa.Array]:
        """Give the columns that name some of the network's hubs, and a kind for each."""
        hubs = self.found.network.hubs
        names = {"hub_id": coded(hubs.ids, hub), "hub_name": coded(hubs.names, hub)}
        return names | {"kind": coded(KINDS, kind)}

    def day(self, date: Ints) -> dict[str, pa.Array]:
        """Give the columns that name some analysed dates."""
        return {
            "service_date": coded([day.date.isoformat() for day in self.found.dates], date),
            "day_type": coded([day.day_type for day in self.found.dates], date),
        }

    def route_lists(self, group: Ints, route: Ints) -> pa.Array:
        """List each group's routes by name."""
        return lists(self._route_names, group, self._name_of_route[route])


def least_in_group(values: Ints, group: Ints) -> Ints:
    """Give each group's least value. Groups are numbered from 0, and none is empty."""
    least = np.full(group.max() + 1, values.max())
    np.minimum.at(least, group, values)
    return least


def tabulate(found: PlannedDays) -> tuple[dict[str, pa.Table], Plan]:
    """Give the tables, and the plan with its connections in the order of the rules.

    Each date's rows follow the order of the hubs.
    """
    labels = Labels(found)
    rules, places = side_by_side(
        lambda: rules_table(labels),
        lambda: {"banks": banks_table(labels), "hubs": hubs_table(labels)},
        len(labels.hub),
    )
    order = np.lexsort((labels.hub_rank[labels.hub], found.service["date"]))
    tables = {"rules": rules.take(order)} | places | {"advice": modelled_advice(found, rules)}
    return tables, found.limits.plan.with_connections(order)


def rules_table(labels: Labels) -> pa.Table:
    """Give the rows in the order of the planned days' connections."""
    found, service = labels.found, labels.found.service
    columns = {
        "rule_id": _rule_ids(labels),
        "bank_id": coded(labels.bank_ids, labels.bank),
        **labels.place(service["hub"], service["kind"]),
        **labels.day(service["date"]),
        **_one_bus(found, "from", "arrival"),
        **_one_bus(found, "to", "departure"),
        **_journeys(found),
        **_holds(found),
        **_sources(found),
        **dict.fromkeys(CALL_COLUMNS, np.zeros(len(labels.hub), dtype=int)),  # Cards come later.
    }
    return make_table("rules", columns)


def _rule_ids(labels: Labels) -> pa.Array:
    """Name the two routes; a second such rule in a bank ends in .2, and so on."""
    timetable, service = labels.found.network.timetable, labels.found.service
    routes = timetable.own.routes
    short = [
        slug(name, 16) or slug(route_id, 16) or "route"
        for name, route_id in zip(routes["given_name"], routes["route_id"], strict=True)
    ]
    short += [
        f"{slug(each.name, 8) or 'other'}-{slug(name, 12) or 'route'}"
        for each in timetable.neighbours
        for name in each.timetable.routes["given_name"].tolist()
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


def banks_table(labels: Labels) -> pa.Table:
    """Give one row for each bank, by date and then by hub."""
    found, bank, lead = labels.found, labels.bank, labels.bank_lead
    service, series = found.service, labels.series
    patterns = [
        f"{found.dates[date].day_type}s {text}"
        for date, text in zip(series.date.tolist(), series.pattern, strict=True)
    ]
    columns = {
        "bank_id": labels.bank_ids,
        **labels.day(service["date"][lead]),
        **labels.place(service["hub"][lead], labels.bank_kind),
        "time": clock_times(service["bank_s"][lead]),
        "pattern": coded([*patterns, ""], np.where(series.on_pattern, series.of_bank, -1)),
        "first_arrival": clock_times(least_in_group(service["arrival_s"], bank)),
        "first_departure": clock_times(least_in_group(service["departure_s"], bank)),
        "last_departure": clock_times(-least_in_group(-service["departure_s"], bank)),
        "from_routes": labels.route_lists(bank, service["from_route"]),
        "to_routes": labels.route_lists(bank, service["to_route"]),
        "last_trips": np.bincount(bank, service["last_trip"].astype(bool)),
        **_totals(found, bank),
    }
    order = np.lexsort((labels.hub_rank[labels.hub[lead]], service["date"][lead]))
    return make_table("banks", columns).take(order)


def hubs_table(labels: Labels) -> pa.Table:
    """Give one row for each hub that has connections, in order of rank."""
    found, listed_hubs = labels.found, labels.listed_hubs
    hubs, stops, service = found.network.hubs, found.network.timetable.stops, found.service
    members = np.flatnonzero(np.isin(hubs.of_stop, listed_hubs))
    hub_of_member = np.searchsorted(listed_hubs, hubs.of_stop[members])
    routes = np.append(service["from_route"], service["to_route"])
    columns = {
        **labels.place(listed_hubs, labels.hub_kind),
        "lat": stops["lat"].to_numpy()[hubs.main_stop[listed_hubs]],
        "lon": stops["lon"].to_numpy()[hubs.main_stop[listed_hubs]],
        "stop_ids": lists(stops["stop_id"], hub_of_member, members),
        "routes": labels.route_lists(np.tile(labels.hub, 2), routes),
        "pattern": pa.array(_hub_patterns(labels), pa.string()),
        "chance": found.chance[listed_hubs],
        "banks": np.bincount(labels.hub[labels.bank_lead]),
        **_totals(found, labels.hub),
        "timed_transfer_riders": labels.timed_riders,
        "nearly_timed": found.nearly_timed[listed_hubs] & (labels.hub_kind == MEET),
    }
    return make_table("hubs", columns).take(np.argsort(labels.hub_rank))


def _totals(found: PlannedDays, group: Ints) -> dict[str, Any]:
    limits, riders = found.limits, found.riders.changing
    return {
        "connections": np.bincount(group),
        "holds": np.bincount(group, limits.plan.chosen.limit_min > 0),
        "transfer_riders": np.bincount(group, riders),
        "missed_no_hold": np.bincount(group, riders * limits.missed_unheld),
        "missed_with_hold": np.bincount(group, riders * limits.missed),
        "saving_rider_min": np.bincount(group, limits.saving),
    }


def _hub_patterns(labels: Labels) -> list[str]:
    """Give each day type's commonest pattern, of timed banks if the hub has any."""
    series = labels.series
    votes: list[dict[str, Counter[str]]] = [defaultdict(Counter) for _ in labels.listed_hubs]
    speaks = (series.is_meet == 0) | (labels.hub_kind[series.hub] == MEET)
    for number in np.flatnonzero(speaks).tolist():
        if text := series.pattern[number]:
            day = labels.found.dates[series.date[number]]
            votes[series.hub[number]][f"{day.day_type}s"][text] += len(day.alike)
    return [_in_words(of_hub) for of_hub in votes]


def _in_words(votes: dict[str, Counter[str]]) -> str:
    day_types = defaultdict(list)
    for day_type, patterns in votes.items():
        day_types[patterns.most_common(1)[0][0]].append(day_type)
    return "; ".join(f"{listed(types)} {pattern}" for pattern, types in day_types.items())


def coded(values: Any, codes: Ints) -> pa.Array:
    """Give ``values[codes]``, holding each value that is used once."""
    values = values if isinstance(values, pa.Array) else pa.array(values, pa.string())
    values = values.combine_chunks() if isinstance(values, pa.ChunkedArray) else values
    used = np.zeros(len(values), dtype=bool)
    used[codes] = True
    # With a value twice in a dictionary, Parquet's bytes differ from one run to the next.
    kept = values.filter(pa.array(used)).cast(pa.string()).dictionary_encode()
    return kept.take((np.cumsum(used, dtype=np.int32) - 1)[codes])


def clock_times(seconds: Ints) -> pa.Array:
    """Write seconds as HH:MM:SS; a time before the day's start is on the day before's clock."""
    times, codes = np.unique(np.where(seconds < 0, seconds % 86_400, seconds), return_inverse=True)
    return coded([gtfs_time(time) for time in times.tolist()], codes)


def joined(*parts: pa.Array | str) -> pa.Array:
    """Join columns and fixed words, row by row."""
    plain = (part if isinstance(part, str) else part.cast(pa.string()) for part in parts)
    return pc.binary_join_element_wise(*plain, "")


def lists(values: Any, group: Ints, codes: Ints) -> pa.Array:
    """List each group's distinct values in the order of their codes. No group may be empty."""
    group, codes = np.divmod(distinct(pack(group, codes, len(values))), len(values))
    offsets = np.searchsorted(group, np.arange(group[-1] + 2)).astype(np.int32)
    items = pa.ListArray.from_arrays(offsets, coded(values, codes).cast(pa.string()))
    return pc.binary_join(items, ", ")
