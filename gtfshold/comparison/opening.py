"""From what the planner gave, a feed or an analysis, to the two sides of a comparison."""

import datetime as dt
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from gtfshold.analysis.analysis import Analysis, Source, opened, source_of
from gtfshold.analysis.edits import edited_rules
from gtfshold.analysis.folder import ABOUT, LATENESS
from gtfshold.analysis.steps import Request, read_feed, read_fits, survey
from gtfshold.analysis.store import STORE
from gtfshold.comparison.sides import Side
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.addresses import is_url
from gtfshold.inputs.feed.feed_files import FeedFiles, FeedLike, open_feed
from gtfshold.inputs.feed.joining import joined
from gtfshold.inputs.feed.timetable import DAY_TYPES, Timetable
from gtfshold.inputs.lateness_file import Fitted
from gtfshold.inputs.settings import Settings
from gtfshold.model.forecast import PRESETS
from gtfshold.network.calendar import Calendar
from gtfshold.network.neighbours.their_days import NeighbourDays
from gtfshold.network.network import Network
from gtfshold.progress import Progress
from gtfshold.wording import listed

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
