"""The result tables, made from the planned days.

Banks and hubs are sums over their connections. A large feed's rules repeat a few names hundreds of
thousands of times, so their text columns hold each name once: see :func:`coded`.
"""

from collections import Counter, defaultdict
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.api.types import is_string_dtype

from gtfshold.analysis.planning import PlannedDays
from gtfshold.analysis.schema import make_table
from gtfshold.arrays import Ints, distinct, pack
from gtfshold.cards.rule import CALL_COLUMNS
from gtfshold.days.plan import Plan
from gtfshold.days.riders import SOURCES
from gtfshold.inputs.feed.joining import ids_in_their_feeds
from gtfshold.inputs.tables.values import DAY_S
from gtfshold.network.connections.banks import recurring
from gtfshold.network.connections.connector import KINDS
from gtfshold.network.places.hubs import slug
from gtfshold.wording import clock, gtfs_time, listed, natural

MEET = KINDS.index("meet")


def tabulate(found: PlannedDays) -> tuple[dict[str, pa.Table], Plan]:
    """Give the tables, and the plan with its connections in the order of the rules.

    Timed hubs come first, by their riders, and then the others by saving. Each date's banks and
    rules follow that order.
    """
    banks = _banks(found)
    hubs = _hubs(found, banks)

    def in_order(rows: pd.DataFrame) -> Ints:
        return np.lexsort((hubs.index.get_indexer(pd.Index(rows["hub"])), rows["date"]))

    rules, order = (
        _rules(found, pa.array(banks["bank_id"].tolist())),
        in_order(found.service.connections),
    )
    tables = {
        "rules": rules.take(order),
        "banks": _as_table("banks", banks.iloc[in_order(banks)], found),
        "hubs": _as_table("hubs", hubs.reset_index(), found),
        "advice": make_table("advice"),
    }
    return tables, found.limits.plan.with_connections(order)


def _names(found: PlannedDays, rows: pd.DataFrame) -> dict[str, pa.Array]:
    """Put in words the ``hub``, the ``kind`` and any ``date`` of some rows."""
    hubs, dates = found.network.hubs, found.dates
    names = {
        "hub_id": coded(hubs.ids, rows["hub"]),
        "hub_name": coded(hubs.names, rows["hub"]),
        "kind": coded(KINDS, rows["kind"]),
    }
    if "date" in rows:
        names["service_date"] = coded([str(day.date) for day in dates], rows["date"])
        names["day_type"] = coded([day.day_type for day in dates], rows["date"])
    return names


def _as_table(name: str, rows: pd.DataFrame, found: PlannedDays) -> pa.Table:
    columns = {
        str(key): pa.array(column.tolist()) if is_string_dtype(column) else column.to_numpy()
        for key, column in rows.items()
    }
    return make_table(name, columns | _names(found, rows))


def _totals(found: PlannedDays, group: str) -> pd.DataFrame:
    """Add up the connections of each "bank" or "hub"."""
    limits, riders = found.limits, found.riders.changing
    figures = {
        "connections": np.ones(len(riders)),
        "holds": limits.plan.chosen.limit_min > 0,
        "last_trips": found.service["last_trip"],
        "transfer_riders": riders,
        "timed_transfer_riders": riders * found.service.timed,
        "missed_no_hold": riders * limits.missed_unheld,
        "missed_with_hold": riders * limits.missed,
        "saving_rider_min": limits.saving,
    }
    return pd.DataFrame(figures).groupby(found.service[group]).sum()


def _banks(found: PlannedDays) -> pd.DataFrame:
    """Give a row for each bank, by its number. Its kind is the surest of its connections'."""
    service = found.service
    by_bank = service.connections.groupby("bank")
    banks = by_bank[["hub", "date", "kind", "bank_s"]].min()
    # A hub's timed banks on one date may keep to a pattern, and its chance meets to another.
    series = banks.groupby(["hub", "date", banks["kind"] == MEET]).ngroup().to_numpy()
    patterns, on_pattern = recurring(series, banks["bank_s"].to_numpy())
    banks = banks.assign(series=series, usual_minutes=pd.Series(patterns).iloc[series].array)
    dates = pd.Series([f"_{day.date:%Y%m%d}_" for day in found.dates])
    days = banks["date"].map(pd.Series([f"{day.day_type}s " for day in found.dates]))
    hub_ids = banks["hub"].map(pd.Series(found.network.hubs.ids))
    times = banks["bank_s"].map({s: clock(s).replace(":", "") for s in set(banks["bank_s"])})
    return banks.join(_totals(found, "bank")).assign(
        bank_id=hub_ids + banks["date"].map(dates) + times,
        time=clock_times(banks["bank_s"]),
        pattern=(days + banks["usual_minutes"]).where(on_pattern, ""),
        first_arrival=clock_times(by_bank["arrival_s"].min()),
        first_departure=clock_times(by_bank["departure_s"].min()),
        last_departure=clock_times(by_bank["departure_s"].max()),
        from_routes=_route_lists(found, service["bank"], service["from_route"]),
        to_routes=_route_lists(found, service["bank"], service["to_route"]),
    )


def _hubs(found: PlannedDays, banks: pd.DataFrame) -> pd.DataFrame:
    """Give a row for each hub that has connections, by its number and in order of rank."""
    network, service = found.network, found.service
    hubs = banks.groupby("hub").agg(kind=("kind", "min"), banks=("kind", "size"))
    stops = network.timetable.stops.assign(hub=network.hubs.of_stop)
    main_stop, is_meet = network.hubs.main_stop[hubs.index], hubs["kind"] == MEET
    routes = np.append(service["from_route"], service["to_route"])
    hubs = hubs.join(_totals(found, "hub")).assign(
        lat=stops["lat"].to_numpy()[main_stop],
        lon=stops["lon"].to_numpy()[main_stop],
        stop_ids=stops[stops["hub"].isin(hubs.index)].groupby("hub")["stop_id"].agg(", ".join),
        routes=_route_lists(found, np.tile(service["hub"], 2), routes),
        pattern=_hub_patterns(found, banks, is_meet),
        chance=np.min([day.chance for day in found.days], axis=0)[hubs.index],
        nearly_timed=np.any([day.nearly_timed for day in found.days], axis=0)[hubs.index] & is_meet,
    )
    stakes = -hubs[["saving_rider_min", "timed_transfer_riders"]].round(3).to_numpy().T
    return hubs.iloc[np.lexsort((*stakes, is_meet))]


def _hub_patterns(found: PlannedDays, banks: pd.DataFrame, is_meet: "pd.Series[bool]") -> list[str]:
    """Give each day type's commonest pattern, of timed banks if the hub has any."""
    votes: dict[int, dict[str, Counter[str]]] = {hub: defaultdict(Counter) for hub in is_meet.index}
    series = banks.drop_duplicates("series").sort_values("series").query("usual_minutes != ''")
    series = series[(series["kind"] != MEET) | series["hub"].map(is_meet)]
    for hub, date, minutes in series[["hub", "date", "usual_minutes"]].to_numpy():
        day = found.dates[date]
        votes[hub][f"{day.day_type}s"][minutes] += len(day.alike)
    return list(map(_in_words, votes.values()))


def _in_words(votes: dict[str, Counter[str]]) -> str:
    day_types = defaultdict(list)
    for day_type, patterns in votes.items():
        day_types[patterns.most_common(1)[0][0]].append(day_type)
    return "; ".join(f"{listed(types)} {pattern}" for pattern, types in day_types.items())


def _route_lists(found: PlannedDays, group: Ints, route: Ints) -> pa.Array:
    """List each group's routes by name, for the groups in order."""
    of_route = found.network.timetable.routes["name"]
    names = pd.Index(sorted(set(of_route), key=natural))
    name = names.get_indexer(pd.Index(of_route))[route]
    group, name = np.divmod(distinct(pack(group, name, len(names))), len(names))
    starts = [*np.unique(group, return_index=True)[1], len(group)]
    return pc.binary_join(pa.ListArray.from_arrays(starts, pa.array(list(names)).take(name)), ", ")


def _rules(found: PlannedDays, bank_ids: pa.Array) -> pa.Table:
    """Give the rows in the order of the planned days' connections."""
    service, timetable, riders = found.service, found.network.timetable, found.riders
    limits, landmarks, plan = found.limits, found.landmarks, found.limits.plan
    stop_names = timetable.stops["stop_name"].to_numpy()
    feeder, holder = service["from_trip"], service["to_day_trip"]
    first_on, last_off = found.network.riders_ends(np.arange(len(timetable.trips)))
    headsign = timetable.trips["headsign"]
    destination = headsign.mask(headsign == "", stop_names[timetable.stop[last_off]])
    operators = ["", *(each.name for each in timetable.neighbours)]
    passed = np.where(landmarks.stops, timetable.stop[service["from_row"] - landmarks.stops], -1)
    profile = plan.checkpoints.profile[plan.connections.feeder_checkpoint]
    walk, walk_sources = service.connections["walk_source"].factorize()
    columns = {
        "rule_id": _rule_ids(found, bank_ids),
        "bank_id": coded(bank_ids, service["bank"]),
        **_names(found, service.connections),
        **_one_bus(found, "from", "arrival"),
        **_one_bus(found, "to", "departure"),
        "from_feed": coded(operators, timetable.feed_of_route(service["from_route"])),
        "from_origin": coded(stop_names, timetable.stop[first_on[feeder]]),
        "to_destination": coded(destination, service["to_trip"]),
        "k_stops": service["from_row"] - timetable.first[feeder],
        **{name: service[name] for name in ("walk_s", "tau_s", "last_trip")},
        "gap_s": service["departure_s"] - service["arrival_s"],
        "slack_s": np.where(service.following[holder] < 0, np.nan, service.layover_s[holder]),
        "approximate_time": service["approximate"],
        # The limits for when nobody can call, and what they buy. The cards come later.
        "max_hold_s": 60 * plan.chosen.limit_min,
        "cap_s": 60 * plan.connections.cap_min,
        "hold_within_stops": landmarks.stops,
        "hold_within_stop_name": coded([*stop_names, ""], passed),
        "tracked_hold_s": 60 * landmarks.hold_min,
        "miss_prob_no_hold": limits.missed_unheld,
        "miss_prob_with_hold": limits.missed,
        "break_even_riders": limits.break_even,
        "saving_rider_min": limits.saving,
        **dict.fromkeys(CALL_COLUMNS, np.zeros(len(holder), dtype=int)),
        # The riders, and what was measured or assumed.
        "onboard_riders": riders.onboard,
        "transfer_riders": riders.changing,
        "lateness_source": coded(plan.profiles["source"], profile),
        "onboard_source": coded(SOURCES, riders.onboard_source),
        "transfer_source": coded(SOURCES, riders.changing_source),
        "walk_source": coded(walk_sources.tolist(), walk),
        "block_source": coded(["feed", "inferred"], service.inferred[holder].astype(int)),
    }
    return make_table("rules", columns)


def _rule_ids(found: PlannedDays, bank_ids: pa.Array) -> pa.Array:
    """Name the two routes; a second such rule in a bank ends in .2, and so on."""
    timetable, service = found.network.timetable, found.service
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
    bank, feeder, holder = service["bank"], service["from_route"], service["to_route"]
    repeat = service.connections.groupby([bank, alike[feeder], alike[holder]]).cumcount()
    endings = ["", *(f".{number + 2}" for number in range(repeat.max()))]
    parts = (
        (bank_ids, bank),
        ([f"_{s}_to_" for s in short], feeder),
        (short, holder),
        (endings, repeat),
    )
    return pc.binary_join_element_wise(*(coded(*part).cast(pa.string()) for part in parts), "")


def _one_bus(found: PlannedDays, side: str, event: str) -> dict[str, Any]:
    """Name the feeder or the bus that holds, in the feed's own values and on its own date."""
    service, timetable = found.service, found.network.timetable
    # From another time zone, a neighbour may be in before its date begins on the planner's clock.
    time_s = service[f"{event}_s"]
    days_on = np.minimum(service.day_trips.day[service[f"{side}_day_trip"]], time_s // DAY_S)
    analysed = np.array([day.date for day in found.dates], "datetime64[D]")[service["date"]]
    date, dates = pd.factorize(analysed + days_on)
    ids = {
        f"{side}_{kind}_id": coded(
            ids_in_their_feeds(timetable, f"{kind}s"), service[f"{side}_{kind}"]
        )
        for kind in ("trip", "route", "stop")
    }
    return ids | {
        f"{side}_route_name": coded(timetable.routes["name"], service[f"{side}_route"]),
        f"{side}_stop_sequence": timetable.sequence[service[f"{side}_row"]],
        f"{side}_service_date": coded(np.datetime_as_string(dates, "D"), date),
        f"{event}_time": clock_times(time_s - DAY_S * days_on),
    }


def coded(values: Any, codes: Any) -> pa.Array:
    """Give ``values[codes]``, holding each value that is used once."""
    values = values if isinstance(values, pa.Array) else pa.array(values, pa.string())
    values = values.combine_chunks() if isinstance(values, pa.ChunkedArray) else values
    used = np.zeros(len(values), dtype=bool)
    used[codes] = True
    # With a value twice in a dictionary, Parquet's bytes differ from one run to the next.
    kept = values.filter(pa.array(used)).cast(pa.string()).dictionary_encode()
    return kept.take((np.cumsum(used, dtype=np.int32) - 1)[codes])


def clock_times(seconds: Any) -> pa.Array:
    """Write seconds as HH:MM:SS; a time before the day's start is on the day before's clock."""
    codes, times = pd.factorize(np.where(seconds < 0, seconds % DAY_S, seconds))
    return coded([gtfs_time(time) for time in times.tolist()], codes)
