"""What became of each connection (lost, gained, tighter, looser or a new rule), and changes.csv."""

from collections.abc import Mapping
from enum import IntEnum
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from gtfshold.analysis.schema import EDITABLE
from gtfshold.analysis.tables import clock_times, coded
from gtfshold.arrays import Bools, Floats, Ints
from gtfshold.cards.rule import CALL_COLUMNS, Rule
from gtfshold.cards.words import call_sentence
from gtfshold.comparison.pairing import GONE, NOTICED_S, Matching, of_rules
from gtfshold.comparison.sides import ENDS, WHEN, rows_by
from gtfshold.wording import natural

CHANGES = ("lost", "tighter", "gained", "looser", "rule")

Holds = Mapping[str, Ints]  # The editable columns of one side's rules, as they stand.


class Cause(IntEnum):
    """Why riders have no connection on one side, from the most sweeping."""

    NO_DAY, NO_ROUTE, NO_STOP, NO_FEEDER, FORBIDDEN, NO_BUS, LONG_WAIT, UNKNOWN = range(8)


_CAUSE_WORDS = (  # Of a connection lost, and of one gained.
    ("no service that day", "new day of service"),
    ("route does not run", "new route"),
    ("route does not stop here", "new stop"),
    ("feeder does not run", "new feeder trip"),
    ("change forbidden", "change allowed"),
    ("no later bus", "new later bus"),
    ("longer wait", "shorter wait"),
    ("", ""),
)


def judge(matching: Matching, holds: tuple[Holds, Holds]) -> pd.DataFrame:
    """Add to the matching's pairs what became of each.

    The new columns are ``change`` (one of ``CHANGES``, or empty); ``timed``; for a connection lost
    or gained, ``cause`` and ``missing`` (the end, "from" or "to", whose route or stop is not
    there); ``wait_before_s`` and ``wait_after_s`` (NaN if there is no bus); ``last``, if it is lost
    and the day has no later one to take its place; ``stranded``, if its riders come in and no other
    route will do either; and ``weight``, the rider-seconds at stake.
    """
    pairs = matching.pairs.copy()
    for when in WHEN:
        departure_s = pairs[f"departure_{when}_s"]
        pairs[f"wait_{when}_s"] = (departure_s - pairs[f"arrival_{when}_s"]).where(
            departure_s != GONE
        )
    lost, gained = (pairs["unmet"] & (pairs[f"rule_{w}"] < 0) for w in ("after", "before"))
    margin_s = _margin_gained_s(matching, pairs)
    marks = lost, gained, margin_s <= -NOTICED_S, margin_s >= NOTICED_S, _new_rule(pairs, holds)
    pairs["change"] = np.select(marks, ["lost", "gained", "tighter", "looser", "rule"], "")
    timed = [matching.of_rule(pairs, at, "kind", "meet") != "meet" for at in (0, 1)]
    pairs["timed"] = timed[0] | timed[1]

    old_cause, old_end = _why_not(matching, pairs, 0)
    new_cause, new_end = _why_not(matching, pairs, 1)
    pairs["cause"] = np.select([lost, gained], [new_cause, old_cause], Cause.UNKNOWN)
    pairs["missing"] = np.select([lost, gained], [new_end, old_end], "")
    none_left = lost & (pairs["cause"] == Cause.NO_BUS)
    pairs["stranded"] = none_left & (pairs["other_line"] < 0)
    was_last = (matching.of_rule(pairs, 0, "last_trip", 0) > 0) | pairs["last_feeder"]
    pairs["last"] = none_left | (lost & was_last & pairs["wait_after_s"].isna() & ~pairs["later"])
    pairs["weight"] = _at_stake(matching, pairs)
    return pairs


def _margin_gained_s(matching: Matching, pairs: pd.DataFrame) -> Floats:
    """Give the change in the wait or, if there is none, in the walk between the feed's bays."""
    longer_s = (pairs["wait_after_s"] - pairs["wait_before_s"]).to_numpy()
    walk_s = [matching.of_rule(pairs, at, "walk_s", np.nan) for at in (0, 1)]
    old, new = (side.about["settings"] for side in matching.sides)
    same_pace = all(old[key] == new[key] for key in ("walk_min", "walk_speed_m_s"))
    nearer_s = np.nan_to_num(walk_s[0] - walk_s[1]) * same_pace
    return np.where(np.abs(longer_s) >= NOTICED_S, longer_s, nearer_s)


def _new_rule(pairs: pd.DataFrame, holds: tuple[Holds, Holds]) -> Bools:
    old, new = (
        np.array([of_rules(own[name], pairs[f"rule_{when}"], -1) for name in EDITABLE])
        for own, when in zip(holds, WHEN, strict=True)
    )
    return np.asarray((old != new).any(axis=0))


def _why_not(matching: Matching, pairs: pd.DataFrame, at: int) -> tuple[Ints, np.ndarray]:
    """Say why each pair would be no connection on one side, and which end's route is missing."""
    day, when = pairs["day"].to_numpy(), WHEN[at]
    side, lines = matching.sides[at], matching.lines
    known = side.network is not None
    runs, stops = ({end: np.zeros(len(pairs), dtype=bool) for end in ENDS} for _ in range(2))
    for number, each in enumerate(matching.days):
        running, rows = matching.routes.running(side, each, at), day == number
        for end in ENDS:
            line = pairs[f"{end}_line"].to_numpy()[rows]
            runs[end][rows] = np.isin([own.route for own in lines[end].every], running)[line]
            stops[end][rows] = np.isin(line, list(matching.times[number][at][end]))
    no_feeder = (pairs[f"arrival_{when}_s"] == GONE).to_numpy()
    reasons = [
        (np.array([not each.dates[at] for each in matching.days])[day], Cause.NO_DAY, ""),
        *((known & ~runs[end], Cause.NO_ROUTE, end) for end in ENDS),
        *((known & ~stops[end], Cause.NO_STOP, end) for end in ENDS),
        (known & no_feeder, Cause.NO_FEEDER, ""),
        (np.full(len(pairs), not known), Cause.UNKNOWN, ""),
        (pairs["forbidden"].to_numpy(), Cause.FORBIDDEN, ""),
        (pairs[f"wait_{when}_s"].isna().to_numpy(), Cause.NO_BUS, ""),
    ]
    marks, causes, ends = zip(*reasons, strict=True)
    return np.select(marks, causes, Cause.LONG_WAIT), np.select(marks, ends, "")


def _at_stake(matching: Matching, pairs: pd.DataFrame) -> Floats:
    """Weigh by the riders changing, and the wait that they gain or lose. It only sets the order."""

    def either(column: str) -> Floats:
        old, new = (matching.of_rule(pairs, at, column, np.nan) for at in (0, 1))
        return np.where(np.isnan(old), new, old)

    tau_s, settings = either("tau_s"), matching.sides[1].about["settings"]
    penalty_s = 60 * settings["last_trip_penalty_min"]
    soonest_s = pairs["other_wait_s"].fillna(pairs["wait_after_s"])
    differs_s = (soonest_s - pairs["wait_before_s"]).abs()
    differs_s = differs_s.fillna(pd.Series(np.where(pairs["stranded"], penalty_s, tau_s)))
    misses = [matching.of_rule(pairs, at, "miss_prob_no_hold", np.nan) for at in (0, 1)]
    missed_s = np.nan_to_num(misses[1] - misses[0]) * tau_s
    at_stake_s = np.where(pairs["change"].isin(["tighter", "rule"]), missed_s, differs_s)
    return np.asarray(either("transfer_riders") * np.clip(at_stake_s, 0, penalty_s))


def named_changes(matching: Matching, judged: pd.DataFrame) -> pd.DataFrame:
    """Keep the pairs that changed, worst first, with each end's ``route_name`` now and before."""
    rows = judged[judged["change"] != ""].copy()
    now = {name: matching.routes.name_now(name) for name in matching.routes.code[0]}
    for name in ("from_route_name", "to_route_name"):
        rows[name] = _newest(matching, rows, name)
        rows.loc[rows["rule_after"] < 0, name] = rows[name].map(now)
        rows[f"{name}_before"] = matching.of_rule(rows, 0, name, "")
    by_name = sorted({*now.values(), *matching.routes.code[1]}, key=natural)
    order = (
        ~rows["timed"],
        pd.Index(CHANGES).get_indexer(pd.Index(rows["change"])),
        *(~rows["stranded"], ~rows["last"], -rows["weight"].round(-1), rows["day"]),
        rows[[f"departure_{when}_s" for when in WHEN]].max(axis=1),
        *(pd.Index(by_name).get_indexer(pd.Index(rows[f"{end}_route_name"])) for end in ENDS),
    )
    worst_first = np.lexsort([np.asarray(key) for key in reversed(order)])
    return rows.take(worst_first).reset_index(drop=True)


def changes_table(matching: Matching, rows: pd.DataFrame, holds: tuple[Holds, Holds]) -> pa.Table:
    """Lay out :func:`named_changes`. docs/comparing.md describes the columns."""
    day, other = rows["day"].to_numpy(), rows["other_line"].to_numpy()
    causes = np.array(_CAUSE_WORDS)[rows["cause"], (rows["change"] == "gained").astype(int)]
    old, new = (_one_side(matching, rows, at, holds[at]) for at in (0, 1))
    onward = (line.route_name for line in matching.lines["to"].every)
    columns = {
        "day_type": coded([each.day_type for each in matching.days], day),
        "hub_name": _text(rows["place"].map(matching.places.names)),
        **{name: _text(rows[name]) for name in ("from_route_name", "to_route_name", "change")},
        "timed": rows["timed"].to_numpy(dtype=int),
        "last_connection": rows["last"].to_numpy(dtype=int),
        "cause": _text(causes),
        **{
            name.format(when): side[name]
            for name in old
            for when, side in zip(WHEN, (old, new), strict=True)
        },
        "other_route_name": coded([*onward, ""], other),
        "other_wait_s": _whole(rows["other_wait_s"]),
        **{
            name: _text(_newest(matching, rows, name))
            for name in ("from_origin", "to_destination", "from_feed")
        },
        **{f"{end}_route_name_before": _text(rows[f"{end}_route_name_before"]) for end in ENDS},
    }
    return pa.table(columns)


def _one_side(matching: Matching, rows: pd.DataFrame, at: int, holds: Holds) -> dict[str, Any]:
    """Give the columns that each side has, with a gap in each name for "before" or "after"."""
    when, rules = WHEN[at], matching.sides[at].rules
    rule = rows[f"rule_{when}"].to_numpy()
    miss_prob = of_rules(rules["miss_prob_no_hold"], rule, np.nan)
    return {
        "arrival_time_{}": _times(rows[f"arrival_{when}_s"].to_numpy()),
        "departure_time_{}": _times(rows[f"departure_{when}_s"].to_numpy()),
        "wait_{}_s": _whole(rows[f"wait_{when}_s"]),
        "walk_{}_s": _whole(of_rules(rules["walk_s"], rule, np.nan)),
        "miss_prob_{}": pa.array(miss_prob, from_pandas=True),
        "rule_{}": _call_rules(holds, rule),
        "max_hold_{}_s": _whole(of_rules(holds["max_hold_s"], rule, np.nan)),
        "rule_id_{}": _text(of_rules(rules["rule_id"], rule, "")),
        "service_date_{}": coded([day.dates[at] for day in matching.days], rows["day"].to_numpy()),
    }


def _call_rules(holds: Holds, rule: Ints) -> pa.Array:
    calls = pd.DataFrame({name: holds[name] for name in CALL_COLUMNS})
    words, code = [], np.full(len(calls) + 1, -1)
    for number, (call_s, rows) in enumerate(rows_by(calls, *CALL_COLUMNS).items()):
        code[rows] = number
        words.append(call_sentence(Rule(*map(int, call_s))))
    return coded([*words, ""], code[rule])


def _newest(matching: Matching, rows: pd.DataFrame, column: str) -> np.ndarray:
    old, new = (matching.of_rule(rows, at, column, "") for at in (0, 1))
    return np.where(rows["rule_after"] < 0, old, new)


def _times(time_s: Ints) -> pa.Array:
    times = clock_times(time_s)
    return coded([*times.dictionary.to_pylist(), ""], np.where(time_s == GONE, -1, times.indices))


def _text(values: Any) -> pa.Array:
    return pa.array(np.asarray(values, dtype=object), pa.string())


def _whole(numbers: Any) -> pa.Array:
    return pa.array(np.asarray(numbers, dtype=float), from_pandas=True).cast(pa.int64())
