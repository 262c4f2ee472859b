"""The object that :func:`gtfshold.analyze` and :func:`gtfshold.load` give."""

import copy
import datetime as dt
import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import pandas as pd

from gtfshold.analysis.card_choice import with_cards
from gtfshold.analysis.folder import FEED_COPY, OWN_FILES
from gtfshold.analysis.store import Stored, read_store, to_frame
from gtfshold.analysis.summary import summarise
from gtfshold.cards.card import as_lines
from gtfshold.cards.card_file import card_table
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.feed.feed_files import FeedFiles, FeedLike, open_feed
from gtfshold.inputs.feed.joining import for_matching, joined
from gtfshold.inputs.feed.reader import read_timetable
from gtfshold.inputs.feed.route_names import with_names_in
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.settings import Settings
from gtfshold.network.calendar import Calendar
from gtfshold.observed.events import Events, read_events
from gtfshold.progress import Progress
from gtfshold.wording import listed
from gtfshold.writing.safely import recover

if TYPE_CHECKING:
    from gtfshold.analysis.graph import Graph


class FeedChanged(GtfsholdError):
    """The feed that was analysed has given way to these ``files``."""

    def __init__(self, files: FeedFiles) -> None:
        super().__init__(
            f"{files.label} is not the feed that was analysed: it has changed since. Give the "
            "original with --feed, or run gtfshold analyze on this one."
        )
        self.files = files


class Source:
    """An analysis's stored results, and the way back to its feed."""

    def __init__(self, stored: Stored, folder: Path | None, feed: FeedLike | None = None) -> None:
        self.stored, self.folder, self._feed = stored, folder, feed
        self.cache: dict[str, Any] = {}

    @cached_property
    def files(self) -> FeedFiles:
        """The feed that was analysed, wherever it now is."""
        if isinstance(self._feed, FeedFiles):
            if not self._feed.on_disk:
                return self._feed
            self._feed = None
        about = self.stored.about["feed"]
        places = [Path(about["location"])] if about["location"] and not about["copied"] else []
        if self.folder:
            places.append(self.folder / (FEED_COPY if about["copied"] else about["relative"]))
        options = (
            [place for place in places if place.exists()] if self._feed is None else [self._feed]
        )
        if not options:
            raise GtfsholdError(
                f"The feed is no longer at {about['location'] or FEED_COPY}; give its new place "
                "with --feed."
            )
        for option in options:
            files = open_feed(option)
            if files.checksums() == about["checksums"]:
                return files
        raise FeedChanged(files)

    @cached_property
    def timetable(self) -> Timetable:
        """The feed, read as it was for the analysis, and with the names that the rules have."""
        timetable = read_timetable(self.files, self.stored.settings)
        return with_names_in(self.stored.frame("rules"), timetable)

    @cached_property
    def with_neighbours(self) -> Timetable:
        """The same, joined with the other operators' trips that the rules wait for."""
        return joined(self.timetable, self.stored.neighbours)

    def read_observed(self, paths: list[Path], reading: Settings, progress: Progress) -> Events:
        """Match observed times to the feed. ``reading`` may say how their files are laid out."""
        progress("Reading the feed")
        timetable = self.with_neighbours
        own = {
            key: reading.given.get(key) for key in ("observed_columns", "date_order", "encoding")
        }
        settings = self.stored.settings.with_options(**own)
        return read_events(paths, for_matching(timetable), Calendar(timetable), settings, progress)

    def inputs(self) -> list[Path]:
        """List the files that nothing made from this analysis may replace."""
        locations = [
            self.stored.about["feed"]["location"],
            *(each.location for each in self.stored.neighbours),
        ]
        given = [Path(self._feed)] if isinstance(self._feed, str | os.PathLike) else []
        own = [self.folder / name for name in OWN_FILES] if self.folder else []
        return [*given, *map(Path, filter(None, locations)), *own]


class Analysis:
    """The banks of a feed and their holding rules. docs/files.md describes every column.

    Attributes:
        rules: One row per connection, as in rules.csv.
        banks: One row per wave of connections at a hub, as in banks.csv.
        hubs: One row per hub, most at stake first, as in hubs.csv.
        cards: One row per line of a card, as in card.csv.
        advice: Changes to the timetable, by route and time of day, as in advice.csv.
        about: The dates, settings, assumptions and expected totals, as in analysis.json.
        warnings: What was set aside or mended in the inputs.
    """

    def __init__(self, source: Source) -> None:
        self._source = source

    @cached_property
    def rules(self) -> pd.DataFrame:
        return to_frame(self._source.stored.tables["rules"])

    @cached_property
    def banks(self) -> pd.DataFrame:
        return to_frame(self._source.stored.tables["banks"])

    @cached_property
    def hubs(self) -> pd.DataFrame:
        return to_frame(self._source.stored.tables["hubs"])

    @cached_property
    def cards(self) -> pd.DataFrame:
        stored, lines = self._source.stored, self._source.stored.lines
        if stored.about["card"] == "computed" and stored.plan:
            lines = as_lines(stored.cards(stored.frame("rules")))
        return to_frame(card_table(lines))

    @cached_property
    def advice(self) -> pd.DataFrame:
        return to_frame(self._source.stored.tables["advice"])

    @cached_property
    def about(self) -> dict[str, Any]:
        return copy.deepcopy(self._source.stored.about)

    @property
    def warnings(self) -> list[str]:
        return list(self._source.stored.about["warnings"])

    def summary(self) -> str:
        """Give the one-screen summary that ``gtfshold analyze`` prints."""
        return summarise(self._source.stored)

    def graph(self, date: str | dt.date | None = None) -> "Graph":
        """Give one date's connections, as computed, as a ``networkx.MultiDiGraph`` of trips.

        Each rule is an edge from the feeder to the bus that holds. Its key is the ``rule_id``, and
        it has every column of the rules but for blank numbers. A node is a ``trip_id``; a trip that
        runs more than once is told apart as in "X at 08:30:00" or "X on 2026-03-02". It has
        ``trip_id``, ``service_date``, ``start_time``, ``route_id``, ``route_name`` and ``label``,
        with ``origin`` if it feeds and ``destination`` if it is fed. Another operator's trip is
        "Operator:X", and has ``feed``.

        Args:
            date: One of the analysed dates; by default, the first.
        """
        from gtfshold.analysis.graph import day_graph

        return day_graph(self._source.stored, date)

    def __repr__(self) -> str:
        sizes = ", ".join(
            f"{len(self._source.stored.tables[n]):,} {n}" for n in ("hubs", "banks", "rules")
        )
        return f"<Analysis: {sizes}>"


AnalysisLike: TypeAlias = Analysis | str | os.PathLike[str]


def load(folder: str | os.PathLike[str], *, feed: FeedLike | None = None) -> Analysis:
    """Open a folder that :func:`gtfshold.analyze` wrote. Give ``feed`` if the feed has moved.

    The tables are as they were computed. The functions that take an analysis take up any edits
    to its card.csv and rules.csv.
    """
    path = Path(folder)
    recover(path)
    stored = read_store(path)
    if stored.about["format_version"] == 1:
        stored = with_cards(stored)
    return Analysis(Source(stored, path, feed))


def opened(analysis: AnalysisLike) -> Analysis:
    """Take an analysis, or the folder of one."""
    return analysis if isinstance(analysis, Analysis) else load(analysis)


def source_of(analysis: AnalysisLike) -> Source:
    """Give what lies behind an analysis."""
    return opened(analysis)._source


def find_hub(stored: Stored, name: str) -> str:
    """Give the ``hub_id`` of the hub with this id, name or stop, as a card would read it."""
    readings = stored.hub_names.readings(name)
    if not readings:
        raise GtfsholdError(
            f"This analysis has no hub '{name}'; give a hub_id or hub_name from hubs.csv."
            + stored.hub_names.suggest(name)
        )
    if len(readings[0]) > 1:
        ids = listed(readings[0], "or", most=8)
        raise GtfsholdError(f"More than one hub is called '{name}'; choose {ids}.")
    return readings[0][0]
