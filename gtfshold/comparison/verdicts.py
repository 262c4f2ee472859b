"""What became of each connection (lost, gained, tighter, looser or a new rule), and changes.csv."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from gtfshold.analysis.edits import Edited
from gtfshold.analysis.schema import EDITABLE
from gtfshold.cards.rule import CALL_COLUMNS, Rule
from gtfshold.cards.words import call_sentence
from gtfshold.comparison.journeys import NOTICED_S, Cause, Matching
from gtfshold.comparison.sides import ENDS, WHEN
from gtfshold.wording import gtfs_time, natural

CHANGES = ("lost", "tighter", "gained", "looser", "rule")
_HOUR_S = 3600
_CAUSE_WORDS = (  # For each :class:`Cause`: of a connection lost, and of one gained.
    ("no service that day", "new day of service"),
    ("route does not run", "new route"),
    ("route does not stop here", "new stop"),
    ("feeder does not run", "new feeder trip"),
    ("change forbidden", "change allowed"),
    ("no later bus", "new later bus"),
    ("longer wait", "shorter wait"),
    ("", ""),
)
_NAMES = ("from_route_name", "to_route_name", "from_origin", "to_destination", "from_feed")
_OF_A_RULE = ("rule_id", "kind", "last_trip", "transfer_riders", *_NAMES)
_OF_A_SIDE = (
    *("arrival_time_{}", "departure_time_{}", "wait_{}_s", "walk_{}_s", "miss_prob_{}", "rule_{}"),
    *("max_hold_{}_s", "rule_id_{}", "service_date_{}"),
)
_COLUMNS = (
    *("day_type", "hub_name", *_NAMES[:2], "change", "timed", "last_connection", "cause"),
    *(name.format(when) for name in _OF_A_SIDE for when in WHEN),
    *("other_route_name", "other_wait_s", *_NAMES[2:], *(f"{n}_before" for n in _NAMES[:2])),
)


def judge(matching: Matching, in_force: tuple[Edited, Edited]) -> pd.DataFrame:
    """Add to the journeys what became of each, and put the worst first.

    Each side's rule comes with it, as in ``kind_before``, and each end has its newest name. The
    other new columns are ``change`` (one of ``CHANGES``, or empty); ``timed``; ``wait_before_s``
    and ``wait_after_s``; ``last``, if it is lost and the day has no later one to take its place;
    ``stranded``, if its riders come in and no other route will do either; and ``weight``,
    the rider-seconds at stake, up to an hour each, which only sets the order.
    """
    rows = matching.journeys
    for when, side, edited in zip(WHEN, matching.sides, in_force, strict=True):
        rules = side.rules[[*_OF_A_RULE]].assign(miss_prob=side.rules["miss_prob_no_hold"])
        rows = rows.join(rules.assign(**edited.columns).add_suffix(f"_{when}"), on=f"rule_{when}")
        rows[f"wait_{when}_s"] = rows[f"departure_{when}_s"] - rows[f"arrival_{when}_s"]
    lost = rows["unmet"] & ~rows["new"]
    renewed = (rows["rule_after"] >= 0) & ~lost & (rows["other_line"] < 0)
    for name in _NAMES:
        old = rows[f"{name}_before"]
        if name.endswith("route_name"):
            old = old.map(matching.routes.name_now, na_action="ignore")
        rows[name] = rows[f"{name}_after"].where(renewed, old)

    margin_s = _margin_gained_s(matching, rows)
    holds = [rows[[f"{name}_{when}" for name in EDITABLE]].to_numpy() for when in WHEN]
    new_rule = (holds[0] != holds[1]).any(axis=1)
    marks = lost, rows["unmet"], margin_s <= -NOTICED_S, margin_s >= NOTICED_S, new_rule
    rows["change"] = np.select(marks, ["lost", "gained", "tighter", "looser", "rule"], "")
    rows["timed"] = rows[["kind_before", "kind_after"]].isin(["declared", "pulse"]).any(axis=1)
    none_left = lost & (rows["cause"] == Cause.NO_BUS)
    was_last = (rows["last_trip_before"] > 0) | rows["last_feeder"]
    rows["stranded"] = none_left & (rows["other_line"] < 0)
    rows["last"] = none_left | (lost & was_last & rows["wait_after_s"].isna() & ~rows["later"])
    differs_s = (rows["other_wait_s"].fillna(rows["wait_after_s"]) - rows["wait_before_s"]).abs()
    riders = rows["transfer_riders_before"].fillna(rows["transfer_riders_after"])
    rows["weight"] = riders * differs_s.fillna(_HOUR_S).clip(upper=_HOUR_S)

    by_name = pd.Index(sorted({*rows["from_route_name"], *rows["to_route_name"]}, key=natural))
    order: tuple[Any, ...] = (
        *(~rows["timed"], pd.Index([*CHANGES, ""]).get_indexer(pd.Index(rows["change"]))),
        *(~rows["stranded"], ~rows["last"], -rows["weight"].round(-1), rows["day"]),
        rows["departure_before_s"].fillna(rows["departure_after_s"]),
        *(by_name.get_indexer(pd.Index(rows[f"{end}_route_name"])) for end in ENDS),
    )
    return rows.take(np.lexsort(order[::-1])).reset_index(drop=True)


def _margin_gained_s(matching: Matching, rows: pd.DataFrame) -> "pd.Series[float]":
    """Give the change in the time to spare, with any real change in the walk between the bays.

    A new choice of feeder or of onward bus is no worse for anyone, however short its wait.
    """
    old, new = (side.stored.settings for side in matching.sides)
    same_pace = all(old[key] == new[key] for key in ("walk_min", "walk_speed_m_s"))
    further_s = (rows["walk_after_s"] - rows["walk_before_s"]) * same_pace
    longer_s = rows["wait_after_s"] - rows["wait_before_s"]
    margin_s = longer_s - further_s.where(further_s.abs() >= NOTICED_S, 0)
    other_buses = (rows["feeder"] != rows["own_feeder"]) | (rows["onward"] != rows["own_bus"])
    return margin_s.mask(rows["new"] & other_buses, 0)


def changes_table(matching: Matching, judged: pd.DataFrame) -> pa.Table:
    """Lay out the connections that changed. docs/comparing.md describes the columns."""
    rows, days = judged[judged["change"] != ""], matching.days
    rows = rows.assign(
        day_type=np.array([day.day_type for day in days])[rows["day"]],
        hub_name=rows["place"].map(matching.places.names),
        last_connection=rows["last"],
        cause=np.array(_CAUSE_WORDS)[rows["cause"], rows["new"].astype(int)],
        other_route_name=rows["other_line"].map(matching.lines["to"].table["route_name"]),
    )
    for at, when in enumerate(WHEN):
        for name in ("arrival", "departure"):  # One before the day's start is on yesterday's clock.
            time_s = rows[f"{name}_{when}_s"]
            time_s = time_s.mask(time_s < 0, time_s % 86_400)
            rows[f"{name}_time_{when}"] = time_s.map(gtfs_time, na_action="ignore")
        calls = rows[[f"{name}_{when}" for name in CALL_COLUMNS]].dropna().astype(int)
        words = [call_sentence(Rule(*call)) for call in calls.to_numpy().tolist()]
        rows[f"rule_{when}"] = pd.Series(words, calls.index)
        rows[f"max_hold_{when}_s"] = rows[f"max_hold_s_{when}"]
        rows[f"service_date_{when}"] = np.array([day.dates[at] for day in days])[rows["day"]]
    return pa.table({name: _typed(name, rows[name]) for name in _COLUMNS})


def _typed(name: str, column: "pd.Series[float]") -> pa.Array:
    whole = name.endswith("_s") or name in ("timed", "last_connection")
    if whole or name.startswith("miss_prob"):
        numbers = pa.array(column.to_numpy(dtype=float), from_pandas=True)
        return numbers.cast(pa.int64()) if whole else numbers
    return pa.array(column.astype(object).fillna("").tolist(), pa.string())
