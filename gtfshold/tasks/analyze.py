"""The main job: from a feed to holding rules."""

import datetime as dt
import importlib
import os
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

from gtfshold import __version__
from gtfshold.errors import GtfsholdError
from gtfshold.inputs import lateness_file
from gtfshold.inputs.archives import Paths, as_paths
from gtfshold.inputs.feed import read_timetable
from gtfshold.inputs.feed_files import FeedFiles, FeedLike, open_feed
from gtfshold.inputs.lateness_file import Fitted
from gtfshold.inputs.ridership import read_ridership
from gtfshold.inputs.settings import Config, Settings, read_settings
from gtfshold.inputs.timetable import Timetable
from gtfshold.inputs.values import one_date
from gtfshold.model.forecast import PRESETS
from gtfshold.network.calendar import Calendar, ServiceDay
from gtfshold.network.network import Network
from gtfshold.outputs import folder, store
from gtfshold.outputs.about import describe_assumptions, describe_dates, describe_settings
from gtfshold.outputs.analysis import Analysis, Source
from gtfshold.outputs.columns import COLUMNS, make_table
from gtfshold.outputs.tables import tabulate
from gtfshold.planning.findings import Findings, Progress, connect_days, plan_days, why_no_banks
from gtfshold.wording import count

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
        observed: Observed vehicle times to fit lateness to.
        ridership: Counted loads and transfers.
        onboard, transfers, max_hold_min, ignore_declared, knock_on: Replace those settings.
        report: Write report.html too.
        force: Replace files in ``out`` even if they were edited or are not gtfshold's.
        progress: Called with a few words as each step begins.

    Raises:
        GtfsholdError: The input cannot be used; the message says why and what to do.
    """
    progress = progress or (lambda _: None)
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
    )
    asked = _dates(dates, settings)
    names = [
        settings["lateness"],
        *(o.values.get("lateness", "typical") for o in settings.overrides),
    ]
    names = [name for name in dict.fromkeys(names[bool(seen) :]) if name not in PRESETS]
    fits = {name: lateness_file.read_lateness(name) for name in names}

    progress("Reading the feed")
    files = open_feed(feed)
    target = None if out is None else Path(out)
    inputs = [
        *seen,
        *counted,
        *map(Path, names),
        *(Path(p) for p in (feed, config) if isinstance(p, str | os.PathLike)),
    ]
    wanted = {
        folder.REPORT: report,
        folder.FEED_COPY: not files.on_disk,
        folder.LATENESS: bool(seen),
    }
    if target:
        folder.check_folder(target, [name for name in wanted if wanted[name]], inputs, force)
    timetable, identity = _read(files, settings, target)
    warnings = list(timetable.warnings)
    network, days, found, no_banks = _find(
        timetable, settings, asked, all_dates, seen, counted, fits, warnings, progress
    )

    tables, plan = (
        tabulate(found) if found else ({name: make_table(name) for name in COLUMNS}, None)
    )
    about = {
        "format": store.FORMAT,
        "format_version": store.FORMAT_VERSION,
        "gtfshold_version": __version__,
        "feed": identity,
        "dates": describe_dates(days, found),
        "no_banks": no_banks,
        "assumptions": describe_assumptions(settings, tables["rules"]),
        **describe_settings(settings),
        "warnings": list(dict.fromkeys(warnings)),
    }
    stored = store.Stored(about, tables, plan, list(fits.values()))
    del found
    if target:
        extras: dict[str, folder.Writer] = {}
        if report:
            from gtfshold.outputs.report.page import render

            progress("Drawing the report")
            page = render(stored, network).encode(errors="replace")
            extras[folder.REPORT] = lambda stream: stream.write(page)
        if seen and folder.LATENESS in fits:
            text = lateness_file.to_bytes(fits[folder.LATENESS])
            extras[folder.LATENESS] = lambda stream: stream.write(text)
        if not files.on_disk:
            extras[folder.FEED_COPY] = files.write_zip
        progress(f"Writing {target}")
        folder.write_folder(stored, target, extras, inputs, force)
    return Analysis(Source(stored, target, files))


def _dates(dates: Dates, settings: Settings) -> list[dt.date]:
    given = [dates] if isinstance(dates, str | dt.date | int) else dates
    return [one_date(str(date), settings["date_order"]) for date in given]


def _read(
    files: FeedFiles, settings: Settings, target: Path | None
) -> tuple[Timetable, dict[str, Any]]:
    """Read the feed, and note how to find and know it again."""
    with ThreadPoolExecutor(1) as pool:  # Reading leaves the interpreter mostly idle.
        pool.submit(importlib.import_module, "gtfs_kit")
        hashes = pool.submit(lambda: {"sha256": files.sha256(), "checksums": files.checksums()})
        timetable = read_timetable(
            files, encoding=settings["encoding"], date_order=settings["date_order"]
        )
    relative = files.location
    if target and files.on_disk:
        with suppress(ValueError):  # On another drive.
            relative = Path(os.path.relpath(files.location, target.resolve())).as_posix()
    place = {"location": files.location, "relative": relative, "copied": not files.on_disk}
    names = {
        "name": timetable.name,
        "label": Path(files.label).name,
        "timezone": timetable.timezone,
    }
    return timetable, names | place | hashes.result()


def _find(
    timetable: Timetable,
    settings: Settings,
    asked: list[dt.date],
    all_dates: bool,
    observed: list[Path],
    ridership: list[Path],
    fits: dict[str, Fitted],
    warnings: list[str],
    progress: Progress,
) -> tuple[Network | None, list[ServiceDay], Findings | None, str]:
    """Give the findings, or else the reason for none. Adds to ``fits`` and ``warnings``."""
    if timetable.trips.empty:
        if not timetable.on_demand_trips:
            raise GtfsholdError(
                "The feed has no trip with two or more timed stops; export it again with its "
                f"stop times. {' '.join(warnings)}".strip()
            )
        why = (
            f"All {count(timetable.on_demand_trips, 'trip')} in the feed run on demand, with no "
            "fixed stops and times, so there is no scheduled departure to hold."
        )
        return None, [], None, why
    calendar = Calendar(timetable)
    dates = calendar.choose(asked, all_dates)
    if not dates:
        raise GtfsholdError(
            "No trip runs on any date; check that the service_id values in trips.txt are those "
            "of calendar.txt or calendar_dates.txt."
        )
    progress("Finding hubs")
    network = Network.of(timetable, settings)
    if observed:
        from gtfshold.tasks.fit import fit_to

        fits[folder.LATENESS] = fit_to(network, calendar, observed, progress)
        warnings += fits[folder.LATENESS]["warnings"]
    routes = set(timetable.routes["route_id"].tolist())
    for name, fit in fits.items():
        if fit["groups"] and routes.isdisjoint(group["route_id"] for group in fit["groups"]):
            warnings.append(
                f"{name} names none of this feed's routes, so only its network-wide figures are used."
            )
    hubs = network.hubs
    counts = read_ridership(ridership, timetable, (hubs.ids, hubs.names), hubs.of_stop, settings)
    days = connect_days(network, calendar, dates, progress)
    warnings += [*counts.warnings, *(warning for day in days for warning in day.warnings)]
    if by_headway := timetable.frequencies.loc[~timetable.frequencies["exact"], "trip"].nunique():
        warnings.append(
            f"frequencies.txt: {count(by_headway, 'trip')} with a headway but no exact times "
            "can neither hold nor be held for."
        )
    if not any(len(day.connections) for day in days):
        return network, dates, None, why_no_banks(network, days)
    return network, dates, plan_days(network, dates, days, fits, counts, progress), ""
