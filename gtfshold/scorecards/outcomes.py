"""Each timed connection on each observed day: whether it was made and, if not, why."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gtfshold.analysis.store import Stored
from gtfshold.arrays import Bools, Floats, Ints
from gtfshold.cards.rule import PARTIES, CallRules, waits_for
from gtfshold.days.legs import find_legs, legs_of_rules
from gtfshold.days.recorded import BusAtStop, RecordedRules, Scheduled, unrecorded_operators
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.model.scoring import wait_for_later_bus
from gtfshold.network.calendar import Calendar
from gtfshold.network.network import Network
from gtfshold.observed.events import Events, service_dates
from gtfshold.observed.likeness import runs_on_day
from gtfshold.observed.records import UNDATED
from gtfshold.wording import count, gtfs_time, listed

# A miss takes the first of these that holds.
CAUSES = {
    "left early": "The bus left early",
    "no margin": "Too little time to spare in the timetable",
    "came in late": "The feeder set out late, having come in late",
    "set out late": "The feeder set out late",
    "lost time": "The feeder lost time on the way",
    "late": "The feeder was late; its start was not seen",
}
_FROM_THE_RULES = [
    *("rule_id", "hub_id", "hub_name", "from_route_name", "from_trip_id", "arrival_time"),
    *("to_route_name", "to_trip_id", "departure_time", "walk_s", "last_trip"),
]
MARGIN_S = 120
_TURNING_S = 180  # A late bus that has less than this before it is due out had no layover.


@dataclass(frozen=True)
class Outcomes:
    """What became of one analysis's connections, under one card.

    The table has a row for each connection on each day, in which seconds are NaN for a bus that
    was not seen:

    - ``connection`` (its row of the rules), ``day`` (an ordinal), and from the rules: ``hub_id``,
      ``route``, ``to_route``, ``own`` (not another operator's), ``last_trip`` and
      ``counted_riders`` (or NaN);
    - ``from_line`` and ``to_line``, which number each bus's hub, day type, route and direction;
      and ``arrival`` and ``departure``, which add its time. They are the same in any analysis;
    - ``arrival_s`` and ``departure_s``, when the buses were due that day, and ``spare_s``;
    - ``set_out_late_s``, ``arrived_late_s``, ``left_late_s`` and ``on_time``;
    - ``door_s``: when riders reached the bus, counted from its scheduled departure;
    - ``recording``: whether it is within the hours that the day's records cover;
    - ``observed``, ``made`` and ``missed``;
    - of a miss: its ``cause``, ``wait_s`` for the next bus (NaN after the last), and
      ``card_riders``, the fewest for whom the card would have waited (0 if for none).
    """

    stored: Stored
    card: CallRules
    network: Network
    events: Events
    table: pd.DataFrame
    warnings: list[str]


def find_outcomes(
    stored: Stored, card: CallRules, network: Network, events: Events, hub_id: str | None = None
) -> Outcomes:
    """Find both buses of each timed connection in the records, at the hub's own stops."""
    plan, rules = stored.need_plan(), stored.frame("rules")
    wanted = ((rules["kind"] != "meet") & (hub_id is None or rules["hub_id"] == hub_id)).to_numpy()
    if not wanted.any():
        raise GtfsholdError(
            f"There is no timed connection{f' at {hub_id}' if hub_id else ''} to count, only "
            "chance meets; if you time a hub, name it in the timed_hubs setting and analyse again."
        )
    recorded = RecordedRules(plan, rules, stored.fits, network, events)
    due, calendar = recorded.scheduled(wanted), recorded.calendar
    feeders, holders = recorded.feeders.take(due.connection), recorded.holders.take(due.connection)
    table = _as_scheduled(rules, recorded, network).take(due.connection).reset_index(drop=True)
    table["day"] = due.day
    table["arrived_late_s"] = recorded.late_s(feeders, due.feeder_day, leaving=False)
    table["left_late_s"] = recorded.late_s(holders, due.day, leaving=True)
    table["set_out_late_s"], came_in_late = _setting_out(recorded, network, stored, due)
    later_in_s = _retimed_s(events, network.timetable, feeders, due.feeder_day, "arrival")
    later_out_s = _retimed_s(events, network.timetable, holders, due.day, "departure")
    table["arrival_s"] += later_in_s
    table["departure_s"] += later_out_s
    table["spare_s"] += later_out_s - later_in_s
    table["set_out_late_s"] -= later_in_s
    table["arrived_late_s"] -= later_in_s
    table["left_late_s"] -= later_out_s

    early_s, late_s = (60 * stored.settings[f"on_time_{side}_min"] for side in ("early", "late"))
    table["on_time"] = table["left_late_s"].between(-early_s, late_s)
    table["door_s"] = table["arrived_late_s"] - table["spare_s"]
    table["observed"] = table["door_s"].notna() & table["left_late_s"].notna()
    table["made"] = table["door_s"] <= table["left_late_s"]
    table["missed"] = table["observed"] & ~table["made"]
    table["cause"] = _causes(table, came_in_late, late_s)
    wait_s = wait_for_later_bus(table["door_s"], table["tau_s"])
    table["wait_s"] = wait_s.where(table["missed"] & ~table["last_trip"])
    table["card_riders"] = _fewest_waited_for(table, card)

    # The analysed date may have trips, such as a school day's, that the observed day had not.
    ran = runs_on_day(holders.trip, due.day, calendar, if_no_service=True)
    ran &= runs_on_day(feeders.trip, due.feeder_day, calendar, if_no_service=True) | ~table["own"]
    table = table[ran | table["observed"]].reset_index(drop=True)
    if table.empty:
        way_out = due.way_out if due.unlike else "they must include a day on which a hub is timed"
        raise GtfsholdError(
            f"The analysis has no timed connection on the observed days; {way_out}."
        )
    hours = events.table.groupby("day")["departure_due"].agg(["min", "max"]).loc[table["day"]]
    table["recording"] = table["departure_s"].between(*hours.to_numpy().T) | table["observed"]
    warnings = _off_the_timetable(events, due, network.timetable)
    warnings += unrecorded_operators(
        rules["from_feed"], wanted, table["connection"][table["observed"]].to_numpy()
    )
    warnings += [*due.warnings(), *events.warnings]
    return Outcomes(stored, card, network, events, table, warnings)


def _as_scheduled(rules: pd.DataFrame, recorded: RecordedRules, network: Network) -> pd.DataFrame:
    """Give what is the same of each connection on every day."""
    timetable, feeders, holders = network.timetable, recorded.feeders, recorded.holders
    from_line = "day_type", "hub_id", "from_route_name", "from_origin"
    to_line = "day_type", "hub_id", "to_route_name", "to_destination"

    def number(*names: str) -> "pd.Series[int]":
        return pd.util.hash_pandas_object(rules[list(names)], index=False).astype(np.int64)

    counted = rules["transfer_source"].str.startswith("counted")
    columns = {
        "connection": np.arange(len(rules)),
        "hub_id": rules["hub_id"].astype("category"),
        "route": rules["from_route_name"].astype("category"),
        "to_route": rules["to_route_name"].astype("category"),
        "own": rules["from_feed"] == "",
        "from_line": number(*from_line),
        "to_line": number(*to_line),
        "arrival": number(*from_line, "arrival_time"),
        "departure": number(*to_line, "departure_time"),
        "arrival_s": timetable.arrival[feeders.row] + feeders.offset_s,
        "departure_s": timetable.departure[holders.row] + holders.offset_s,
        "spare_s": rules["gap_s"] - rules["walk_s"],
        "tau_s": rules["tau_s"],
        "last_trip": rules["last_trip"] > 0,
        "counted_riders": rules["transfer_riders"].where(counted),
    }
    return pd.DataFrame(columns)


def _retimed_s(
    events: Events, timetable: Timetable, buses: BusAtStop, day: Ints, event: str
) -> Ints:
    """Give how much later than the feed's time each bus was due that day, by its own record.

    That is believed only where it differs from day to day, which shows a new timetable. One that
    always differs from the feed's may be no more than the vendor's way of giving it.
    """
    records = events.table[np.isin(events["row"], buses.row)]
    due_s = records.set_index(["day", "row", "offset_s"])[f"{event}_due"]
    of_call = due_s.groupby(["row", "offset_s"])
    due_s = due_s.where(of_call.transform("max") - of_call.transform("min") >= 30)
    then_s = due_s.reindex(pd.MultiIndex.from_arrays([day, buses.row, buses.offset_s])).to_numpy()
    in_feed_s = getattr(timetable, event)[buses.row] + buses.offset_s
    return np.asarray(np.nan_to_num(then_s - in_feed_s).round(), dtype=int)


def _setting_out(
    recorded: RecordedRules, network: Network, stored: Stored, due: Scheduled
) -> tuple[Floats, Bools]:
    """Give how late each feeder left its last layover, and whether it had come in too late."""
    start = recorded.setting_out(recorded.feeders.take(due.connection))
    set_out_s = recorded.late_s(start, due.feeder_day, leaving=True, nearby=True)
    dates = [dt.date.fromisoformat(day.date) for day in stored.dates]
    legs = find_legs(network, Calendar(network.timetable.own), dates)
    date = stored.need_plan().connections.date
    leg = legs_of_rules(network, legs, stored.frame("rules"), date, "from")[due.connection]
    own, before = legs.take(leg), legs.take(legs.before[leg])
    coming_in, day = before.bus_at(network.layovers.leg_ends), due.feeder_day + before.day - own.day
    came_in_s = recorded.late_s(coming_in, day, leaving=False, nearby=True)
    too_late = came_in_s > np.maximum(own.start_s - before.end_s - _TURNING_S, 60)
    return set_out_s, too_late & (leg >= 0) & (own.before >= 0)


def _causes(table: pd.DataFrame, came_in_late: Bools, on_time_s: float) -> "pd.Categorical[str]":
    """Name what would have had to change: the margin only if that would do, and it was on time."""
    behind_s = table["arrived_late_s"] - table["left_late_s"].clip(lower=0)
    mostly_at_start = 2 * table["set_out_late_s"] >= table["arrived_late_s"]
    holds = [
        table["door_s"] <= 0,
        (behind_s <= MARGIN_S) & (table["arrived_late_s"] <= max(on_time_s, MARGIN_S)),
        mostly_at_start & came_in_late,
        mostly_at_start,
        table["set_out_late_s"].notna(),
    ]
    cause = np.select(holds, range(len(holds)), default=len(holds))
    return pd.Categorical.from_codes(np.where(table["missed"], cause, -1), pd.Index(list(CAUSES)))


def _fewest_waited_for(table: pd.DataFrame, card: CallRules) -> Ints:
    """Follow the card from when each bus really left, had the feeder called in its true time."""
    rows, door_min = table["connection"].to_numpy(), table["door_s"].to_numpy() / 60
    ready_min = np.maximum(table["left_late_s"].to_numpy(), 0) / 60
    holding_helps, fewest = table["missed"].to_numpy() & (door_min > 0), np.zeros_like(rows)
    for riders in range(PARTIES, 0, -1):
        limit_min = card.limit_for(rows, np.full_like(rows, riders))
        waits = waits_for(limit_min, card.grace_min[rows], door_min, ready_min, waiting=False)
        fewest[holding_helps & waits] = riders
    return fewest


def _off_the_timetable(events: Events, due: Scheduled, timetable: Timetable) -> list[str]:
    """Say where the records are not of the analysed feed."""
    days, calendar, notes = events.days(), Calendar(timetable.own), []
    way_out = "analyse the feed that was in use then"
    outside = [day for day in days if not calendar.covers(dt.date.fromisoformat(day))]
    if outside and calendar.span:
        notes.append(
            f"The feed's calendar runs from {calendar.span[0]} to {calendar.span[1]}, which leaves "
            f"out {count(len(outside), 'observed day')} ({listed(outside, most=3)}). Trips that "
            f"the feed has are counted against its times; if those had changed, {way_out}."
        )
    if unmatched := sorted(set(days) - set(service_dates(due.day))):
        notes.append(
            f"Nothing is counted on {listed(unmatched, most=3)}: either no trip seen then is in "
            f"the feed, or the day has no timed connection. If the first, {way_out}."
        )
    table = events.table[["row", "offset_s", "departure_due"]][events["row"] >= 0]
    in_feed_s = timetable.departure[table["row"]] + table["offset_s"]
    if (share := ((table["departure_due"] - in_feed_s).abs() > MARGIN_S).mean()) > 0.1:
        notes.append(
            f"In {share:.0%} of the records the scheduled time is over 2 minutes from the feed's, "
            f"so the buses may have kept another timetable; if so, {way_out}."
        )
    return notes


def connection_rows(outcomes: Outcomes) -> pd.DataFrame:
    """Give the rows of scorecard.csv."""
    table, rules = outcomes.table, outcomes.stored.frame("rules")
    missed, day = table["missed"], table["day"].where(table["day"] != UNDATED)
    rows = rules[_FROM_THE_RULES].take(table["connection"].to_numpy()).set_axis(table.index)
    date = day.map(lambda day: str(dt.date.fromordinal(int(day))), na_action="ignore")
    rows.insert(0, "service_date", date)
    arrived_s = table["arrival_s"] + table["arrived_late_s"]
    left_s = table["departure_s"] + table["left_late_s"]
    return rows.assign(
        actual_arrival_time=arrived_s.map(gtfs_time, na_action="ignore"),
        actual_departure_time=left_s.map(gtfs_time, na_action="ignore"),
        observed=table["observed"].astype(int),
        made=table["made"].astype(int).where(table["observed"]),
        missed_by_s=(table["door_s"] - table["left_late_s"]).where(missed),
        wait_s=table["wait_s"],
        cause=table["cause"].astype(object),
        card_saves_riders=table["card_riders"].where(missed),
        counted_riders=table["counted_riders"],
    )
