"""The four result tables, made from an analysis's arrays."""

import datetime as dt
from collections import Counter, defaultdict
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gtfshold.analysis.columns import make_table
from gtfshold.analysis.texts import clock_times, coded, joined, lists
from gtfshold.arrays import Ints, pack
from gtfshold.inputs.tables.values import DAY_S
from gtfshold.network.connections import KINDS
from gtfshold.network.hub_names import slug
from gtfshold.network.recurrence import recurring
from gtfshold.rules.advice import CHANGES
from gtfshold.rules.days import PlannedDays
from gtfshold.rules.plan import Plan
from gtfshold.rules.riders import SOURCES
from gtfshold.threads import meanwhile
from gtfshold.wording import clock, listed, natural

_MEET = KINDS.index("meet")


def tabulate(found: PlannedDays) -> tuple[dict[str, pa.Table], Plan]:
    """Give the tables, and the plan with its connections in the order of the rules.

    Hubs are ranked, timed ones first and then by saving; each date's rows follow that order.
    """
    maker = _Maker(found)
    sums = meanwhile(lambda: {"banks": maker.banks(), "hubs": maker.hubs()})
    rules = maker.rules()
    order = np.lexsort((maker.rank[maker.hub], found.service["date"]))
    tables = {"rules": rules.take(order)} | sums.result()
    return tables | {"advice": maker.advice(rules)}, found.limits.plan.reordered(order)


class _Maker:
    """Here ``hub`` numbers only the hubs that have connections."""

    def __init__(self, found: PlannedDays) -> None:
        self.found, self.service, self.timetable = found, found.service, found.network.timetable
        service, rules, riders = found.service, found.limits, found.riders.changing
        self.used, self.hub = np.unique(service["hub"], return_inverse=True)
        self.bank, self.lead = service["bank"], np.unique(service["bank"], return_index=True)[1]
        self.dates = [day.date.isoformat() for day in found.dates]
        self.figures = {
            "connections": np.ones(len(riders)),
            "holds": rules.plan.chosen.limit_min > 0,
            "transfer_riders": riders,
            "missed_no_hold": riders * rules.missed_unheld,
            "missed_with_hold": riders * rules.missed,
            "saving_rider_min": rules.saving,
        }
        self.bank_kind, self.hub_kind = (_least(service["kind"], g) for g in (self.bank, self.hub))
        saving = np.round(np.bincount(self.hub, rules.saving), 3)
        self.rank = np.argsort(np.lexsort((-saving, self.hub_kind == _MEET)))
        self.bank_order = np.lexsort((self.rank[self.hub[self.lead]], service["date"][self.lead]))

        names = self.timetable.routes["name"].tolist()
        self.route_names = sorted(set(names), key=natural)
        self.route_name = pd.Index(self.route_names).get_indexer(pd.Index(names))
        minutes, minute = np.unique(service["bank_s"][self.lead], return_inverse=True)
        self.bank_ids = joined(
            coded(found.network.hubs.ids, service["hub"][self.lead]),
            coded([f"_{day.date:%Y%m%d}_" for day in found.dates], service["date"][self.lead]),
            coded([clock(time).replace(":", "") for time in minutes.tolist()], minute),
        )
        key = pack(
            pack(self.hub, service["date"], len(self.dates))[self.lead], self.bank_kind == _MEET, 2
        )
        self.groups, self.group = np.unique(key, return_inverse=True)
        self.patterns, self.follows = recurring(self.group, service["bank_s"][self.lead])

    def _place(self, hub: Ints, kind: Ints) -> dict[str, pa.Array]:
        hubs = self.found.network.hubs
        names = {"hub_id": coded(hubs.ids, hub), "hub_name": coded(hubs.names, hub)}
        return names | {"kind": coded(KINDS, kind)}

    def _day(self, date: Ints) -> dict[str, pa.Array]:
        types = [day.day_type for day in self.found.dates]
        return {"service_date": coded(self.dates, date), "day_type": coded(types, date)}

    def _totals(self, group: Ints) -> dict[str, Any]:
        return {name: np.bincount(group, values) for name, values in self.figures.items()}

    def rules(self) -> pa.Table:
        found, service, timetable = self.found, self.service, self.timetable
        rules, plan, riders = found.limits, found.limits.plan, found.riders
        stop_names = pa.array(timetable.stops["stop_name"], pa.string())
        columns: dict[str, Any] = self._place(service["hub"], service["kind"]) | self._day(
            service["date"]
        )
        for side, event in (("from", "arrival"), ("to", "departure")):
            own_clock = (
                service[f"{event}_s"] - DAY_S * service.day_trips.day[service[f"{side}_day_trip"]]
            )
            columns |= {
                f"{side}_trip_id": coded(timetable.trips["trip_id"], service[f"{side}_trip"]),
                f"{side}_route_id": coded(timetable.routes["route_id"], service[f"{side}_route"]),
                f"{side}_route_name": coded(timetable.routes["name"], service[f"{side}_route"]),
                f"{side}_stop_id": coded(timetable.stops["stop_id"], service[f"{side}_stop"]),
                f"{side}_stop_sequence": timetable.sequence[service[f"{side}_row"]],
                f"{event}_time": clock_times(own_clock),
            }
        origin, day_trip = timetable.first[service["from_trip"]], service["to_day_trip"]
        days = np.array([day.date.toordinal() for day in found.dates])[service["date"]]
        days, day = np.unique(
            days + service.day_trips.day[service["from_day_trip"]], return_inverse=True
        )
        headsign = pa.array(timetable.trips["headsign"], pa.string())
        last_stop = stop_names.take(timetable.stop[timetable.first[1:] - 1])
        toward = pc.if_else(pc.equal(headsign, ""), last_stop, headsign).dictionary_encode()
        toward = toward.combine_chunks() if isinstance(toward, pa.ChunkedArray) else toward
        landmark = np.where(
            found.landmarks.stops > 0,
            timetable.stop[service["from_row"] - found.landmarks.stops],
            -1,
        )
        walk_source = service.connections["walk_source"].astype("category").cat
        columns |= {
            "rule_id": self._rule_ids(),
            "bank_id": coded(self.bank_ids, self.bank),
            "walk_s": service["walk_s"],
            "tau_s": service["tau_s"],
            "last_trip": service["last_trip"].astype(int),
            "k_stops": service["from_row"] - origin,
            "onboard_riders": riders.onboard,
            "transfer_riders": riders.changing,
            "max_hold_s": 60 * plan.chosen.limit_min,
            "hold_within_stops": found.landmarks.stops,
            "hold_within_stop_name": coded([*stop_names.to_pylist(), ""], landmark),
            "miss_prob_no_hold": rules.missed_unheld,
            "miss_prob_with_hold": rules.missed,
            "break_even_riders": rules.break_even,
            "saving_rider_min": rules.saving,
            "slack_s": np.where(
                service.following[day_trip] < 0, np.nan, service.layover_s[day_trip]
            ),
            "tracked_hold_s": 60 * found.landmarks.hold_min,
            "cap_s": 60 * plan.connections.cap_min,
            "gap_s": service["departure_s"] - service["arrival_s"],
            "from_service_date": coded([str(dt.date.fromordinal(d)) for d in days.tolist()], day),
            "from_origin": coded(stop_names, timetable.stop[origin]),
            "to_destination": coded(
                toward.dictionary, toward.indices.to_numpy()[service["to_trip"]]
            ),
            "lateness_source": coded(
                plan.profiles["source"],
                plan.checkpoints.profile[plan.connections.feeder_checkpoint],
            ),
            "onboard_source": coded(SOURCES, riders.onboard_source),
            "transfer_source": coded(SOURCES, riders.changing_source),
            "walk_source": coded(walk_source.categories.tolist(), walk_source.codes.to_numpy()),
            "block_source": coded(["feed", "inferred"], service.inferred[day_trip].astype(int)),
        }
        return make_table("rules", columns)

    def _rule_ids(self) -> pa.Array:
        """Name the two routes; a second such rule in a bank ends in .2, and so on."""
        routes = self.timetable.routes
        short = [
            slug(name, 16) or slug(route_id, 16) or "route"
            for name, route_id in zip(
                routes["name"].tolist(), routes["route_id"].tolist(), strict=True
            )
        ]
        same = np.unique([name.lower() for name in short], return_inverse=True)[1]
        one, other = self.service["from_route"], self.service["to_route"]
        key = pack(pack(self.bank, same[one], len(short)), same[other], len(short))
        repeat = pd.Series(key).groupby(key, sort=False).cumcount().to_numpy()
        endings = ["", *(f".{number + 2}" for number in range(repeat.max()))]
        return joined(
            coded(self.bank_ids, self.bank), "_", coded(short, one), "_to_", coded(short, other),
            coded(endings, repeat),
        )  # fmt: skip

    def banks(self) -> pa.Table:
        service, bank, lead = self.service, self.bank, self.lead
        day_type = [day.day_type for day in self.found.dates]
        date = self.groups // 2 % len(self.dates)
        patterns = [
            f"{day_type[d]}s {text}" for d, text in zip(date.tolist(), self.patterns, strict=True)
        ]
        columns = {
            "bank_id": self.bank_ids,
            "time": clock_times(service["bank_s"][lead]),
            "pattern": coded([*patterns, ""], np.where(self.follows, self.group, -1)),
            "first_arrival": clock_times(_least(service["arrival_s"], bank)),
            "first_departure": clock_times(_least(service["departure_s"], bank)),
            "last_departure": clock_times(-_least(-service["departure_s"], bank)),
            "from_routes": lists(self.route_names, bank, self.route_name[service["from_route"]]),
            "to_routes": lists(self.route_names, bank, self.route_name[service["to_route"]]),
            "last_trips": np.bincount(bank, service["last_trip"].astype(bool)),
        }
        columns |= self._day(service["date"][lead]) | self._place(
            service["hub"][lead], self.bank_kind
        )
        return make_table("banks", columns | self._totals(bank)).take(self.bank_order)

    def hubs(self) -> pa.Table:
        hubs, stops, service = self.found.network.hubs, self.timetable.stops, self.service
        members = np.flatnonzero(np.isin(hubs.of_stop, self.used))
        routes = self.route_name[np.append(service["from_route"], service["to_route"])]
        columns = {
            "lat": stops["lat"].to_numpy()[hubs.main_stop[self.used]],
            "lon": stops["lon"].to_numpy()[hubs.main_stop[self.used]],
            "stop_ids": lists(
                stops["stop_id"], np.searchsorted(self.used, hubs.of_stop[members]), members
            ),
            "routes": lists(self.route_names, np.tile(self.hub, 2), routes),
            "pattern": pa.array(self._hub_patterns(), pa.string()),
            "chance": self.found.chance[self.used],
            "banks": np.bincount(self.hub[self.lead]),
        }
        columns |= self._place(self.used, self.hub_kind) | self._totals(self.hub)
        return make_table("hubs", columns).take(np.argsort(self.rank))

    def _hub_patterns(self) -> list[str]:
        """Give each day type's commonest pattern, of timed banks if the hub has any."""
        votes: list[dict[str, Counter[str]]] = [defaultdict(Counter) for _ in self.used]
        for key, text in zip(self.groups.tolist(), self.patterns, strict=True):
            hub, date = divmod(key // 2, len(self.dates))
            if text and (key % 2 == 0 or self.hub_kind[hub] == _MEET):
                day = self.found.dates[date]
                votes[hub][f"{day.day_type}s"][text] += len(day.alike)
        found = []
        for of_hub in votes:
            days = defaultdict(list)
            for day_type, texts in of_hub.items():
                days[texts.most_common(1)[0][0]].append(day_type)
            found.append("; ".join(f"{listed(types)} {text}" for text, types in days.items()))
        return found

    def advice(self, rules: pa.Table) -> pa.Table:
        advice = self.found.advice
        if advice.empty:
            return make_table("advice")
        some = rules.take(advice["connection"].to_numpy())
        return make_table(
            "advice",
            {name: some[name] for name in some.column_names}
            | {
                "change": coded([*CHANGES, "none"], advice["change"].to_numpy()),
                "change_s": 60 * advice["minutes"],
                "miss_prob_after": advice["missed"],
                "other_connections": advice["others"],
                "gain_rider_min": advice["gain"],
            },
        )


def _least(values: Ints, group: Ints) -> Ints:
    least = np.full(group.max() + 1, values.max())
    np.minimum.at(least, group, values)
    return least
