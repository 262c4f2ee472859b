"""The two sides of a comparison: opening each, as a feed or an analysis, and pairing their days."""

import datetime as dt
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from gtfshold.analysis.analysis import Analysis, Source, opened, source_of
from gtfshold.analysis.edits import Edited, edited_rules
from gtfshold.analysis.folder import ABOUT, LATENESS
from gtfshold.analysis.steps import Request, read_feed, read_fits, read_own_card, survey
from gtfshold.analysis.store import STORE
from gtfshold.arrays import Ints, distinct
from gtfshold.cards.card_file import CardFile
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

WHEN = ("before", "after")
End = Literal["from", "to"]  # The feeder's end of a connection, or that of the bus that holds.
ENDS: tuple[End, End] = ("from", "to")
_NAMING_STOPS = ("join_stops", "exclude_stops", "timed_hubs")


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

    @property
    def label(self) -> str:
        """Its name, without the folders above it."""
        return Path(self.name).name or Path(self.name).resolve().name

    @property
    def own_card(self) -> CardFile | None:
        """The card in force, if it is the agency's own, as its file would have it.

        Hubs go by their names, which outlast their ids.
        """
        if not (self.edited.card_edited or self.about["card"] == "own"):
            return None
        hubs = self.source.stored.frame("hubs").drop_duplicates("hub_name", keep=False)
        names = dict(zip(hubs["hub_id"], hubs["hub_name"], strict=True))

        def cell(words: Iterable[str]) -> tuple[str, ...]:
            return (text,) if (text := "; ".join(words)) else ()

        lines = [
            replace(
                line,
                hubs=cell(names.get(hub, hub) for hub in line.hubs),
                routes=cell(line.routes),
                from_routes=cell(line.from_routes),
            )
            for line in self.edited.lines
        ]
        return CardFile(f"the card of {self.name}", lines, list(range(2, len(lines) + 2)))

    @cached_property
    def rules(self) -> pd.DataFrame:
        """The rules as computed, with ``arrival_s`` and ``departure_s`` on the day's clock."""
        rules = self.source.stored.frame("rules")
        codes, times = pd.factorize(rules["departure_time"])
        departure_s = values.times(values.as_text(times.tolist()))[codes].astype(int)
        rules = rules.assign(departure_s=departure_s, arrival_s=departure_s - rules["gap_s"])
        if network := self.network:  # An earlier release may have named the routes otherwise.
            names = network.timetable.routes["name"].to_numpy()
            for end in ENDS:
                rules[f"{end}_route_name"] = names[network.route_at(self.hub_stop[end])]
        return rules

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
        network, rules = self.network, self.source.stored.frame("rules")
        if not (network and len(rules)):
            return {end: np.full(len(rules), -1) for end in ENDS}
        return {end: network.hub_stop(*rule_rows(network.timetable, rules, end)) for end in ENDS}

    @cached_property
    def calendar(self) -> Calendar | None:
        return Calendar(self.network.timetable.own) if self.network else None

    def operators_on(self, date: str) -> list[Neighbour]:
        """List the other operators whose feeds cover a date."""
        neighbours = self.source.stored.neighbours
        return [each for each in neighbours if not date or each.covers(dt.date.fromisoformat(date))]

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


def is_analysis(given: Any) -> bool:
    """Tell an analysis, or what is left of its folder, from a feed."""
    if isinstance(given, str | os.PathLike):
        return not is_url(str(given)) and any(Path(given, n).is_file() for n in (STORE, ABOUT))
    return isinstance(given, Analysis)


def open_sides(
    given: tuple[Any, Any],
    own_settings: Settings | None,
    dates: list[dt.date],
    others: list[FeedLike],
    moved: list[FeedLike],
    progress: Progress,
) -> tuple[Side, Side]:
    """Open the analyses, whose feeds may have ``moved``; then analyse each feed as its fellow."""
    found = list(map(open_feed, moved))
    sides = {at: _opened(each, at, found) for at, each in enumerate(given) if is_analysis(each)}
    if len(sides) == 2 and (own_settings or dates or others):
        raise GtfsholdError(
            "--config, --date and --with are for analysing a feed, and these two are analysed "
            "already; leave them out, or give them to gtfshold analyze."
        )
    for files in found:
        if files.checksums() not in (side.about["feed"]["checksums"] for side in sides.values()):
            raise GtfsholdError(
                f"{files.label} is not the feed of an analysis being compared; give --feed the "
                "feed just as it was analysed, or leave it out."
            )

    like = next(iter(sides.values()), None)
    settings = own_settings or (like.source.stored.settings if like else Settings())
    to_read = [at for at in (0, 1) if at not in sides]
    feeds = {at: _read(given[at], settings, others, like, progress) for at in to_read}
    for date in dates:
        if not any(_runs_on(timetable, date) for _, timetable in feeds.values()):
            names = listed((_name(files) for files, _ in feeds.values()), "or")
            raise GtfsholdError(f"Nothing runs on {date} in {names}; give --date another date.")
    borrowed = like if own_settings is None else None
    names_a_card = own_settings and "card" in own_settings.given
    card = like.own_card if like and not names_a_card else read_own_card(settings)
    for at, (files, timetable) in feeds.items():
        days = _dates(timetable, dates, like)
        request = Request(settings, days, _fits(settings, borrowed), card=card)
        sides[at] = _analysed(files, timetable, request, borrowed, progress)
    return sides[0], sides[1]


def _opened(given: Any, at: int, moved: list[FeedFiles]) -> Side:
    analysis = opened(given)
    source, edited = source_of(analysis), edited_rules(analysis)
    name = str(source.folder or f"the {('old', 'new')[at]} analysis")
    for files in moved:
        if files.checksums() == source.stored.about["feed"]["checksums"]:
            feed = files.location if files.on_disk else files
            source = Source(source.stored, source.folder, feed)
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


def _name(files: FeedFiles) -> str:
    return files.label if files.on_disk else Path(files.label).name


@contextmanager
def _naming(name: str) -> Iterator[None]:
    """Say which of the two feeds a fault is in."""
    try:
        yield
    except GtfsholdError as error:
        raise GtfsholdError(str(error) if name in str(error) else f"In {name}: {error}") from None


def _read(
    feed: FeedLike,
    settings: Settings,
    others: list[FeedLike],
    like: Side | None,
    progress: Progress,
) -> tuple[FeedFiles, Timetable]:
    """Read a feed, with the other operators asked for, or else with those of its counterpart."""
    files = open_feed(feed)
    progress(f"Reading {_name(files)}")
    with _naming(_name(files)):
        timetable = read_feed(files, settings, others, progress)
    if like and not others and not timetable.trips.empty:
        timetable = joined(timetable, like.source.stored.neighbours)
    return files, timetable


def _runs_on(timetable: Timetable, date: dt.date) -> bool:
    return not timetable.trips.empty and bool(Calendar(timetable.own).services(date))


def _analysed(
    files: FeedFiles, timetable: Timetable, request: Request, like: Side | None, progress: Progress
) -> Side:
    """Analyse a feed. Settings borrowed from ``like`` may name a stop or a route that it lacks."""
    name, settings, cautions = _name(files), request.settings, []
    given = {k: v for k, v in settings.given.items() if not (k in _NAMING_STOPS and v)}
    without_ids = replace(settings, given=given, overrides=[])
    if like and settings != without_ids and not timetable.trips.empty:
        try:
            Network.of(timetable, settings)
        except GtfsholdError as error:
            request = replace(request, settings=without_ids)
            cautions.append(
                f"{name} was analysed without the overrides, stops and hubs in the settings of "
                f"{like.name}, which do not fit it. {error} Mend them, and give --config."
            )
    with _naming(name):
        stored, network = survey(files, timetable, request, progress)
    source = Source(stored, None, files)
    edited = edited_rules(Analysis(source))
    return Side(name, source, network, edited, cautions, stored.about["warnings"])


def _fits(settings: Settings, borrowed: Side | None) -> dict[str, Fitted]:
    """Read the lateness files. An analysis has kept its own, wherever the file has gone."""
    name = settings["lateness"]
    if not borrowed or name in PRESETS:
        return read_fits(settings)
    kept = borrowed.source.stored.fits[-1 if name == LATENESS else 0]
    return {name: kept} | read_fits(settings, own=False)


def _dates(timetable: Timetable, asked: list[dt.date], like: Side | None) -> list[dt.date]:
    """Take the dates asked for or else, beside an analysis, days like its own.

    None at all leaves the choice to the analysis.
    """
    if timetable.trips.empty or not (asked or like):
        return []
    wanted, day_types = asked, {DAY_TYPES[date.weekday()] for date in asked}
    if like and not asked:
        dates = [dt.date.fromisoformat(day["date"]) for day in like.about["dates"]]
        ordinary = _ordinary(like.network.timetable) if like.network else dates
        wanted = dates if set(dates) - set(ordinary) else []
        day_types = {day["day_type"] for day in like.about["dates"]}
        if like.network:  # The feed may add a type of day on which the other had no service.
            day_types |= set(DAY_TYPES) - {DAY_TYPES[date.weekday()] for date in ordinary}
    wanted = [date for date in wanted if _runs_on(timetable, date)]
    day_types -= {DAY_TYPES[date.weekday()] for date in wanted}
    return wanted + [
        date for date in _ordinary(timetable) if DAY_TYPES[date.weekday()] in day_types
    ]


def _ordinary(timetable: Timetable) -> list[dt.date]:
    days = NeighbourDays(timetable, Calendar(timetable.own)).choose([], every=False)
    return [day.date for day in days]


@dataclass(frozen=True)
class DayPair:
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


def pair_days(before: Side, after: Side) -> tuple[list[DayPair], list[str]]:
    """Give the days to compare, and a caution about whatever is left out."""
    days, cautions = [], []
    for day_type in dict.fromkeys(DAY_TYPES):
        for number, (one, other) in enumerate(_dates_of_type(before, after, day_type)):
            label = long_date(other).replace(" ", "s like ") if number else f"{day_type}s"
            old, new = _unmatched(before, one, after, other), _unmatched(after, other, before, one)
            rules = _rules_on(before, one, old), _rules_on(after, other, new)
            day_trips = before.day_trips(one, old), after.day_trips(other, new)
            days.append(DayPair(day_type, label, (one, other), rules, day_trips))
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
    """Pair the commonest two; then equal dates; then those on the same day of the week."""
    old, new = _of_type(before, day_type), _of_type(after, day_type)
    if old and not new and _never_runs(after, day_type):
        return [(old[0], "")]
    if new and not old and _never_runs(before, day_type):
        return [("", new[0])]
    if day_type == "weekday" and not (before.about["dates"] or after.about["dates"]):
        return [("", "")]
    pairs = list(zip(old[:1], new[:1], strict=False))
    alike = {
        (one, other): likeness(dt.date.fromisoformat(one), dt.date.fromisoformat(other))
        for one, other in product(old[1:], new[1:])
    }
    for one, other in sorted(alike, key=alike.__getitem__, reverse=True):
        if alike[one, other].same_weekday and all(one != a and other != b for a, b in pairs):
            pairs.append((one, other))
    return pairs


def _unmatched(side: Side, date: str, other: Side, other_date: str) -> list[str]:
    """Name a side's other operators whose trips the other side cannot speak of."""

    def names(operator: Neighbour) -> set[str]:
        return {operator.name, operator.timetable.name, operator.label} - {""}

    known = {name for each in other.operators_on(other_date) for name in names(each)}
    return [each.name for each in side.operators_on(date) if known.isdisjoint(names(each))]


def _rules_on(side: Side, date: str, left_out: list[str]) -> Ints:
    rules = side.rules
    return np.flatnonzero((rules["service_date"] == date) & ~rules["from_feed"].isin(left_out))


def rules_compared(days: list[DayPair], at: int) -> Ints:
    """Give the rows of one side's rules that are compared on any day."""
    return distinct(*(day.rules[at] for day in days))


def _of_type(side: Side, day_type: str) -> list[str]:
    """List the dates of a type, from the timetable that runs on most days."""
    dates = [day for day in side.about["dates"] if day["day_type"] == day_type]
    return [day["date"] for day in sorted(dates, key=lambda day: -day["same_service"]["days"])]


def _never_runs(side: Side, day_type: str) -> bool:
    if side.calendar is None:
        return not side.about["dates"]
    return all(day.day_type != day_type for day in side.calendar.choose([], every=False))


def first_come(pairs: Iterable[tuple[Any, Any]]) -> dict[Any, Any]:
    """Pair things one to one, from pairs that come best first."""
    found, taken = {}, set()
    for one, other in pairs:
        if one not in found and other not in taken:
            found[one] = other
            taken.add(other)
    return found


def rows_by(table: pd.DataFrame, *columns: str) -> dict[Any, Ints]:
    """Give the rows of each value of a column, or of each tuple of several."""
    return dict(table.groupby(list(columns), sort=False).indices)  # type: ignore[arg-type]
