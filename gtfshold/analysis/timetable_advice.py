"""Timetable advice, by route and time of day. No departure from a hub is ever moved.

A *spell* is some trips of one route, close together, that have the same fault. With no records
the only fault known is an arrival that leaves its riders no margin. The scorecard advises from
observed times, in the same spells and columns.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from gtfshold.analysis.planning import PlannedDays
from gtfshold.analysis.schema import make_table
from gtfshold.arrays import Bools, Floats, Ints
from gtfshold.days.plan import Plan
from gtfshold.model.grid import Grid
from gtfshold.model.limits import outcome
from gtfshold.wording import clock, count, routes_named

FRAGILE = 1 / 3  # An arrival is at fault if, unheld, this share of its connections fail.
MOST_A_DAY = 8
NOTHING_TO_ADVISE = "No change to the timetable is worth advising."
_LAYOVER_KEPT_MIN = 5  # A trip that starts earlier still has this long to recover first.
_MOST_EARLIER_MIN = 10
_FEWEST_TRIPS = 3  # Without records, fewer than these are no pattern.
_SAME_SPELL_S = 65 * 60
_FREQUENT_S = 15 * 60


class Suggestion(NamedTuple):
    """One row of advice.csv. Its figures are those of the spell's worst ``connection`` alone."""

    connection: int
    change: str
    minutes: int
    text: str
    others: int
    missed: float = np.nan
    missed_after: float = np.nan
    gain_rider_min: float = np.nan


def advice_table(rules: pa.Table, suggestions: Sequence[Suggestion]) -> pa.Table:
    """Give the rows of advice.csv."""
    if not suggestions:
        return make_table("advice")
    found = pd.DataFrame(suggestions)
    worst = rules.take(found["connection"].to_numpy())
    figures = {
        "miss_prob_no_hold": found["missed"],
        "change": pa.array(found["change"].tolist()),
        "change_s": 60 * found["minutes"],
        "miss_prob_after": found["missed_after"],
        "other_connections": found["others"],
        "gain_rider_min": found["gain_rider_min"],
        "advice": pa.array(found["text"].tolist()),
    }
    return make_table("advice", {name: worst[name] for name in worst.column_names} | figures)


def advice_sentences(advice: pd.DataFrame, date: str) -> list[str]:
    """Give one analysed date's advice in words."""
    rows = advice[(advice["service_date"] == date) & (advice["change"] != "none")]
    if "advice" in rows:
        return rows["advice"].tolist() or [NOTHING_TO_ADVISE]
    single_trips = [  # Earlier releases stored a change to a single trip, and no sentence.
        f"At {row['hub_name']}, from the {row['arrival_time'][:-3]} arrival of "
        f"{row['from_route_name']} to the {row['departure_time'][:-3]} departure of "
        f"{row['to_route_name']}: {row['change']}, by {count(row['change_s'] // 60, 'minute')}."
        for row in rows.to_dict("records")
    ]
    return single_trips or [NOTHING_TO_ADVISE]


def spells(trips: pd.DataFrame, keys: list[str]) -> Iterator[tuple[pd.DataFrame, str]]:
    """Group the trips that are ``at_fault``, by some keys and ``time_s``; say when each spell is.

    Sound trips may lie between them, since the bus on the hour is often not the one at half past.
    """
    of_faulty = trips.groupby(keys)["at_fault"].transform("any")
    for _, group in trips[of_faulty].sort_values("time_s").groupby(keys):
        faulty, sound_so_far = group[group["at_fault"]], (~group["at_fault"]).cumsum()
        after_sound_trip = sound_so_far[faulty.index].diff() > 0
        starts = after_sound_trip & (faulty["time_s"].diff() > _SAME_SPELL_S)
        for _, spell in faulty.groupby(starts.cumsum()):
            yield spell, _when(spell["time_s"].to_numpy(), sound_so_far[spell.index].nunique() > 1)


def _when(time_s: Ints, among_others: bool) -> str:
    if time_s[0] == time_s[-1]:
        return f"at {clock(time_s[0])}"
    span, past = f"from {clock(time_s[0])} to {clock(time_s[-1])}", set(time_s // 60 % 60)
    if not among_others:
        return span
    if len(past) > 1:
        return f"on {len(time_s)} trips {span}"
    return f"on the hour {span}" if past == {0} else f"at :{past.pop():02d} {span}"


def room_to_start_earlier(plan: Plan, timed: Bools) -> Floats:
    """Give the minutes by which each connection's feeder could set out earlier.

    They come out of its layover. A feeder that has made a timed departure since then has none.
    """
    checkpoints = plan.checkpoints
    in_pulse = np.zeros(len(checkpoints), dtype=bool)
    in_pulse[plan.connections.checkpoint[timed]] = True
    at, pinned = plan.connections.feeder_checkpoint, np.zeros(len(timed), dtype=bool)
    while (on_the_way := checkpoints.may_hold[at]).any():
        pinned |= in_pulse[at]
        at = np.where(on_the_way, checkpoints.previous[at], at)
    spare_min = np.maximum(checkpoints.slack_min[at] - _LAYOVER_KEPT_MIN, 0)
    return np.where(pinned, 0, np.where(checkpoints.previous[at] < 0, np.inf, spare_min))


def modelled_advice(found: PlannedDays, rules: pa.Table) -> pa.Table:
    """Find the routes that, trip after trip, are due too late for their timed connections."""
    service, plan, network = found.service, found.limits.plan, found.network
    own = network.timetable.feed_of_route(service["from_route"]) == 0
    rows = np.flatnonzero(service.timed & own & ~_frequent(found)[service["from_day_trip"]])
    drives_on = ~network.layovers.ends_leg(service["from_row"][rows])
    names = ["day_type", "hub_name", "from_route_name", "gap_s", "walk_s", "miss_prob_no_hold"]
    table = rules.select(names).take(rows).to_pandas()
    table = table.astype(dict.fromkeys(names[:3], str)).assign(
        connection=rows,
        date=plan.connections.date[rows],
        feeder=plan.connections.feeder_checkpoint[rows],
        time_s=service["arrival_s"][rows],
        riders=plan.connections.riders[rows],
        room_min=room_to_start_earlier(plan, service.timed)[rows],
        sitting=plan.connections.onboard[rows] * drives_on,
    )
    table["arrival"] = table.groupby(["feeder", "time_s"]).ngroup()
    mended = _least_mending_shift(plan, table)
    trips = table.drop_duplicates("arrival").set_index("arrival")
    trips["at_fault"] = trips.index.isin(mended["arrival"])
    advised = []
    for spell, when in spells(trips, ["date", "hub_name", "from_route_name"]):
        if len(spell) >= _FEWEST_TRIPS:
            some = mended[mended["arrival"].isin(spell.index)]
            advised.append((some["date"].iloc[0], -some["gain"].sum(), _start_earlier(some, when)))
    ranked = pd.DataFrame(sorted(advised), columns=["date", "loss", "suggestion"])
    return advice_table(rules, ranked.groupby("date").head(MOST_A_DAY)["suggestion"].tolist())


def _frequent(found: PlannedDays) -> Bools:
    """Mark the day trips that closely follow another: moving one would only upset the headway."""
    timetable, day_trips = found.network.timetable, found.service.day_trips
    trips = timetable.trips[["route", "direction"]].take(day_trips.trip).reset_index(drop=True)
    trips = trips.assign(date=found.service.date, start_s=day_trips.span_s(timetable)[0])
    by_line = trips.sort_values("start_s").groupby(["date", "route", "direction"])
    return np.asarray(by_line["start_s"].diff().sort_index() <= _FREQUENT_S)


def _least_mending_shift(plan: Plan, table: pd.DataFrame) -> pd.DataFrame:
    """Keep the fragile arrivals that can start early enough to halve their misses, at a profit.

    Adds ``minutes``, and each connection's ``missed_after`` and ``gain``.
    """

    def of_arrival(values: "pd.Series[float]") -> "pd.Series[float]":
        return values.groupby(table["arrival"]).transform("sum")

    left_behind = of_arrival(table["riders"] * table["miss_prob_no_hold"])
    table = table[(left_behind > FRAGILE * of_arrival(table["riders"])) & (table["room_min"] >= 1)]
    rows, tried = table["connection"].to_numpy(), []
    wait_now = _unheld(plan, rows, 0)[1]
    for minutes in range(1, _MOST_EARLIER_MIN + 1):
        missed, wait = _unheld(plan, rows, minutes)
        trial = table.assign(missed_after=missed, gain=table["riders"] * (wait_now - wait))
        halves = of_arrival(trial["riders"] * missed) <= left_behind[table.index] / 2
        # Riders who stay on a bus that drives on would sit at the hub for the extra minutes.
        pays = of_arrival(trial["gain"]) > minutes * table["sitting"]
        tried.append(trial.assign(minutes=minutes)[halves & pays & (minutes <= table["room_min"])])
    return pd.concat(tried).drop_duplicates("connection")


def _unheld(plan: Plan, rows: Ints, earlier_min: int) -> tuple[Floats, Floats]:
    """Give some connections' chance of a miss and each rider's wait, were the feeder earlier."""
    buses = plan.as_chosen[0]
    arrival = buses.arrival[rows]
    each_alone = replace(
        buses.take(plan.departure[rows])[0],
        of_feeder=np.arange(len(rows)),
        riders=buses.riders[rows],
        arrival=replace(arrival, mean=arrival.mean - earlier_min),
    )
    result = outcome(Grid(each_alone), np.zeros(len(rows), dtype=int))
    return result.missed, result.wait


def _start_earlier(spell: pd.DataFrame, when: str) -> Suggestion:
    worst = spell.iloc[int(spell["gain"].argmax())]
    before, after = (
        np.average(spell[column], weights=spell["riders"])
        for column in ("miss_prob_no_hold", "missed_after")
    )
    spare_min = (spell["gap_s"] - spell["walk_s"]).min() // 60
    spare = f"as little as {count(spare_min, 'minute')}" if spare_min > 0 else "no time"
    text = (
        f"{routes_named([worst['from_route_name']])} is due at {worst['hub_name']} with {spare} to "
        f"spare {when} on {worst['day_type']}s. Start those {spell['arrival'].nunique()} trips "
        f"{minutes_between(spell['minutes'])} earlier, out of their layover, and keep the hub's "
        f"departures. With no holding, the model has {before:.0%} of their changing riders left "
        f"behind now, and {after:.0%} then."
    )
    figures = worst["miss_prob_no_hold"], worst["missed_after"], worst["gain"]
    return Suggestion(
        worst["connection"], "feeder earlier", worst["minutes"], text, len(spell) - 1, *figures
    )


def minutes_between(minutes: "pd.Series[float]") -> str:
    """Write "8 to 13 minutes", or "1 minute"."""
    least, most = round(minutes.min()), round(minutes.max())
    return count(most, "minute") if least == most else f"{least} to {most} minutes"
