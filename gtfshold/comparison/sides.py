"""The two sides of a comparison: opening each, as a feed or an analysis, and pairing their days."""

import datetime as dt
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from gtfshold.analysis.analysis import Analysis, Source, opened, source_of
from gtfshold.analysis.edits import Edited, edited_rules
from gtfshold.analysis.folder import ABOUT, LATENESS
from gtfshold.analysis.steps import Request, read_feed, read_fits, survey
from gtfshold.analysis.store import STORE
from gtfshold.arrays import Ints, distinct
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.addresses import is_url
from gtfshold.inputs.feed.feed_files import FeedFiles, FeedLike, open_feed
from gtfshold.inputs.feed.joining import joined, rule_rows
from gtfshold.inputs.feed.timetable import DAY_TYPES, Neighbour, Timetable
from gtfshold.inputs.lateness_file import Fitted
from gtfshold.inputs.settings import Settings
from gtfshold.inputs.tables import values
from gtfshold.model.forecast import PRESETS
from gtfshold.network.calendar import Calendar
from gtfshold.network.day_trips import DayTrips, day_trips_around
from gtfshold.network.neighbours.their_days import NeighbourDays
from gtfshold.network.network import Network
from gtfshold.observed.likeness import likeness
from gtfshold.progress import Progress
from gtfshold.wording import listed, long_date

End = Literal["from", "to"]  # The feeder's end of a connection, or that of the bus that holds.
ENDS: tuple[End, End] = ("from", "to")


@dataclass(frozen=True)
class Side:
    """The timetable before, or after.

    Attributes:
        name: What the planner called it.
        network: None if the feed is lost. Only the buses that have rules are then known.
        cautions: What limits the comparison.
        warnings: What was set aside or mended in the inputs.
    """

    name: str
    source: Source
    network: Network | None
    edited: Edited
    cautions: list[str]
    warnings: list[str]

    @property
    def about(self) -> dict[str, Any]:
        return self.source.stored.about

    @cached_property
    def rules(self) -> pd.DataFrame:
        """The rules as computed, with ``arrival_s`` and ``departure_s`` on the day's clock."""
        rules = self.source.stored.frame("rules")
        codes, times = pd.factorize(rules["departure_time"])
        departure_s = values.times(values.as_text(times.tolist()))[codes].astype(int)
        return rules.assign(departure_s=departure_s, arrival_s=departure_s - rules["gap_s"])

    @cached_property
    def hub(self) -> Ints:
        """Each rule's hub: one of the network's or, with no feed, a row of hubs.csv."""
        if self.network:
            return self.network.hub_stops.hub[self.hub_stop["to"]]
        listed = pd.Index(self.source.stored.frame("hubs")["hub_id"])
        return np.asarray(listed.get_indexer(pd.Index(self.rules["hub_id"])))

    @cached_property
    def hub_stop(self) -> dict[End, Ints]:
        """The hub stop at each end of each rule, or -1 if the feed is lost."""
        if not (self.network and len(self.rules)):
            return {end: np.full(len(self.rules), -1) for end in ENDS}
        network = self.network
        return {
            end: network.hub_stop(*rule_rows(network.timetable, self.rules, end)) for end in ENDS
        }

    @cached_property
    def calendar(self) -> Calendar | None:
        return Calendar(self.network.timetable.own) if self.network else None

    def operators_on(self, date: str) -> list[Neighbour]:
        """List the other operators whose feeds cover a date."""
        neighbours = self.source.stored.neighbours
        return [each for each in neighbours if not date or each.covers(dt.date.fromisoformat(date))]

    def rows_on(self, date: str, left_out: list[str]) -> Ints:
        """Find a date's rules, but for those of some other operators."""
        rules = self.rules
        return np.flatnonzero((rules["service_date"] == date) & ~rules["from_feed"].isin(left_out))

    def day_trips(self, date: str, left_out: list[str]) -> DayTrips | None:
        """Give a date's buses as the analysis had them, but for some other operators'."""
        if not (self.network and self.calendar):
            return None
        if not date:
            return DayTrips(*np.zeros((4, 0), dtype=int))
        network, timetable, day = self.network, self.network.timetable, dt.date.fromisoformat(date)
        ahead_s = 60 * network.assumed.largest("last_trip_penalty_min")
        own = day_trips_around(timetable.own, self.calendar, day, ahead_s)
        every = NeighbourDays(timetable, self.calendar).added_to(own, network, day)
        wanted = np.array([True, *(each.name not in left_out for each in timetable.neighbours)])
        return every.take(wanted[timetable.feed_of_route(network.route(every.trip))])


_NAMING_STOPS = ("join_stops", "exclude_stops", "timed_hubs")


@dataclass(frozen=True)
class Choices:
    """What was asked for.

    Attributes:
        settings, dates, others: For a feed: its settings if any, its dates, and other operators.
        moved: For an analysis: where its feed may now be.
    """

    settings: Settings | None
    dates: list[dt.date]
    others: list[FeedLike]
    moved: list[FeedLike]


def is_analysis(given: Any) -> bool:
    """Tell an analysis, or what is left of its folder, from a feed."""
    if isinstance(given, str | os.PathLike):
        return not is_url(str(given)) and any(Path(given, n).is_file() for n in (STORE, ABOUT))
    return isinstance(given, Analysis)


def open_sides(before: Any, after: Any, choices: Choices, progress: Progress) -> tuple[Side, Side]:
    """Open the analyses, and then analyse each feed as its counterpart was."""
    given, moved = (before, after), list(map(open_feed, choices.moved))
    sides = {at: _opened(each, at, moved) for at, each in enumerate(given) if is_analysis(each)}
    _check_all_used(choices, moved, list(sides.values()))
    like = next(iter(sides.values()), None)
    feeds = {
        at: _Feed.read(each, choices, like, progress)
        for at, each in enumerate(given)
        if at not in sides
    }
    for date in choices.dates:
        if not any(feed.runs_on(date) for feed in feeds.values()):
            names = listed((feed.name for feed in feeds.values()), "or")
            raise GtfsholdError(f"Nothing runs on {date} in {names}; give --date another date.")
    sides |= {at: _analysed(feed, choices, like, progress) for at, feed in feeds.items()}
    return sides[0], sides[1]


def _check_all_used(choices: Choices, moved: list[FeedFiles], analyses: list[Side]) -> None:
    if len(analyses) == 2 and (choices.settings or choices.dates or choices.others):
        raise GtfsholdError(
            "--config, --date and --with are for analysing a feed, and these two are analysed "
            "already; leave them out, or give them to gtfshold analyze."
        )
    for files in moved:
        if not any(files.checksums() == side.about["feed"]["checksums"] for side in analyses):
            raise GtfsholdError(
                f"{files.label} is not the feed of an analysis being compared; give --feed the "
                "feed just as it was analysed, or leave it out."
            )


def _opened(given: Any, at: int, moved: list[FeedFiles]) -> Side:
    analysis = opened(given)
    source, edited = source_of(analysis), edited_rules(analysis)
    name = str(source.folder or f"the {('old', 'new')[at]} analysis")
    for files in moved:
        if files.checksums() == source.stored.about["feed"]["checksums"]:
            source = Source(
                source.stored, source.folder, files.location if files.on_disk else files
            )
    try:
        timetable = source.with_neighbours
    except GtfsholdError:
        return Side(name, source, None, edited, [_feed_is_lost(name, source, at)], edited.notes)
    network = None if timetable.trips.empty else Network.of(timetable, source.stored.settings)
    return Side(name, source, network, edited, [], edited.notes)


def _feed_is_lost(name: str, source: Source, at: int) -> str:
    effect = (
        "a connection that only lacked a rule counts as gained",
        "the waits that riders now face are not known, and a connection that only lacks a rule "
        "counts as lost",
    )
    return (
        f"The feed of {name} ({source.stored.about['feed']['label']}) has moved or changed, so "
        f"{effect[at]}. If you have it, give it with --feed."
    )


@dataclass(frozen=True)
class _Feed:
    """A feed that is read but not yet analysed, with any other operators joined to it."""

    name: str
    files: FeedFiles
    timetable: Timetable
    settings: Settings

    @classmethod
    def read(
        cls, given: FeedLike, choices: Choices, like: Side | None, progress: Progress
    ) -> "_Feed":
        settings = choices.settings or (like.source.stored.settings if like else Settings())
        files = open_feed(given)
        name = Path(files.label).name if not files.on_disk else files.label
        progress(f"Reading {name}")
        with _naming(name):
            timetable = read_feed(files, settings, choices.others, progress)
        if like and not choices.others and not timetable.trips.empty:
            timetable = joined(timetable, like.source.stored.neighbours)
        return cls(name, files, timetable, settings)

    def runs_on(self, date: dt.date) -> bool:
        return not self.timetable.trips.empty and bool(Calendar(self.timetable.own).services(date))


@contextmanager
def _naming(name: str) -> Iterator[None]:
    """Say which of the two feeds a fault is in."""
    try:
        yield
    except GtfsholdError as error:
        raise GtfsholdError(str(error) if name in str(error) else f"In {name}: {error}") from None


def _analysed(feed: _Feed, choices: Choices, like: Side | None, progress: Progress) -> Side:
    borrowed = like if choices.settings is None else None
    fits = _fits(feed.settings, borrowed)
    request = Request(feed.settings, _dates(feed, choices.dates, like), fits)
    cautions = []
    with _naming(feed.name):
        if borrowed and (problem := _misfit(feed)):
            request = replace(request, settings=_without_ids(feed.settings))
            cautions.append(
                f"{feed.name} was analysed without the overrides, stops and hubs in the settings "
                f"of {borrowed.name}, which do not fit it. {problem} Mend them, and give --config."
            )
        stored, network = survey(feed.files, feed.timetable, request, progress)
    source = Source(stored, None, feed.files)
    return Side(
        feed.name,
        source,
        network,
        edited_rules(Analysis(source)),
        cautions,
        stored.about["warnings"],
    )


def _misfit(feed: _Feed) -> str:
    """Say what is wrong, if borrowed settings name a stop or a route that the feed lacks."""
    if feed.settings != _without_ids(feed.settings) and not feed.timetable.trips.empty:
        try:
            Network.of(feed.timetable, feed.settings)
        except GtfsholdError as error:
            return str(error)
    return ""


def _without_ids(settings: Settings) -> Settings:
    given = {k: v for k, v in settings.given.items() if not (k in _NAMING_STOPS and v)}
    return replace(settings, given=given, overrides=[])


def _fits(settings: Settings, borrowed: Side | None) -> dict[str, Fitted]:
    """Read the lateness files. An analysis has kept its own, wherever the file has gone."""
    name = settings["lateness"]
    if not borrowed or name in PRESETS:
        return read_fits(settings)
    kept = borrowed.source.stored.fits[-1 if name == LATENESS else 0]
    return {name: kept} | read_fits(settings, own=False)


def _dates(feed: _Feed, asked: list[dt.date], like: Side | None) -> list[dt.date]:
    """Take the dates asked for or else, beside an analysis, days like its own.

    None at all leaves the choice to the analysis.
    """
    if feed.timetable.trips.empty or not (asked or like):
        return []
    wanted, day_types = asked, {DAY_TYPES[date.weekday()] for date in asked}
    if like and not asked:
        dates = [dt.date.fromisoformat(day["date"]) for day in like.about["dates"]]
        ordinary = _ordinary(like.network.timetable) if like.network else dates
        wanted = dates if set(dates) - set(ordinary) else []
        not_run = set(DAY_TYPES) - {DAY_TYPES[date.weekday()] for date in ordinary}
        day_types = {day["day_type"] for day in like.about["dates"]} | (
            not_run if like.network else set()
        )
    wanted = [date for date in wanted if feed.runs_on(date)]
    day_types -= {DAY_TYPES[date.weekday()] for date in wanted}
    return wanted + [
        date for date in _ordinary(feed.timetable) if DAY_TYPES[date.weekday()] in day_types
    ]


def _ordinary(timetable: Timetable) -> list[dt.date]:
    days = NeighbourDays(timetable, Calendar(timetable.own)).choose([], every=False)
    return [day.date for day in days]


_Analysed = dict[str, Any]  # One of the dates in analysis.json.


@dataclass(frozen=True)
class Day:
    """A day type in both timetables.

    Attributes:
        label: "weekdays"; for a further timetable of that type, "Fridays like 2026-03-06".
        dates: Before and after. One is empty if its feed has no service on this type of day.
        rules: The rows of each side's rules that are compared.
        day_trips: Each side's buses, or None if its feed is lost.
    """

    day_type: str
    label: str
    dates: tuple[str, str]
    rules: tuple[Ints, Ints]
    day_trips: tuple[DayTrips | None, DayTrips | None]


def pair_days(before: Side, after: Side) -> tuple[list[Day], list[str]]:
    """Give the days to compare, and a caution about whatever is left out."""
    days, cautions = [], []
    for day_type in dict.fromkeys(DAY_TYPES):
        for number, (one, other) in enumerate(_dates_of_type(before, after, day_type)):
            label = long_date(other).replace(" ", "s like ") if number else f"{day_type}s"
            old, new = _unmatched(before, one, after, other), _unmatched(after, other, before, one)
            rules = before.rows_on(one, old), after.rows_on(other, new)
            day_trips = before.day_trips(one, old), after.day_trips(other, new)
            days.append(Day(day_type, label, (one, other), rules, day_trips))
            cautions += [
                f"Connections from {name} are not compared where only one timetable was analysed "
                "with a feed of theirs that covers its date; see --with."
                for name in old + new
            ]
    for at, side in enumerate((before, after)):
        used = {day.dates[at] for day in days}
        if left := [long_date(d["date"]) for d in side.about["dates"] if d["date"] not in used]:
            cautions.append(
                f"Not compared, as the other timetable was analysed for no such day: "
                f"{listed(left, most=4)} of {side.name}."
            )
    return days, list(dict.fromkeys(cautions))


def _dates_of_type(before: Side, after: Side, day_type: str) -> list[tuple[str, str]]:
    old, new = _of_type(before, day_type), _of_type(after, day_type)
    if old and not new and _never_runs(after, day_type):
        return [(old[0]["date"], "")]
    if new and not old and _never_runs(before, day_type):
        return [("", new[0]["date"])]
    if day_type == "weekday" and not (before.about["dates"] or after.about["dates"]):
        return [("", "")]
    return _pairs(old, new)


def _unmatched(side: Side, date: str, other: Side, other_date: str) -> list[str]:
    """Name a side's other operators whose trips the other side cannot speak of."""

    def names(operator: Neighbour) -> set[str]:
        return {operator.name, operator.timetable.name, operator.label} - {""}

    known = {name for each in other.operators_on(other_date) for name in names(each)}
    return [each.name for each in side.operators_on(date) if known.isdisjoint(names(each))]


def rules_compared(days: list[Day], at: int) -> Ints:
    """Give the rows of one side's rules that are compared on any day."""
    return distinct(*(day.rules[at] for day in days))


def _of_type(side: Side, day_type: str) -> list[_Analysed]:
    """List the dates of a type, from the timetable that runs on most days."""
    dates = [day for day in side.about["dates"] if day["day_type"] == day_type]
    return sorted(dates, key=lambda day: -day["same_service"]["days"])


def _pairs(old: list[_Analysed], new: list[_Analysed]) -> list[tuple[str, str]]:
    """Pair the commonest two; then equal dates; then those on the same day of the week."""
    if not (old and new):
        return []
    pairs = [(old[0]["date"], new[0]["date"])]
    alike = {
        (one["date"], other["date"]): likeness(
            dt.date.fromisoformat(one["date"]), dt.date.fromisoformat(other["date"])
        )
        for one in old[1:]
        for other in new[1:]
    }
    for one, other in sorted(alike, key=alike.__getitem__, reverse=True):
        if alike[one, other].same_weekday and all(one != a and other != b for a, b in pairs):
            pairs.append((one, other))
    return pairs


def _never_runs(side: Side, day_type: str) -> bool:
    if side.calendar is None:
        return not side.about["dates"]
    return all(day.day_type != day_type for day in side.calendar.choose([], every=False))


def rows_by(table: pd.DataFrame, *columns: str) -> dict[Any, Ints]:
    """Give the rows of each value of a column, or of each tuple of several."""
    return dict(table.groupby(list(columns), sort=False).indices)  # type: ignore[arg-type]
