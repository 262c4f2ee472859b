"""Which rules an export covers."""

import pandas as pd

from gtfshold.arrays import Bools
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.wording import count, listed

PAIR = ["from_trip_id", "from_stop_id", "to_trip_id", "to_stop_id"]


def shortest(rules: pd.DataFrame, key: list[str], notes: list[str]) -> pd.DataFrame:
    """Give one rule for each key that has a ``chosen`` one, with the shortest of its holds.

    A format with no dates promises the hold on every day, so a day of another kind counts too.
    The hold may be 0.
    """
    holds = rules.groupby(key, sort=False)["max_hold_s"]
    least = holds.transform("min")
    if (overruled := rules["edited"] & rules["chosen"] & (rules["max_hold_s"] > least)).any():
        ids, by = rules["rule_id"], holds.transform("idxmin")[overruled]
        pairs = (f"{ids[edit]} by {ids[other]}" for edit, other in zip(by.index, by, strict=True))
        notes.append(
            f"{count(len(by), 'edited hold')} overruled by a shorter hold for the same trips on "
            f"another day or run, which needs the same edit: {listed(pairs, most=10)}."
        )
    rules = rules.assign(max_hold_s=least, longest=holds.transform("max"))
    rules = rules[rules["chosen"]].drop_duplicates(key)
    varied = rules[rules["longest"] > rules["max_hold_s"]]
    if len(varied):
        dropped = int((varied["max_hold_s"] == 0).sum())
        notes.append(
            f"{count(len(varied), 'connection')} had different holds on different days or runs, "
            f"and took the shortest (such as {varied['rule_id'].iloc[0]})"
            + (f"; for {dropped:,} of them that is 0, so they are left out." if dropped else ".")
        )
    return rules


def left_out(timetable: Timetable, running: Bools) -> list[str]:
    """Say which of the feed's trips run on none of the analysed dates."""
    idle = timetable.trips[~running]
    if idle.empty:
        return []
    services = idle["service_id"].value_counts()
    return [
        f"{len(idle):,} of the feed's {len(timetable.trips):,} trips run on none of the analysed "
        f"dates, and so have no holds: those of service_id {listed(services.index, most=6)}, such "
        f"as trip {idle['trip_id'].iloc[0]}. To cover them, run gtfshold analyze with --all-dates."
    ]
