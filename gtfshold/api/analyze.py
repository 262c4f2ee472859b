"""The main job: from a feed to holding rules."""

import datetime as dt
import os
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from gtfshold.analysis import folder
from gtfshold.analysis.analysis import Analysis, Source
from gtfshold.analysis.steps import Request, read_feed, read_fits, read_own_card, survey
from gtfshold.analysis.store import Stored
from gtfshold.errors import GtfsholdError
from gtfshold.inputs import lateness_file
from gtfshold.inputs.feed.feed_files import FeedFiles, FeedLike, open_feed
from gtfshold.inputs.settings import Config, Settings, read_settings
from gtfshold.inputs.tables.files import Paths, as_paths
from gtfshold.inputs.tables.values import one_date
from gtfshold.network.calendar import Calendar
from gtfshold.network.network import Network
from gtfshold.observed.events import Events, read_events
from gtfshold.progress import Progress, silent
from gtfshold.retiming.advice import timetable_advice
from gtfshold.scorecards import counting
from gtfshold.web.out_of_date import mark_out_of_date

Dates = str | dt.date | Iterable[str | dt.date]


def analyze(
    feed: FeedLike,
    out: str | os.PathLike[str] | None = None,
    *,
    dates: Dates = (),
    all_dates: bool = False,
    config: Config = None,
    lateness: str | os.PathLike[str] | None = None,
    observed: Paths | None = None,
    ridership: Paths | None = None,
    onboard: float | None = None,
    transfers: float | None = None,
    max_hold_min: int | None = None,
    ignore_declared: bool | None = None,
    knock_on: bool | None = None,
    wait_weight: float | None = None,
    boardings: float | str | None = None,
    transfer_share: float | str | None = None,
    on_time: float | str | None = None,
    current: str | None = None,
    with_feeds: FeedLike | Iterable[FeedLike] = (),
    card: str | os.PathLike[str] | None = None,
    keep_on_time: float | str | None = None,
    call_share: float | str | None = None,
    report: bool = True,
    force: bool = False,
    progress: Progress | None = None,
) -> Analysis:
    """Find a feed's banks and work out a holding rule for every connection.

    Args:
        feed: A zip, a folder, an http(s) URL or a ``gtfs_kit.Feed``.
        out: The folder to write the results to. Without one, nothing is written.
        dates: Service dates. Without any: an ordinary weekday, Saturday and Sunday.
        all_dates: Analyse one date of every distinct service pattern.
        config: A TOML settings file, or a mapping with the same keys.
        lateness: "typical", "paper" or a file from :func:`gtfshold.fit`.
        observed: Observed vehicle times to fit lateness to, and to write the scorecard from.
        ridership: Counted loads and transfers.
        onboard, transfers, max_hold_min, ignore_declared, knock_on: Replace those settings.
        wait_weight: How many times a minute spent waiting for a later bus counts; 2 by default.
        boardings: An average weekday's boardings on the whole network.
        transfer_share, on_time: The percentage of those that are transfers, and the percentage
            of buses that are on time, each as 30 or "30%".
        current: The agency's present rule, to compare with: "none", or one such as "flat:3",
            "call:5" or "eta:3".
        with_feeds: Other operators' feeds, given as ``feed`` is, whose arrivals buses may wait for.
        card: "on-time", "balanced" (the default) or "riders"; or the file of the agency's own.
        keep_on_time: The percentage of each timed hub's departures that a computed card must keep
            on time.
        call_share: The percentage of late drivers who call ahead; 100 by default.
        report: Write report.html too.
        force: Replace files in ``out`` even if they were edited or are not gtfshold's.
        progress: Called with a few words as each step begins.

    Raises:
        GtfsholdError: The input cannot be used; the message says why and what to do.
    """
    progress, target = progress or silent, None if out is None else Path(out)
    seen, counted = as_paths(observed), as_paths(ridership)
    if seen and lateness is not None:
        raise GtfsholdError(
            "Give either observed times to fit lateness to, or --lateness, not both."
        )
    settings = read_settings(config).with_options(
        lateness=folder.LATENESS if seen else lateness,
        onboard=onboard,
        transfers=transfers,
        max_hold_min=max_hold_min,
        ignore_declared=ignore_declared,
        knock_on=knock_on,
        wait_weight=wait_weight,
        boardings=boardings,
        transfer_share=transfer_share,
        on_time=on_time,
        current=current,
        card=card,
        keep_on_time=keep_on_time,
        call_share=call_share,
    )
    asked, fits = as_dates(dates, settings), read_fits(settings, own=not seen)
    others, own = as_feeds(with_feeds), read_own_card(settings)
    inputs = [
        *seen,
        *counted,
        *([Path(own.name)] if own else []),
        *(Path(p) for p in (feed, *others, config, *fits) if isinstance(p, str | os.PathLike)),
    ]

    progress("Reading the feed")
    files = open_feed(feed)
    if target:
        wanted = {folder.REPORT: report, folder.FEED_COPY: not files.on_disk, folder.LATENESS: seen}
        names = [name for name in wanted if wanted[name]]
        folder.check_folder(target, names, inputs, force, own_card=bool(own))
        if seen:
            counting.SCORECARD_FILES.check(target, inputs, force)
    timetable = read_feed(files, settings, others, progress)

    @cache
    def events() -> Events:
        return read_events(seen, timetable.own, Calendar(timetable.own), settings, progress)

    # With observed times, the advice comes with the scorecard, from the recorded days.
    read, advise = (events, None) if seen else (None, timetable_advice)
    request = Request(settings, asked, fits, all_dates, read, counted, target, own, advise)
    stored, network = survey(files, timetable, request, progress)
    source, scorecard = Source(stored, target, files), None
    if seen and network:
        progress("Counting the connections that were made")
        # The fit is to the planner's own buses; the count takes in the neighbours' too.
        found = source.read_observed(seen, settings, progress) if timetable.neighbours else events()
        scorecard = counting.lead_with_observed(stored, network, found)
    if target:
        progress(f"Writing {target}")
        extras = _extras(stored, network, files, report, bool(seen))
        if folder.write_folder(stored, target, extras, inputs, force):
            stored.warnings[:0] = mark_out_of_date(target, but="scorecard" if scorecard else "")
        if scorecard:
            counting.write_scorecard(scorecard, target)
    return Analysis(source)


def as_dates(dates: Dates, settings: Settings) -> list[dt.date]:
    """Read one date, or several."""
    given = [dates] if isinstance(dates, str | dt.date | int) else dates
    return [one_date(str(date), settings["date_order"]) for date in given]


def as_feeds(feeds: FeedLike | Iterable[FeedLike] | None) -> list[FeedLike]:
    """Take one feed, or several."""
    if feeds is None:
        return []
    return list(feeds) if isinstance(feeds, Iterable) and not isinstance(feeds, str) else [feeds]


def _extras(
    stored: Stored, network: Network | None, files: FeedFiles, report: bool, fitted: bool
) -> dict[str, folder.Writer]:
    """Give the writers of the files that not every folder has."""
    extras: dict[str, folder.Writer] = {}
    if report:
        from gtfshold.web.rendering import render

        extras[folder.REPORT] = lambda out: out.write(render(stored, files, network))
    if fitted and network:
        extras[folder.LATENESS] = lambda out: out.write(lateness_file.to_bytes(stored.fits[-1]))
    if not files.on_disk:
        extras[folder.FEED_COPY] = files.write_zip
    return extras
