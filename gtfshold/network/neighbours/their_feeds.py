"""Reading other operators' feeds, and keeping the trips that set down near the planner's stops."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath

import numpy as np
from scipy.spatial import KDTree

from gtfshold.arrays import Floats, Ints, distinct
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.feed.feed_files import FeedFiles
from gtfshold.inputs.feed.joining import qualified
from gtfshold.inputs.feed.reader import read_timetable
from gtfshold.inputs.feed.timetable import NO_DROP_OFF, Neighbour, Timetable, with_trips
from gtfshold.inputs.settings import NUMBERS, Settings
from gtfshold.network.calendar import Calendar
from gtfshold.network.places.hubs import as_typed, stations, stop_positions
from gtfshold.wording import listed

_MANY_AGENCIES = re.compile(r" and [\d,]+ more$")  # As a regional feed is titled.


def read_neighbours(
    feeds: Sequence[FeedFiles], own: Timetable, settings: Settings
) -> list[Neighbour]:
    """Read and name each feed. What the planner should be told is in its timetable's warnings."""
    neighbours: list[Neighbour] = []
    for feed in feeds:
        timetable = _read(feed, settings)
        neighbour = Neighbour(
            name="",
            label=PurePath(feed.label).name,
            location=feed.location,
            sha256=feed.sha256(),
            service_span=Calendar(timetable).span,
            timetable=_near(timetable, own, settings["neighbour_reach_m"]),
        )
        neighbours.append(replace(neighbour, name=_name(neighbour, neighbours, own, settings)))
    for wanted in settings["feed_names"] if neighbours else ():
        feeds_named(wanted, neighbours, f"{settings.name}, [feed_names]")
    return neighbours


def feeds_named(wanted: str, neighbours: Sequence[Neighbour], where: str) -> list[int]:
    """Give the places of the neighbours that the settings mean by a name."""
    found = [at for at, each in enumerate(neighbours) if each.name == wanted] or [
        at for at, each in enumerate(neighbours) if _goes_by(each, wanted)
    ]
    if not found:
        choices = (f"'{PurePath(each.label).stem or each.name}'" for each in neighbours)
        raise GtfsholdError(
            f"{where}: no feed given with --with is called '{wanted}'; write "
            f"{listed(choices, 'or')}."
        )
    return found


def _goes_by(neighbour: Neighbour, wanted: str) -> bool:
    label = neighbour.label
    names = neighbour.name, neighbour.timetable.name, label, PurePath(label).stem
    return as_typed(wanted).casefold() in {as_typed(name).casefold() for name in names if name}


def _read(feed: FeedFiles, settings: Settings) -> Timetable:
    try:
        return read_timetable(feed, settings)
    except GtfsholdError as error:
        raise GtfsholdError(f"In {feed.label}, given with --with: {error}") from None


def _name(new: Neighbour, earlier: list[Neighbour], own: Timetable, settings: Settings) -> str:
    """Take the settings' name, else the agency's, else the file's: the first that is free."""
    given = [name for key, name in settings["feed_names"].items() if _goes_by(new, key)]
    agency = "" if _MANY_AGENCIES.search(new.timetable.name) else new.timetable.name
    names = [as_typed(name) for name in (*given, agency, PurePath(new.label).stem)]
    names = [name for name in names if name]
    names += [f"{(names or ['Operator'])[0]} {number}" for number in range(2, len(earlier) + 9)]
    taken = {own.name, *(each.name for each in earlier)}
    ids = own.stops["stop_id"], own.routes["route_id"], own.trips["trip_id"]
    return next(
        name
        for name in names
        if name not in taken
        and not any(each.str.startswith(qualified(name, "")).any() for each in ids)
    )


def _near(theirs: Timetable, own: Timetable, reach_m: float) -> Timetable:
    """Keep the trips that set down within reach. Their own transfers are no concern of ours."""
    sets_down = theirs.flags & NO_DROP_OFF == 0
    sets_down[theirs.first[:-1]] = False
    apart_m = _metres_from_served_stops(stop_positions(theirs), own)
    rows = np.flatnonzero(sets_down & (apart_m <= reach_m)[theirs.stop])
    trips = distinct(np.searchsorted(theirs.first, rows, "right") - 1)
    warnings = [] if len(trips) else [_too_far(theirs, theirs.stop[sets_down], apart_m, reach_m)]
    spells = theirs.frequencies[theirs.frequencies["trip"].isin(trips)]
    theirs = replace(theirs, frequencies=spells, transfers=theirs.transfers[:0])
    near = _with_served_stops(with_trips(theirs, trips))
    return replace(near, warnings=(*warnings, *theirs.warnings))


def _metres_from_served_stops(where: Floats, own: Timetable) -> Floats:
    served = stop_positions(own)[distinct(own.stop)]
    placed, apart_m = ~np.isnan(where[:, 0]), np.full(len(where), np.inf)
    apart_m[placed] = KDTree(served[~np.isnan(served[:, 0])]).query(where[placed])[0]
    return apart_m


def _too_far(theirs: Timetable, stop: Ints, apart_m: Floats, reach_m: float) -> str:
    text = f"no trip sets down within {reach_m:g} m of your stops, so no bus waits for one"
    if not np.isfinite(apart_m[stop]).any():
        return f"{text}. Both feeds need timed trips, and stops with positions."
    nearest = stop[np.argmin(apart_m[stop])]
    if apart_m[nearest] > NUMBERS["neighbour_reach_m"].most:
        return f"{text}. The nearest is {apart_m[nearest] / 1000:,.0f} km away; check the feed."
    return (
        f"{text}. The nearest stop is {theirs.stops['stop_name'].iloc[nearest]}, "
        f"{apart_m[nearest]:,.0f} m away; if riders walk that, raise neighbour_reach_m in the "
        "settings."
    )


def _with_served_stops(timetable: Timetable) -> Timetable:
    """Drop the other stops. A platform with no position takes its station's."""
    served, stop = np.unique(timetable.stop, return_inverse=True)
    stops = timetable.stops.take(served).reset_index(drop=True)
    of_station = timetable.stops[["lat", "lon"]].take(stations(timetable)[served])
    stops = stops.fillna(of_station.reset_index(drop=True)).assign(parent=-1)
    return replace(timetable, stops=stops, stop=stop.astype(timetable.stop.dtype))
