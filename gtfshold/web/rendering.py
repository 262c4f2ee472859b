"""Filling the report's template, and laying its map out on a plane."""

from collections import defaultdict
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import shapely

from gtfshold.analysis.store import Stored
from gtfshold.arrays import Floats
from gtfshold.inputs.feed.feed_files import FeedFiles
from gtfshold.lateness.calibration import describe_coverage
from gtfshold.lateness.words import fit_table, widening_note
from gtfshold.limits.sheets import HOW_TO_READ
from gtfshold.network.network import Network
from gtfshold.network.places.route_lines import route_lines
from gtfshold.observed.events import describe_rows
from gtfshold.web import pages
from gtfshold.web.content import Content

_MOST_CORNERS = 50_000
_PATTERNS_A_ROUTE = 4
_UNITS_A_DEGREE = 11_120  # So that one unit is 10 metres.
_AROUND_HUBS = 250  # In units: how much of the town the first view shows beyond the hubs.


def render(stored: Stored, feed: FeedFiles, network: Network | None, edits: int = 0) -> bytes:
    """Give the whole page. ``edits`` is how many of the rules the planner has changed."""
    content = Content(stored)
    page = pages.render(
        "web/report.html.jinja",
        about=stored,
        content=content,
        days=content.dates if stored.plan else [],
        edits=edits,
        fits=[(fit, fit_table(fit), _check_of(fit)) for fit in stored.fits],
        how_to_read=HOW_TO_READ,
        data=content.for_scripts() | {"map": _map(feed, network, content.hubs) if network else {}},
    )
    return page.encode(errors="replace")


def _check_of(fit: dict[str, Any]) -> tuple[str, list[list[str]], str] | None:
    """Say what a lateness file was fitted to, and how well. One written by hand may not tell."""
    with suppress(KeyError, TypeError, ValueError, IndexError, AttributeError):
        check = fit["calibration"]
        note = f"Forecasts are for {check['held_out']} left out of the fit. {widening_note(check)}"
        return describe_rows(fit["rows"])[0], describe_coverage(check["coverage"]), note
    return None


def _map(feed: FeedFiles, network: Network, hubs: pd.DataFrame) -> dict[str, Any]:
    """Give an SVG path of each route's busiest patterns, the hubs' places, and two views.

    A place is [east, south] in whole units, and a view is two corners. Empty if there is no map.
    """
    lines, notes = route_lines(feed, network.timetable, network.patterns, _PATTERNS_A_ROUTE)
    if not (lines := [each for each in lines if each.route < len(network.timetable.own.routes)]):
        return {}
    lon, lat = lines[len(lines) // 2].line.coords[0]

    def on_plane(places: Floats) -> Floats:
        east = ((places[:, 0] - lon + 180) % 360 - 180) * np.cos(np.radians(lat))
        return np.asarray(np.round(_UNITS_A_DEGREE * np.column_stack([east, lat - places[:, 1]])))

    flat = shapely.transform([each.line for each in lines], on_plane)
    for tolerance in 2 ** np.arange(8):  # Drop the least corners, until the page stays small.
        flat = shapely.simplify(flat, tolerance, preserve_topology=False)
        if shapely.get_num_coordinates(flat).sum() <= _MOST_CORNERS:
            break
    paths: dict[str, str] = defaultdict(str)
    for each, line in zip(lines, flat, strict=True):
        steps = np.diff(shapely.get_coordinates(line), axis=0, prepend=0).astype(int).ravel()
        path = "M0 0m" + " ".join(map(str, steps))
        paths[network.timetable.routes["name"].iloc[each.route]] += path

    places = on_plane(hubs[["lon", "lat"]].to_numpy(dtype=float))
    timed = places[(hubs["kind"] != "meet") & hubs["lon"].notna()]
    opening = np.quantile(shapely.get_coordinates(flat), [0.03, 0.97], axis=0)  # Not far stops.
    if len(timed):
        margin = np.maximum(_AROUND_HUBS - np.ptp(timed, axis=0) / 2, np.ptp(timed, axis=0) / 10)
        opening = np.array([timed.min(axis=0) - margin, timed.max(axis=0) + margin])
    if not all(each.follows_shape for each in lines):
        notes.insert(0, "A route with no usable shape in the feed is drawn from stop to stop.")
    return {
        "routes": list(paths.items()),
        "hubs": [None if np.isnan(x) else [x, y] for x, y in places.tolist()],
        "opening": opening.tolist(),
        "whole": shapely.total_bounds(flat).reshape(2, 2).tolist(),
        "notes": notes,
    }
