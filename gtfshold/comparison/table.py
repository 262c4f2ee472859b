"""changes.csv: one row for each connection that has changed."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from gtfshold.analysis.call_columns import CALL_COLUMNS
from gtfshold.analysis.sentences import Rule, call_sentence
from gtfshold.analysis.texts import clock_times, coded
from gtfshold.arrays import Ints
from gtfshold.comparison.changes import CAUSES, CHANGES, Holds, of_rules
from gtfshold.comparison.grouping import rows_by
from gtfshold.comparison.pairing import WHEN, Matching
from gtfshold.comparison.retiming import GONE
from gtfshold.comparison.sides import ENDS
from gtfshold.wording import natural


def named_changes(matching: Matching, judged: pd.DataFrame) -> pd.DataFrame:
    """Keep the pairs that changed, worst first, with each end's ``route_name`` as it now is."""
    rows = judged[judged["change"] != ""].copy()
    before, after = (side.rules for side in matching.sides)
    now = {name: matching.routes.name_now(name) for name in matching.routes.code[0]}
    for name in ("from_route_name", "to_route_name"):
        old = of_rules(before[name].map(now), rows["rule_before"], "")
        new = of_rules(after[name], rows["rule_after"], "")
        rows[name] = np.where(rows["rule_after"] < 0, old, new)
    by_name = sorted({*now.values(), *matching.routes.code[1]}, key=natural)
    order = (
        ~rows["timed"],
        pd.Index(CHANGES).get_indexer(pd.Index(rows["change"])),
        *(~rows["stranded"], ~rows["last"], -rows["weight"].round(-1), rows["day"]),
        rows[[f"departure_{when}_s" for when in WHEN]].max(axis=1),
        *(pd.Index(by_name).get_indexer(pd.Index(rows[f"{end}_route_name"])) for end in ENDS),
    )
    return rows.take(np.lexsort([np.asarray(key) for key in reversed(order)])).reset_index(
        drop=True
    )


def changes_table(matching: Matching, rows: pd.DataFrame, holds: tuple[Holds, Holds]) -> pa.Table:
    """Lay out :func:`named_changes`. docs/comparing.md describes the columns."""
    day, other = rows["day"].to_numpy(), rows["other_line"].to_numpy()
    causes = [*CAUSES["lost"], *CAUSES["gained"]]
    old, new = (_one_side(matching, rows, at, holds[at]) for at in (0, 1))
    columns = {
        "day_type": coded([each.day_type for each in matching.days], day),
        "hub_name": _text(rows["place"].map(matching.places.names)),
        **{name: _text(rows[name]) for name in ("from_route_name", "to_route_name", "change")},
        "timed": rows["timed"].to_numpy(dtype=int),
        "last_connection": rows["last"].to_numpy(dtype=int),
        "cause": coded(
            causes,
            rows["cause"].to_numpy()
            + len(CAUSES["lost"]) * (rows["change"] == "gained").to_numpy(),
        ),
        **{
            name.format(when): side[name]
            for name in old
            for when, side in zip(WHEN, (old, new), strict=True)
        },
        "other_route_name": coded(
            [*(line.route_name for line in matching.lines["to"].every), ""], other
        ),
        "other_wait_s": _whole(rows["other_wait_s"]),
        **{
            name: _newest(matching, rows, name)
            for name in ("from_origin", "to_destination", "from_feed")
        },
    }
    return pa.table(columns)


def _one_side(matching: Matching, rows: pd.DataFrame, at: int, holds: Holds) -> dict[str, Any]:
    """Give the columns that each side has, with a gap in each name for "before" or "after"."""
    when, rules = WHEN[at], matching.sides[at].rules
    rule = rows[f"rule_{when}"].to_numpy()
    return {
        "arrival_time_{}": _times(rows[f"arrival_{when}_s"].to_numpy()),
        "departure_time_{}": _times(rows[f"departure_{when}_s"].to_numpy()),
        "wait_{}_s": _whole(rows[f"wait_{when}_s"]),
        "walk_{}_s": _whole(of_rules(rules["walk_s"], rule, np.nan)),
        "miss_prob_{}": pa.array(
            of_rules(rules["miss_prob_no_hold"], rule, np.nan), from_pandas=True
        ),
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


def _newest(matching: Matching, rows: pd.DataFrame, column: str) -> pa.Array:
    old, new = (
        of_rules(side.rules[column], rows[f"rule_{when}"], "")
        for side, when in zip(matching.sides, WHEN, strict=True)
    )
    return _text(np.where(rows["rule_after"] < 0, old, new))


def _times(time_s: Ints) -> pa.Array:
    times = clock_times(time_s)
    return coded([*times.dictionary.to_pylist(), ""], np.where(time_s == GONE, -1, times.indices))


def _text(values: Any) -> pa.Array:
    return pa.array(np.asarray(values, dtype=object), pa.string())


def _whole(numbers: Any) -> pa.Array:
    return pa.array(np.asarray(numbers, dtype=float), from_pandas=True).cast(pa.int64())
