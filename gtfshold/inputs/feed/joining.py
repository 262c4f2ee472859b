"""One timetable of the planner's own trips and the neighbours'."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from gtfshold.arrays import Ints
from gtfshold.inputs.feed.timetable import Neighbour, Timetable, find_rows

_STOP_TIMES = ("sequence", "arrival", "departure", "flags")


def qualified(feed: str, id_: str) -> str:
    """Give an id as the joined timetable has it. ``feed`` is blank for the planner's own."""
    return f"{feed}:{id_}" if feed else id_


def feeder_ids(rules: pd.DataFrame, column: str) -> "pd.Series[str]":
    """Give a column of the rules' ``from_`` ids as the joined timetable has them."""
    feed = rules["from_feed"]
    return rules[column].where(feed == "", feed + ":" + rules[column])


def ids_in_their_feeds(timetable: Timetable, table: str) -> "pd.Series[str]":
    """Give the ids of the joined "stops", "routes" or "trips" as each feed writes them."""
    feeds = [timetable.own, *(each.timetable for each in timetable.neighbours)]
    ids: list[pd.Series[str]] = [getattr(feed, table)[f"{table[:-1]}_id"] for feed in feeds]
    return pd.concat(ids)


def joined(own: Timetable, neighbours: Sequence[Neighbour]) -> Timetable:
    """Put the neighbours' rows after the planner's own, whose codes and ids stay as they are.

    A neighbour's times stay on its own clock.
    """
    whole = own
    for neighbour in neighbours:
        whole = _appended(whole, _named_apart(neighbour))
    return replace(whole, alone=own, neighbours=tuple(neighbours)) if neighbours else own


def for_matching(timetable: Timetable) -> Timetable:
    """Hide the names of the neighbours' stops, by which a row of counts or times may name one."""
    if not timetable.neighbours:
        return timetable
    stops = timetable.stops
    names = stops["stop_name"].where(stops.index < len(timetable.own.stops), stops["stop_id"])
    return replace(timetable, stops=stops.assign(stop_name=names))


def _named_apart(neighbour: Neighbour) -> Timetable:
    """Start every id, and each route's name, with the operator's. Each trip is its own block."""
    theirs, prefix = neighbour.timetable, qualified(neighbour.name, "")

    def prefixed(table: pd.DataFrame, *columns: str) -> pd.DataFrame:
        return table.assign(**{column: prefix + table[column] for column in columns})

    calendar, calendar_dates = (
        None if table is None else prefixed(table, "service_id")
        for table in (theirs.calendar, theirs.calendar_dates)
    )
    trips = prefixed(theirs.trips, "trip_id", "service_id")
    return replace(
        theirs,
        stops=prefixed(theirs.stops, "stop_id").assign(stop_code=""),
        routes=prefixed(theirs.routes, "route_id").assign(
            name=_route_names(neighbour, "name"), given_name=_route_names(neighbour, "given_name")
        ),
        trips=trips.assign(block_id=trips["trip_id"]),
        calendar=calendar,
        calendar_dates=calendar_dates,
    )


def _route_names(neighbour: Neighbour, column: str) -> "pd.Series[str]":
    """A short name that several routes share, as coach lines do, gives way to the long one."""
    routes = neighbour.timetable.routes
    shared = routes["given_name"].duplicated(keep=False) & (routes["long_name"] != "")
    names = routes[column].where(~shared, routes["long_name"])
    return names.where(names.str.startswith(f"{neighbour.name} "), f"{neighbour.name} " + names)


def _appended(whole: Timetable, more: Timetable) -> Timetable:
    def both(table: str, added: pd.DataFrame | None) -> pd.DataFrame:
        parts = [each for each in (getattr(whole, table), added) if each is not None]
        return pd.concat([each for each in parts if len(each)] or parts[:1], ignore_index=True)

    spells = more.frequencies.assign(trip=more.frequencies["trip"] + len(whole.trips))
    stop_times = {
        name: np.append(getattr(whole, name), getattr(more, name)) for name in _STOP_TIMES
    }
    calendars = {
        table: both(table, getattr(more, table))
        for table in ("calendar", "calendar_dates")
        if getattr(more, table) is not None
    }
    return replace(
        whole,
        stops=both("stops", more.stops),
        routes=both("routes", more.routes),
        trips=both("trips", more.trips.assign(route=more.trips["route"] + len(whole.routes))),
        first=np.append(whole.first, more.first[1:] + whole.first[-1]),
        stop=np.append(whole.stop, more.stop + len(whole.stops)),
        frequencies=both("frequencies", spells),
        **(stop_times | calendars),  # type: ignore[arg-type]
    )


def rule_rows(timetable: Timetable, rules: pd.DataFrame, side: str) -> tuple[Ints, Ints]:
    """Give the trip and the stop time row of each rule's "from" or "to" side."""
    ids = feeder_ids(rules, "from_trip_id") if side == "from" else rules["to_trip_id"]
    trip = pd.Index(timetable.trips["trip_id"]).get_indexer(pd.Index(ids))
    sequence = rules[f"{side}_stop_sequence"].to_numpy()
    return trip, find_rows(timetable, trip, sequence, np.full(len(trip), -1), None)
