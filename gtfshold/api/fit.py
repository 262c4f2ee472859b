"""Fitting lateness to an agency's own observed times."""

import copy
import os
from pathlib import Path
from typing import Any

from gtfshold.errors import GtfsholdError
from gtfshold.inputs import lateness_file
from gtfshold.inputs.feed.feed_files import FeedLike, open_feed
from gtfshold.inputs.feed.reader import read_timetable
from gtfshold.inputs.lateness_file import Fitted
from gtfshold.inputs.settings import Config, read_settings
from gtfshold.inputs.tables.files import Paths, as_paths
from gtfshold.lateness.calibration import describe_coverage, describe_worst
from gtfshold.lateness.estimation import WELL_OBSERVED
from gtfshold.lateness.fitting import fit_events
from gtfshold.lateness.words import fit_table, widening_note
from gtfshold.network.calendar import Calendar
from gtfshold.network.network import Network
from gtfshold.observed.events import describe_rows, read_events
from gtfshold.progress import Progress, silent
from gtfshold.wording import columns, count, wrapped
from gtfshold.writing.safely import check_replaceable, check_writable, staged


class Fit:
    """Fitted lateness. ``str()`` gives it in words, and ``warnings`` what was set aside."""

    def __init__(self, content: Fitted) -> None:
        self._content = content
        self.warnings: list[str] = list(content["warnings"])

    def as_dict(self) -> dict[str, Any]:
        """Give the content of the lateness file; see docs/files.md."""
        return copy.deepcopy(self._content)

    def __str__(self) -> str:
        content = self._content
        days, check = content["days"], content["calibration"]
        dates = " to ".join(dict.fromkeys(days[:1] + days[-1:]))
        span = f" on {count(len(days), 'day')}, {dates}" if days else ""
        routes = len({group["route_id"] for group in content["groups"]})
        lines = [
            *describe_rows(content["rows"]),
            "",
            f"Measured from {count(content['network']['trips'], 'trip')} of "
            f"{count(routes, 'route')}{span}",
            *([f"Operator: {content['feed']}"] if content["feed"] else []),
            *columns(fit_table(content)),
            "The file also has each route, direction, day type, time of day and trip.",
        ]
        if check["coverage"]:
            lines += [
                "",
                f"Forecasts of arrival at hubs, on {check['held_out']} left out of the fit",
            ]
            lines += columns(describe_coverage(check["coverage"]))
            lines += [wrapped(note)] if (note := widening_note(check)) else []
        return "\n".join([*lines, "", wrapped(_against_records(content["against_records"]))])


def _against_records(check: dict[str, Any] | None) -> str:
    if check is None:
        return (
            f"No trip was seen on {WELL_OBSERVED} days or more, so forecasts could not be checked "
            "trip by trip; they rest mostly on each route's time of day."
        )
    return (
        f"Checked trip by trip, at {count(check['times'], 'time')} where buses start or meet: nine "
        f"forecasts in ten are within {check['usually_within_min']:.1f} minutes of the trip's own "
        f"average. {describe_worst(check)}"
    )


def fit(
    feed: FeedLike,
    observed: Paths,
    out: str | os.PathLike[str] | None = None,
    *,
    config: Config = None,
    force: bool = False,
    progress: Progress | None = None,
) -> Fit:
    """Estimate how lateness starts and grows, for the network and by route, direction and time.

    Args:
        feed: As for :func:`gtfshold.analyze`.
        observed: TIDES stop_visits, AVL exports, recordings, GTFS-Realtime snapshots or logs of
            positions: files, folders or archives.
        out: The lateness file to write. Without one, nothing is written.
        config: Settings, chiefly for ``[observed_columns]``.
        force: Replace ``out`` even if it was edited or is not gtfshold's.
    """
    progress = progress or silent
    settings, paths = read_settings(config), as_paths(observed)
    inputs = [*paths, *(Path(p) for p in (feed, config) if isinstance(p, str | os.PathLike))]
    if out is not None:
        check_writable(Path(out).parent)
        check_replaceable(Path(out), inputs, lateness_file.is_untouched, force)
    progress("Reading the feed")
    timetable = read_timetable(open_feed(feed), settings)
    if timetable.trips.empty:
        raise GtfsholdError(
            "The feed has no trips with fixed stops and times to match observations to."
        )
    network = Network.of(timetable, settings)
    events = read_events(paths, timetable, Calendar(timetable), settings, progress)
    content = fit_events(events, network, progress)
    if out is not None:
        with staged(Path(out).parent) as stage:
            (stage / Path(out).name).write_bytes(lateness_file.to_bytes(content))
    return Fit(content)
