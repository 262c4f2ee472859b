"""Timetable advice from observed times: the spells in which a route is late day after day."""

import numpy as np
import pandas as pd

from gtfshold.analysis.store import Stored
from gtfshold.analysis.timetable_advice import (
    FRAGILE,
    MOST_A_DAY,
    Suggestion,
    minutes_between,
    room_to_start_earlier,
    spells,
)
from gtfshold.model.scoring import wait_for_later_bus
from gtfshold.wording import count, listed, routes_named

FEWEST_DAYS = 4  # A trip must have been seen this often to be advised on.
_FEWEST_MISSES = 10  # In a spell.
_SPARED = 2 / 3  # The minutes advised would have spared this share of its misses.
_MOST_SPARE_MIN = 5  # Beyond a spell's usual lateness. To need more is a bad day, not a timetable.
_LATE_MIN = 3  # A feeder whose median is this late is at fault itself, and not only its margin.
_PARTS_OF_DAY = {0: "morning", 12: "afternoon", 19: "evening"}
_Ranked = list[tuple[float, Suggestion]]  # By the minutes lacking, added up over trips and days.


def observed_advice(table: pd.DataFrame, stored: Stored) -> list[Suggestion]:
    """Advise on feeders that keep missing and on buses that keep leaving late, worst first."""
    rules, plan = stored.frame("rules"), stored.need_plan()
    facts = rules[["day_type", "hub_name", "from_origin", "from_feed"]].assign(
        room_min=room_to_start_earlier(plan, (rules["kind"] != "meet").to_numpy()),
        riders=plan.connections.riders,
    )
    missing = _missing_feeders(table, facts, plan.wait_weight)
    # Where a route's arrivals were seen, they say more than its departures do.
    seen = table["arrived_late_s"].notna().groupby([table["hub_id"], table["route"]], observed=True)
    known = seen.mean().reindex(pd.MultiIndex.from_frame(table[["hub_id", "to_route"]])) > 0.25
    leaving = _late_departures(table[~known.to_numpy()], facts, stored.settings["on_time_late_min"])
    return [suggestion for _, suggestion in sorted(missing + leaving, reverse=True)[:MOST_A_DAY]]


def _by_trip(
    rows: pd.DataFrame, facts: pd.DataFrame, call: str, route: str, late: str
) -> pd.DataFrame:
    """Sum up each scheduled arrival, or departure. Only one seen often may be ``at_fault``."""
    trips = rows.groupby(call).agg(
        connection=("connection", "first"),
        route=(route, "first"),
        time_s=(f"{call}_s", "first"),
        days=("day", "nunique"),
        late_s=(late, "median"),
    )
    trips = trips.join(facts, on="connection").astype({"route": str})
    return trips.assign(at_fault=trips["days"] >= FEWEST_DAYS)


def _missing_feeders(table: pd.DataFrame, facts: pd.DataFrame, weight: float) -> _Ranked:
    # A bus that left early is no fault of the timetable.
    seen = table[table["observed"] & (table["cause"] != "left early")]
    trips = _by_trip(seen, facts, "arrival", "route", "arrived_late_s")
    trips["set_out_s"] = seen.groupby("arrival")["set_out_late_s"].median()
    trips["at_fault"] &= seen.groupby("arrival")["missed"].mean() >= FRAGILE
    origins = trips.groupby(["hub_name", "route"])["from_origin"].transform("nunique")
    trips["name"] = trips["route"].map(lambda name: routes_named([name]))
    trips["name"] = trips["name"].where(
        origins == 1, trips["name"] + " from " + trips["from_origin"]
    )
    rows_of, found = seen.groupby("arrival").indices, []
    for spell, when in spells(trips[trips["from_feed"] == ""], ["day_type", "hub_name", "name"]):
        rows = seen.take(np.concatenate([rows_of[arrival] for arrival in spell.index]))
        if rows["missed"].sum() < _FEWEST_MISSES:
            continue
        if suggestion := _for_feeder(spell, when, rows, facts["riders"], weight):
            found.append((suggestion.minutes * spell["days"].sum(), suggestion))
    return found


def _for_feeder(
    spell: pd.DataFrame, when: str, rows: pd.DataFrame, riders: "pd.Series[float]", weight: float
) -> Suggestion | None:
    """Say how much sooner a spell's buses need to be in, and where that time can come from."""
    short_s = rows["door_s"] - rows["left_late_s"]
    minutes = int(np.ceil(short_s[rows["missed"]].quantile(_SPARED) / 60))
    minutes = min(minutes, round(max(spell["late_s"].max(), 0) / 60) + _MOST_SPARE_MIN)
    rows = rows.assign(still_missed=short_s > 60 * minutes)
    if rows["still_missed"].sum() > _SPARED * rows["missed"].sum():
        return None
    trip, late = spell.iloc[0], spell["late_s"].median() >= 60 * _LATE_MIN
    if late:
        usually = minutes_between(spell["late_s"].clip(0) / 60)
        fault = f"reaches {trip['hub_name']} a median {usually} late"
    else:
        fault = f"has too little time to spare at {trip['hub_name']}"
    if late and 2 * spell["set_out_s"].median() >= spell["late_s"].median():
        remedy = "It sets out late, so give it more time on the trip before, or more layover."
    elif spell["room_min"].median() >= minutes:
        remedy = "Start it that much earlier, out of its layover; keep the hub's departures."
    elif late:
        remedy = "It cannot start that much earlier, so it needs a quicker route or another bus."
    else:
        return None  # It keeps time and has none to spare, which is what holding is for.
    text = (
        f"{trip['name']} {fault} {when} on {trip['day_type']}s, and {rows['missed'].mean():.0%} of "
        f"its connections were missed; {count(minutes, 'minute')} sooner, "
        f"{rows['still_missed'].mean():.0%} would have been. {remedy}"
    )
    worst = int(rows["connection"][rows["missed"]].mode().iloc[0])
    own = rows[rows["connection"] == worst]
    gain_min = riders[worst] * (_wait_s(own, 0, weight) - _wait_s(own, minutes, weight)) / 60
    figures = own["missed"].mean(), own["still_missed"].mean(), gain_min
    change = "more time" if late else "feeder earlier"
    return Suggestion(worst, change, minutes, text, rows["connection"].nunique() - 1, *figures)


def _wait_s(rows: pd.DataFrame, sooner_min: int, weight: float) -> float:
    """Give a rider's mean wait at the hub, had the feeder come sooner."""
    door_s, left_s = rows["door_s"] - 60 * sooner_min, rows["left_late_s"]
    if_missed_s = weight * wait_for_later_bus(door_s, rows["tau_s"])
    return float(np.mean(np.where(door_s <= left_s, left_s - door_s, if_missed_s)))


def _late_departures(table: pd.DataFrame, facts: pd.DataFrame, late_after_min: float) -> _Ranked:
    """Find the buses that are late out of a hub on most days: they were late coming in."""
    left = table[table["left_late_s"].notna()].drop_duplicates(["day", "departure"])
    trips = _by_trip(left, facts, "departure", "to_route", "left_late_s")
    trips["at_fault"] &= trips["late_s"] > 60 * late_after_min
    found = []
    for spell, when in spells(trips, ["day_type", "hub_name", "route"]):
        worst = spell.iloc[int(spell["late_s"].argmax())]
        parts = {max(hour for hour in _PARTS_OF_DAY if hour * 3600 <= s) for s in spell["time_s"]}
        text = (
            f"{routes_named([worst['route']])} leaves {worst['hub_name']} a median "
            f"{minutes_between(spell['late_s'] / 60)} late {when} on {worst['day_type']}s. That "
            "bus needs more time to get there in the "
            f"{listed(_PARTS_OF_DAY[hour] for hour in sorted(parts))}; keep the hub's departures."
        )
        minutes = round(spell["late_s"].median() / 60)
        suggestion = Suggestion(worst["connection"], "more time", minutes, text, 0)
        found.append((minutes * spell["days"].sum(), suggestion))
    return found
