"""Which rules an export covers."""

import datetime as dt

import numpy as np
import pandas as pd

from gtfshold.analysis.analysis import Analysis, Source, source_of
from gtfshold.analysis.call_columns import LIMIT_COLUMNS
from gtfshold.analysis.edits import Edits, edited_rules
from gtfshold.model.calls import PARTIES
from gtfshold.network.calendar import Calendar
from gtfshold.network.connections import KINDS
from gtfshold.wording import count, listed

TIMED_KINDS = ("declared", "pulse")
PAIR = ["from_trip_id", "from_stop_id", "to_trip_id", "to_stop_id"]


def rules_to_export(
    analysis: Analysis, edits: Edits, kinds: list[str], on_call: int | None, one_feed: bool
) -> tuple[pd.DataFrame, list[str]]:
    """Give the rules as ``Job.rules`` has them, and notes on the edits and on the rest.

    With no ``kinds`` they are the timed ones, and all from neighbours: the planner asked for those.
    """
    edited = edited_rules(analysis, edits)
    rules = source_of(analysis).stored.frame("rules")
    hold = "max_hold_s" if on_call is None else LIMIT_COLUMNS[min(on_call, PARTIES) - 1]
    theirs = rules["from_feed"] != ""
    rules = rules.assign(
        **edited.columns | {"max_hold_s": edited.columns[hold]},
        edited=edited.changed(hold),
        chosen=rules["kind"].isin(kinds) if kinds else rules["kind"].isin(TIMED_KINDS) | theirs,
    )
    foreign = theirs & one_feed
    notes, rules = edited.notes + _other_operators(rules[foreign]), rules[~foreign]
    notes += _other_kinds(rules[~rules["chosen"]])
    return rules, notes if on_call is None else [_only_on_request(on_call), *notes]


def _only_on_request(riders: int) -> str:
    return (
        f"These are the limits for {count(riders, 'rider')} called in, for a dispatch system that "
        "holds only on request. Do not publish them: a journey planner will take each as a promise "
        "that the bus always waits."
    )


def _other_operators(theirs: pd.DataFrame) -> list[str]:
    return [
        f"{count(len(own), 'connection')} from {operator} left out, with "
        f"{count((own['max_hold_s'] > 0).sum(), 'hold')}, at "
        f"{listed(own['hub_name'].unique(), most=3)}: this format cannot refer to a trip of "
        "another feed. They are on the cards, and in rules.csv."
        for operator, own in theirs.groupby("from_feed")
    ]


def _other_kinds(others: pd.DataFrame) -> list[str]:
    holds, edits = int((others["max_hold_s"] > 0).sum()), int(others["edited"].sum())
    if not holds:
        return []
    kinds = [kind for kind in KINDS if (others["kind"] == kind).any()]
    also = f", and {count(edits, 'edit')} with them" if edits else ""
    return [
        f"{count(holds, 'hold')} of kind {listed(kinds)} left out{also}; --kind chooses the kinds."
    ]


def shortest(rules: pd.DataFrame, key: list[str], notes: list[str]) -> pd.DataFrame:
    """Give one rule for each key that has a ``chosen`` one, with the shortest of its holds.

    A format with no dates promises the hold on every day, so a day of another kind counts too.
    The hold may be 0.
    """
    holds = rules.groupby(key, sort=False)["max_hold_s"]
    least = holds.transform("min")
    overruled = rules["edited"] & rules["chosen"] & (rules["max_hold_s"] > least)
    if overruled.any():
        notes.append(_overruled_edits(rules["rule_id"], holds.transform("idxmin")[overruled]))
    rules = rules.assign(max_hold_s=least, longest_s=holds.transform("max"))
    rules = rules[rules["chosen"]].drop_duplicates(key)
    varied = rules[rules["longest_s"] > rules["max_hold_s"]]
    if len(varied):
        notes.append(_shortened(varied))
    return rules


def _overruled_edits(ids: "pd.Series[str]", winner: "pd.Series[int]") -> str:
    pairs = (
        f"{ids[edit]} by {ids[other]}" for edit, other in zip(winner.index, winner, strict=True)
    )
    return (
        f"{count(len(winner), 'edited hold')} overruled by a shorter hold for the same trips on "
        f"another day or repeat, which needs the same edit: {listed(pairs, most=10)}."
    )


def _shortened(varied: pd.DataFrame) -> str:
    dropped = int((varied["max_hold_s"] == 0).sum())
    return (
        f"{count(len(varied), 'connection')} had different holds on different days or repeats, "
        f"and took the shortest (such as {varied['rule_id'].iloc[0]})"
        + (f"; for {dropped:,} of them that is 0, so they are left out." if dropped else ".")
    )


def figures_predate_edits(rules: pd.DataFrame) -> list[str]:
    """Say, if there are edits, that the modelled figures beside them have not changed."""
    if not rules["edited"].any():
        return []
    return ["Chances of a miss and savings are for the holds as computed, before your edits."]


def unanalysed_trips(source: Source) -> list[str]:
    """Say which of the feed's trips run on none of the analysed dates."""
    timetable = source.timetable
    dates = [dt.date.fromisoformat(day["date"]) for day in source.stored.about["dates"]]
    if not dates:
        return []
    running = np.logical_or.reduce(list(map(Calendar(timetable).running, dates)))
    idle = timetable.trips[~running]
    if idle.empty:
        return []
    services = idle["service_id"].value_counts()
    return [
        f"{len(idle):,} of the feed's {len(timetable.trips):,} trips run on none of the analysed "
        f"dates, and so have no holds: those of service_id {listed(services.index, most=6)}, such "
        f"as trip {idle['trip_id'].iloc[0]}. To cover them, run gtfshold analyze with --all-dates."
    ]
