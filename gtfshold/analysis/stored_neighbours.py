"""The neighbours inside analysis.store, so that no later command needs their feeds again."""

import datetime as dt
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from gtfshold.inputs.feed.timetable import Neighbour, Timetable

_TABLES = ("stops", "routes", "trips", "frequencies", "transfers", "calendar", "calendar_dates")
_STOP_TIMES = ("stop", "sequence", "arrival", "departure", "flags")


def describe_neighbours(neighbours: Sequence[Neighbour]) -> list[dict[str, Any]]:
    """Give their entries in analysis.json."""
    return [
        {
            "name": each.name,
            "agency": each.timetable.name,
            "label": each.label,
            "location": each.location,
            "sha256": each.sha256,
            "timezone": each.timetable.timezone,
            "service_span": each.service_span and list(map(str, each.service_span)),
        }
        for each in neighbours
    ]


def neighbour_tables(neighbours: Sequence[Neighbour]) -> dict[str, pa.Table]:
    """Give the tables to store, by name. A calendar that a feed lacks has no columns."""
    tables = {}
    for number, neighbour in enumerate(neighbours, 1):
        timetable = neighbour.timetable
        frames = {name: getattr(timetable, name) for name in _TABLES}
        frames["trips"] = timetable.trips.assign(stops=np.diff(timetable.first))
        frames["stop_times"] = pd.DataFrame(
            {name: getattr(timetable, name) for name in _STOP_TIMES}
        )
        for name, frame in frames.items():
            columns = {} if frame is None else {key: pa.array(frame[key]) for key in frame}
            tables[f"neighbour_{number}_{name}"] = pa.table(columns)
    return tables


def stored_neighbours(
    entries: list[dict[str, Any]], table: Callable[[str], pd.DataFrame]
) -> tuple[Neighbour, ...]:
    """Undo :func:`describe_neighbours` and :func:`neighbour_tables`."""
    return tuple(
        _neighbour(
            entry, {name: table(f"neighbour_{number}_{name}") for name in (*_TABLES, "stop_times")}
        )
        for number, entry in enumerate(entries, 1)
    )


def _neighbour(entry: dict[str, Any], frames: dict[str, pd.DataFrame]) -> Neighbour:
    stop_times, stops_of_trip = frames.pop("stop_times"), frames["trips"].pop("stops")
    fields: dict[str, Any] = {
        **{name: frame if len(frame.columns) else None for name, frame in frames.items()},
        **{name: stop_times[name].to_numpy() for name in _STOP_TIMES},
    }
    timetable = Timetable(
        **fields,
        first=np.append(0, np.cumsum(stops_of_trip)),
        name=entry["agency"],
        timezone=entry["timezone"],
        code_page="",
        on_demand_trips=0,
        warnings=(),
    )
    span = [dt.date.fromisoformat(date) for date in entry["service_span"] or ()]
    known_by = {key: entry[key] for key in ("name", "label", "location", "sha256")}
    return Neighbour(
        **known_by, service_span=(span[0], span[1]) if span else None, timetable=timetable
    )
