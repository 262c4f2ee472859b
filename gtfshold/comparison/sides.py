"""The two sides of a comparison: opening each, as a feed or an analysis."""

import datetime as dt
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from gtfshold.analysis.analysis import Analysis, Source, opened, source_of
from gtfshold.analysis.edits import Edited, edited_rules
from gtfshold.analysis.folder import ABOUT, LATENESS
from gtfshold.analysis.steps import Request, read_feed, read_fits, read_own_card, survey
from gtfshold.analysis.store import STORE, Stored
from gtfshold.cards.card_file import CardFile
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.addresses import is_url
from gtfshold.inputs.feed.feed_files import FeedFiles, FeedLike, open_feed
from gtfshold.inputs.feed.joining import joined, rule_rows
from gtfshold.inputs.feed.timetable import DAY_TYPES, Timetable
from gtfshold.inputs.settings import Settings
from gtfshold.model.forecast import PRESETS
from gtfshold.network.calendar import Calendar
from gtfshold.network.neighbours.their_days import NeighbourDays
from gtfshold.network.network import Network
from gtfshold.progress import Progress
from gtfshold.wording import listed

WHEN = ("before", "after")
End = Literal["from", "to"]  # The feeder's end of a connection, or that of the bus that holds.
ENDS: tuple[End, End] = ("from", "to")
TIME_AT = {"from": "arrival_s", "to": "departure_s"}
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
    def stored(self) -> Stored:
        return self.source.stored

    @property
    def label(self) -> str:
        """Its name, without the folders above it."""
        return Path(self.name).name or Path(self.name).resolve().name

    @property
    def own_card(self) -> CardFile | None:
        """The card in force, if it is the agency's own. Hubs go by name, which outlasts an id."""
        if not (self.edited.card_edited or self.stored.card == "own"):
            return None
        hubs = self.stored.frame("hubs").drop_duplicates("hub_name", keep=False)
        names = dict(zip(hubs["hub_id"], hubs["hub_name"], strict=True))
        lines = []
        for line in self.edited.lines:
            cells = [names.get(hub, hub) for hub in line.hubs], line.routes, line.from_routes
            hub, route, from_route = (("; ".join(words),) if words else () for words in cells)
            lines.append(replace(line, hubs=hub, routes=route, from_routes=from_route))
        return CardFile(f"the card of {self.name}", lines, list(range(2, len(lines) + 2)))

    @cached_property
    def rules(self) -> pd.DataFrame:
        """The rules as computed, with ``arrival_s``, ``departure_s``, ``hub`` and each end's hub
        stop. With no feed, the hub is a row of hubs.csv, and the hub stops are -1.
        """
        rules = self.stored.frame("rules")
        departure_s = pd.to_timedelta(rules["departure_time"]).dt.total_seconds().astype(int)
        rules = rules.assign(departure_s=departure_s, arrival_s=departure_s - rules["gap_s"])
        if not ((network := self.network) and len(rules)):
            hub = pd.Index(self.stored.frame("hubs")["hub_id"]).get_indexer(rules["hub_id"])
            return rules.assign(hub=hub, from_hub_stop=-1, to_hub_stop=-1)
        names = network.timetable.routes["name"].to_numpy()
        for end in ENDS:  # An earlier release may have named the routes otherwise.
            hub_stop = network.hub_stop(*rule_rows(network.timetable, rules, end))
            rules[f"{end}_hub_stop"] = hub_stop
            rules[f"{end}_route_name"] = names[network.route_at(hub_stop)]
        return rules.assign(hub=network.hub_stops.hub[hub_stop])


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
        if files.checksums() not in (side.stored.feed.checksums for side in sides.values()):
            raise GtfsholdError(
                f"{files.label} is not the feed of an analysis being compared; give --feed the "
                "feed just as it was analysed, or leave it out."
            )
    like = next(iter(sides.values()), None)
    settings = own_settings or (like.stored.settings if like else Settings())
    feeds, timetables = {at: open_feed(given[at]) for at in (0, 1) if at not in sides}, {}
    for at, files in feeds.items():
        progress(f"Reading {_name(files)}")
        with _naming(files):
            timetables[at] = read_feed(files, settings, others, progress)
        if like and not others and not timetables[at].trips.empty:
            timetables[at] = joined(timetables[at], like.stored.neighbours)
    for date in dates:
        if not any(_runs_on(timetable, date) for timetable in timetables.values()):
            names = listed(map(_name, feeds.values()), "or")
            raise GtfsholdError(f"Nothing runs on {date} in {names}; give --date another date.")
    lender, lateness = like if own_settings is None else None, settings["lateness"]
    names_a_card = own_settings and "card" in own_settings.given
    card = like.own_card if like and not names_a_card else read_own_card(settings)
    fits = {}
    if lender and lateness not in PRESETS:  # An analysis keeps its fit, wherever the file has gone.
        fits[lateness] = lender.stored.fits[-1 if lateness == LATENESS else 0]
    for at, timetable in timetables.items():
        days = _dates(timetable, dates, like)
        request = Request(settings, days, fits | read_fits(settings, own=not fits), card=card)
        sides[at] = _analysed(feeds[at], timetable, request, lender, progress)
    return sides[0], sides[1]


def _opened(given: Any, at: int, moved: list[FeedFiles]) -> Side:
    analysis = opened(given)
    source, edited = source_of(analysis), edited_rules(analysis)
    name = str(source.folder or f"the {('old', 'new')[at]} analysis")
    for files in moved:
        if files.checksums() == source.stored.feed.checksums:
            feed = files.location if files.on_disk else files
            source = Source(source.stored, source.folder, feed)
    try:
        timetable = source.with_neighbours
    except GtfsholdError:
        caution = (
            f"The feed of {name} ({source.stored.feed.label}) has moved or changed, so only its "
            "buses that have rules are known, and a connection that only lacks a rule there counts "
            f"as {('gained', 'lost')[at]}. If you have the feed, give it with --feed."
        )
        return Side(name, source, None, edited, [caution], edited.notes)
    network = None if timetable.trips.empty else Network.of(timetable, source.stored.settings)
    return Side(name, source, network, edited, [], edited.notes)


def _name(files: FeedFiles) -> str:
    return files.label if files.on_disk else Path(files.label).name


@contextmanager
def _naming(files: FeedFiles) -> Iterator[None]:
    """Say which of the two feeds a fault is in."""
    try:
        yield
    except GtfsholdError as error:
        name = _name(files)
        raise GtfsholdError(str(error) if name in str(error) else f"In {name}: {error}") from None


def _runs_on(timetable: Timetable, date: dt.date) -> bool:
    return not timetable.trips.empty and bool(Calendar(timetable.own).services(date))


def _analysed(
    files: FeedFiles, timetable: Timetable, request: Request, like: Side | None, progress: Progress
) -> Side:
    """Analyse a feed. Settings borrowed from ``like`` may name a stop or a route that it lacks."""
    settings, cautions = request.settings, []
    given = {k: v for k, v in settings.given.items() if not (k in _NAMING_STOPS and v)}
    without_ids = replace(settings, given=given, overrides=[])
    if like and settings != without_ids and not timetable.trips.empty:
        try:
            Network.of(timetable, settings)
        except GtfsholdError as error:
            request = replace(request, settings=without_ids)
            cautions.append(
                f"{_name(files)} was analysed without the overrides, stops and hubs in the "
                f"settings of {like.name}, which do not fit it. {error} Give a mended --config."
            )
    with _naming(files):
        stored, network = survey(files, timetable, request, progress)
    source = Source(stored, None, files)
    edited = edited_rules(Analysis(source))
    return Side(_name(files), source, network, edited, cautions, stored.warnings)


def _dates(timetable: Timetable, asked: list[dt.date], like: Side | None) -> list[dt.date]:
    """Take the dates asked for or else, beside an analysis, days like its own.

    None at all leaves the choice to the analysis.
    """
    if timetable.trips.empty or not (asked or like):
        return []
    wanted, day_types = asked, {DAY_TYPES[date.weekday()] for date in asked}
    if like and not asked:
        dates = [dt.date.fromisoformat(day.date) for day in like.stored.dates]
        ordinary = ordinary_dates(like.network.timetable) if like.network else {}
        wanted = dates if ordinary and set(dates) - set(ordinary.values()) else []
        day_types = {day.day_type for day in like.stored.dates}
        if ordinary:  # The feed may add a type of day on which the other had no service.
            day_types |= set(DAY_TYPES) - ordinary.keys()
    wanted = [date for date in wanted if _runs_on(timetable, date)]
    day_types -= {DAY_TYPES[date.weekday()] for date in wanted}
    return wanted + [date for kind, date in ordinary_dates(timetable).items() if kind in day_types]


def ordinary_dates(timetable: Timetable) -> dict[str, dt.date]:
    """Give the date that an analysis would choose for each type of day that has service."""
    days = NeighbourDays(timetable, Calendar(timetable.own)).choose([], every=False)
    return {day.day_type: day.date for day in days}
