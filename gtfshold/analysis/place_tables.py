"""banks.csv and hubs.csv: the connections added up by place."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from gtfshold.analysis.columns import make_table
from gtfshold.analysis.labels import MEET, Labels, least_in_group
from gtfshold.analysis.texts import clock_times, coded, lists
from gtfshold.arrays import Bools, Ints, pack
from gtfshold.network.connections.banks import recurring
from gtfshold.rules.planning import PlannedDays
from gtfshold.wording import listed


def banks_table(labels: Labels) -> pa.Table:
    """Give one row for each bank, by date and then by hub."""
    found, bank, lead = labels.found, labels.bank, labels.bank_lead
    service, series = found.service, _Series.of(labels)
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


@dataclass(frozen=True)
class _Series:
    """A hub's timed banks on one date are a series, and so are its chance meets.

    Attributes:
        hub, date, is_meet, pattern: For each series; the pattern is in words, or empty.
        of_bank, on_pattern: Each bank's series, and whether it keeps to the pattern.
    """

    hub: Ints
    date: Ints
    is_meet: Ints
    pattern: list[str]
    of_bank: Ints
    on_pattern: Bools

    @classmethod
    def of(cls, labels: Labels) -> "_Series":
        service, lead, dates = labels.found.service, labels.bank_lead, len(labels.found.dates)
        hub_day = pack(labels.hub[lead], service["date"][lead], dates)
        keys, of_bank = np.unique(pack(hub_day, labels.bank_kind == MEET, 2), return_inverse=True)
        pattern, on_pattern = recurring(of_bank, service["bank_s"][lead])
        hub, date = np.divmod(keys // 2, dates)
        return cls(hub, date, keys % 2, pattern, of_bank, on_pattern)


def _hub_patterns(labels: Labels) -> list[str]:
    """Give each day type's commonest pattern, of timed banks if the hub has any."""
    series = _Series.of(labels)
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
