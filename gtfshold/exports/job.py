"""What a format's ``write`` is given: which rules an export covers, and on which days."""

import datetime as dt
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from gtfshold.analysis.analysis import Source
from gtfshold.analysis.edits import Edited
from gtfshold.analysis.schema import as_computed
from gtfshold.cards.rule import LIMIT_COLUMNS, PARTIES
from gtfshold.errors import GtfsholdError
from gtfshold.exports import Format
from gtfshold.inputs.feed.timetable import DAY_TYPES
from gtfshold.limits.bounds import longest_wait_s, within_card
from gtfshold.network.calendar import Calendar, ServiceDay
from gtfshold.wording import count, listed


@dataclass(frozen=True, kw_only=True)
class Job:
    """One export.

    Attributes:
        source: The stored analysis, and the way to its feed.
        edited: The rules in force.
        rules: Rules of every kind, with the planner's edits, and none longer than the card waits.
            ``edited`` marks those edits, and ``chosen`` the rules to write. ``covers`` counts the
            chosen connections that a row stands for and the card waits for. With ``--on-call``,
            ``max_hold_s`` is that limit. A ``one_feed`` format is not given other operators' rules.
        out: The file or folder that was asked for. Never write there.
        stage: Where to write. Its files are put in place once all are whole.
        is_ours: Whether a file is just as an earlier export left it.
        notes: Add here what the planner should be told.
    """

    source: Source
    edited: Edited
    rules: pd.DataFrame
    kinds: list[str]
    out: Path
    stage: Path
    is_ours: Callable[[Path], bool]
    notes: list[str]
    mapping: Path | None
    codespace: str | None

    @cached_property
    def chosen(self) -> pd.DataFrame:
        """The rules to write."""
        return self.rules[self.rules["chosen"]]

    def file(self, name: str = "") -> Path:
        """Give the file to write, or one of a folder's files by name."""
        return self.stage / (name or self.out.name)


TIMED_KINDS = ("declared", "pulse")
PAIR = ["from_stop_id", "to_stop_id", "from_trip_id", "to_trip_id"]


def rules_to_export(edited: Edited, kinds: list[str], on_call: int | None) -> pd.DataFrame:
    """Give the rules as ``Job.rules`` has them, but with every operator's.

    With no ``kinds`` they are the timed ones, and all from neighbours: the planner asked for those.
    """
    rules, hold = within_card(edited.rules, edited.analysed.plan), "max_hold_s"
    # In an exported copy of the rules, a limit that the card has cut must not pass for an edit.
    unedited_s = np.where(edited.changed(hold), edited.computed[hold], rules[hold])
    rules["computed_s"] = as_computed(edited.computed | {hold: unedited_s}).to_pylist()
    if on_call is not None:
        hold = LIMIT_COLUMNS[min(on_call, PARTIES) - 1]
    chosen = rules["kind"].isin(kinds or TIMED_KINDS)
    if not kinds:
        chosen |= rules["from_feed"] != ""
    covers = (chosen & (longest_wait_s(rules) > 0)).astype(int)
    return rules.assign(
        max_hold_s=rules[hold], edited=edited.changed(hold), chosen=chosen, covers=covers
    )


def for_format(rules: pd.DataFrame, format: Format, notes: list[str]) -> pd.DataFrame:
    """Take out the rules that a format cannot name, and say which will not be written."""
    holds = (longest_wait_s(rules) if format.has_card else rules["max_hold_s"]) > 0
    foreign = (rules["from_feed"] != "") & format.one_feed
    for operator, own in rules[foreign].groupby("from_feed"):
        notes.append(
            f"{count(len(own), 'connection')} from {operator} left out, with "
            f"{count(holds[own.index].sum(), 'hold')}, at "
            f"{listed(own['hub_name'].unique(), most=3)}: this format cannot refer to a trip of "
            "another feed. They are on the cards, and in rules.csv."
        )
    if len(others := rules[holds & ~foreign & ~rules["chosen"]]):
        edits = others["edited"].sum()
        also = f", and {count(edits, 'edit')} with them" if edits else ""
        notes.append(
            f"{count(len(others), 'hold')} of kind {listed(sorted(set(others['kind'])))} left "
            f"out{also}; --kind chooses the kinds."
        )
    return rules[~foreign]


def rule_written(
    format: Format, on_call: int | None, rules: pd.DataFrame, written: pd.DataFrame
) -> str:
    """Say which rule an export has, and for how many of the connections that the card waits for."""
    waited_for = int(rules["covers"].sum())
    covered, advice = waited_for if format.has_card else int(written["covers"].sum()), ""
    if format.has_card:
        rule = "the whole card"
        if len(written) < waited_for:
            advice = "; the holds counted above are those for when nobody can call"
    elif on_call == 1:
        rule = "the card's limit for one rider, which any rider who asks is promised"
    elif on_call:
        rule = f"the card's limit for {on_call} riders who are called in"
    else:
        rule = "the limit for when nobody can call, cut to the card's longest wait"
        if longer := int((written["max_hold_s"] > longest_wait_s(written)).sum()):
            rule += f" (but for {count(longer, 'longer one')} that you edited)"
        if covered < waited_for and "on-call" in format.options:
            advice = "; --on-call 1 writes what any rider who asks is promised"
    if not waited_for:
        return f"Rule: {rule}. The card waits for none of these connections."
    is_timed = rules["kind"][rules["chosen"]].isin(TIMED_KINDS).all()
    connections = count(waited_for, "timed connection" if is_timed else "connection")
    return (
        f"Rule: {rule}. It covers {covered:,} of the {connections} that the card waits for on "
        f"{count(rules['service_date'].nunique(), 'analysed date')}{advice}."
    )


def shortest(rules: pd.DataFrame, key: list[str], notes: list[str]) -> pd.DataFrame:
    """Give one rule for each key that has a ``chosen`` one, with the shortest of its holds.

    A format with no dates promises the hold on every day, so a day of another kind counts too.
    The hold may be 0.
    """
    alike = rules.groupby(key, sort=False)
    holds = alike["max_hold_s"]
    least = holds.transform("min")
    overruled = rules["edited"] & rules["chosen"] & (rules["max_hold_s"] > least)
    if overruled.any():
        ids, winners = rules["rule_id"], holds.transform("idxmin")[overruled]
        pairs = (f"{edit} by {by}" for edit, by in zip(ids[overruled], ids[winners], strict=True))
        notes.append(
            f"{count(len(winners), 'edited hold')} overruled by a shorter hold for the same trips "
            f"on another day or repeat, which needs the same edit: {listed(pairs, most=10)}."
        )
    rules = rules.assign(
        max_hold_s=least, longest_s=holds.transform("max"), covers=alike["covers"].transform("sum")
    )
    rules = rules[rules["chosen"]].drop_duplicates(key)
    varied = rules[rules["longest_s"] > rules["max_hold_s"]]
    if len(varied):
        dropped = int((varied["max_hold_s"] == 0).sum())
        notes.append(
            f"{count(len(varied), 'connection')} had different holds on different days or repeats, "
            f"and took the shortest (such as {varied['rule_id'].iloc[0]})"
            + (f"; for {dropped:,} of them that is 0, so they are left out." if dropped else ".")
        )
    return rules


def figures_predate_edits(job: Job) -> list[str]:
    """Say, if there are edits, that the modelled figures beside them have not changed."""
    if not (job.chosen["edited"].any() or job.edited.card_edited):
        return []
    return ["Chances of a miss and savings are as they were analysed, before your edits."]


def unanalysed_trips(source: Source) -> list[str]:
    """Say which of the feed's trips run on none of the analysed dates."""
    timetable = source.timetable
    if not (dates := [dt.date.fromisoformat(day.date) for day in source.stored.dates]):
        return []
    idle = timetable.trips[~np.any(list(map(Calendar(timetable).running, dates)), axis=0)]
    if idle.empty:
        return []
    services = idle["service_id"].value_counts()
    return [
        f"{len(idle):,} of the feed's {len(timetable.trips):,} trips run on none of the analysed "
        f"dates, and so have no holds: those of service_id {listed(services.index, most=6)}, such "
        f"as trip {idle['trip_id'].iloc[0]}. To cover them, run gtfshold analyze with --all-dates."
    ]


def day_types(job: Job) -> dict[str, list[str]]:
    """Give each analysed date's own day type, and then any others that it stands for.

    ``--all-dates`` analyses a service once, however many kinds of day it runs on, so the one
    weekday of a daily service is its Saturday and Sunday too.
    """
    found = {day.date: [day.day_type] for day in job.source.stored.dates}
    if not found:
        return found
    try:
        calendar = Calendar(job.source.timetable)
    except GtfsholdError as error:
        job.notes.append(f"{error} Without it, each date stands only for its own day type.")
        return found
    dates = [dt.date.fromisoformat(date) for date in found]
    asked = dates if len(dates) > 1 else []  # One date of the planner's own is just that.
    if {day.date for day in calendar.choose(asked, every=True)} != set(dates):
        return found
    days = calendar.choose(dates, every=False)
    taken = {(calendar.services(day.date), day.day_type) for day in days}
    for day in days:
        for day_type in _regular_day_types(day):
            if (key := (calendar.services(day.date), day_type)) not in taken:
                found[day.date.isoformat()].append(day_type)
                taken.add(key)
    return found


def _regular_day_types(day: ServiceDay) -> list[str]:
    """Give the day types of a service. A few holidays do not make Sunday's a weekday service."""
    by_weekday = Counter(date.weekday() for date in day.alike)
    regular = [each for each in by_weekday if 2 * by_weekday[each] > max(by_weekday.values())]
    return list(dict.fromkeys(DAY_TYPES[weekday] for weekday in sorted(regular)))
