"""The object that :func:`gtfshold.analyze` and :func:`gtfshold.load` give."""

import copy
import datetime as dt
import os
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import pandas as pd

from gtfshold.analysis.card_choice import with_cards, with_own_card
from gtfshold.analysis.folder import FEED_COPY, OWN_FILES
from gtfshold.analysis.schema import WHOLE_RULES
from gtfshold.analysis.store import Stored, read_store, to_frame
from gtfshold.analysis.summary import summarise
from gtfshold.cards.card import as_lines
from gtfshold.cards.card_file import CardFile, Rows, card_table, read_rows
from gtfshold.cards.headline import Trial
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.feed.feed_files import FeedFiles, FeedLike, open_feed
from gtfshold.inputs.feed.joining import for_matching, joined
from gtfshold.inputs.feed.reader import read_timetable
from gtfshold.inputs.feed.route_names import with_names_in
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.settings import CARDS, Settings
from gtfshold.network.calendar import Calendar
from gtfshold.observed.events import Events, read_events
from gtfshold.progress import Progress
from gtfshold.wording import listed
from gtfshold.writing.safely import recover

if TYPE_CHECKING:
    import gtfs_kit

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
    """An analysis's stored results, and the way back to its feed.

    Attributes:
        folder: Where its files are, and so the planner's edits.
        cache: What later commands have worked out from these results.
    """

    def __init__(self, stored: Stored, folder: Path | None, feed: FeedLike | None = None) -> None:
        self.stored, self.folder, self._feed = stored, folder, feed
        self.cache: dict[str, Any] = {}
        self._home, self._computed = folder, dict[str, Stored]()

    @cached_property
    def trial(self) -> Trial | None:
        """The simulated days that any card is tried on, if a connection is timed."""
        plan, rules = self.stored.plan, self.stored.tables["rules"]
        return Trial.of(plan, rules, self.stored.settings) if plan else None

    def with_card(self, card: str | CardFile) -> "Source":
        """Give the same under another card, sharing the feed and the days but not the folder."""
        stored, trial = self.stored, self.trial
        if isinstance(card, str) and card not in self._computed:
            asked = replace(stored, settings=stored.settings.with_options(card=card))
            self._computed[card] = with_cards(asked, trial=trial)
        other = copy.copy(self)
        other.folder, other.cache = None, {}
        other.stored = (
            self._computed[card] if isinstance(card, str) else with_own_card(stored, card, trial)
        )
        return other

    @cached_property
    def files(self) -> FeedFiles:
        """The feed that was analysed, wherever it now is."""
        if isinstance(self._feed, FeedFiles):
            if not self._feed.on_disk:
                return self._feed
            self._feed = None
        feed = self.stored.feed
        places = [Path(feed.location)] if feed.location and not feed.copied else []
        if self._home:
            places.append(self._home / (FEED_COPY if feed.copied else feed.relative))
        options = (
            [place for place in places if place.exists()] if self._feed is None else [self._feed]
        )
        if not options:
            raise GtfsholdError(
                f"The feed is no longer at {feed.location or FEED_COPY}; give its new place "
                "with --feed."
            )
        for option in options:
            files = open_feed(option)
            if files.checksums() == feed.checksums:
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
        locations = [self.stored.feed.location, *(each.location for each in self.stored.neighbours)]
        given = [Path(self._feed)] if isinstance(self._feed, str | os.PathLike) else []
        own = [self._home / name for name in OWN_FILES] if self._home else []
        return [*given, *map(Path, filter(None, locations)), *own]


class Analysis:
    """The banks of a feed and their holding rules. docs/files.md describes every column.

    The functions that take an analysis take up any edits to its ``cards`` and ``rules``, as they
    do edits to those files. Its own tables stay as computed; :meth:`with_card` gives new ones.

    Attributes:
        rules: One row per connection, as in rules.csv.
        banks: One row per wave of connections at a hub, as in banks.csv.
        hubs: One row per hub, most at stake first, as in hubs.csv.
        cards: One row per line of a card, as in card.csv.
        advice: Changes to the timetable, by route and time of day, as in advice.csv.
        feed: The feed that was analysed, as a ``gtfs_kit.Feed`` whose ids are whole.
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
        return card_rows(self._source.stored)

    @cached_property
    def advice(self) -> pd.DataFrame:
        return to_frame(self._source.stored.tables["advice"])

    @cached_property
    def feed(self) -> "gtfs_kit.Feed":
        from gtfshold.inputs.feed.kit import as_gtfs_kit

        return as_gtfs_kit(self._source.files, self._source.timetable)

    @cached_property
    def about(self) -> dict[str, Any]:
        return self._source.stored.as_json()

    @property
    def warnings(self) -> list[str]:
        return list(self._source.stored.warnings)

    def with_card(self, rows: Rows | str) -> "Analysis":
        """Give the same analysis under another card, with that card's figures. Nothing is written.

        Remarks on the card lead its ``warnings``. Edited rules stay as exceptions to the card.

        Args:
            rows: A DataFrame in the columns of card.csv, or a mapping for each row; or "on-time",
                "balanced" or "riders".

        Raises:
            GtfsholdError: A cell cannot be read. Rows are numbered as in a file, from 2.
        """
        from gtfshold.analysis.edits import rule_edits

        if isinstance(rows, str | os.PathLike) and rows not in CARDS:
            raise GtfsholdError(
                f"There is no card '{rows}'; give {listed(CARDS, 'or')}, or a table of rows."
            )
        tried = Analysis(self._source.with_card(rows if isinstance(rows, str) else read_rows(rows)))
        edited = rule_edits(self)
        for names in WHOLE_RULES:
            for name in names if (where := edited.changed(*names)).any() else ():
                tried.rules.loc[where, name] = edited.columns[name][where]
        return tried

    def summary(self) -> str:
        """Give the one-screen summary that ``gtfshold analyze`` prints, or that of edited cards."""
        is_edited = "cards" in vars(self) and not self.cards.equals(card_rows(self._source.stored))
        return summarise((self.with_card(self.cards) if is_edited else self)._source.stored)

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
    if stored.format_version == 1:
        stored = with_cards(stored)
    return Analysis(Source(stored, path, feed))


def card_rows(stored: Stored) -> pd.DataFrame:
    """Give the card as card.csv has it. That of format 2 is read off the call columns."""
    lines = stored.lines
    if stored.card == "computed" and stored.plan:
        lines = as_lines(stored.cards(stored.frame("rules")))
    return to_frame(card_table(lines))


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
