"""Recognising, with the feed's help, what an export's headings and trip ids leave unsaid.

Vendors disagree. Clever's ``Arrival Time`` is observed and TripSpark's is scheduled; Clever puts a
start time before each trip's id, and TripSpark's ids are not the feed's at all.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gtfshold.arrays import Floats, Ints, between, distinct, group_numbers, pack, place_in_group
from gtfshold.errors import ColumnsError
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.feed_rows import first_namesakes
from gtfshold.inputs.tables.columns import match_ids
from gtfshold.inputs.tables.headings import heading_key
from gtfshold.inputs.tables.table import Column, Table
from gtfshold.inputs.tables.values import as_text, within_day
from gtfshold.network.calendar import Calendar
from gtfshold.observed.layouts import EVENTS
from gtfshold.observed.likeness import runs_on_day
from gtfshold.observed.placing import Placed, all_punctual
from gtfshold.observed.records import LEAST_ROWS

_AFTER_START_TIME = r"(?i)^\d{1,2}:\d\d(?::\d\d)?(?:\s*[ap]m?)?\s+(?:-\s+)?(\S.*)$"
_ROWS_TO_JUDGE = 50_000
_DWELL_S = 60  # Observed times of one stop are usually this close.
_STOPS_TO_TELL = 6  # About so many, from all along a trip, find it in the feed,
_STOPS_THAT_AGREE = 0.75  # of which this share must have the feed's times.
_SPAN_S = 2**22


def without_start_times(table: Table, timetable: Timetable) -> Table:
    """Take the start time off trip ids such as "05:35 1234", if the feed then knows more."""
    written, ids = table["trip_id"], timetable.trips["trip_id"]
    names = written.names().values
    bare = Column(written.codes, pc.replace_substring_regex(names, _AFTER_START_TIME, r"\1"))
    if bare.values.equals(names):
        return table
    if (match_ids(bare, ids) >= 0).sum() <= (match_ids(written, ids) >= 0).sum():
        return table
    return replace(table, columns=table.columns | {"trip_id": bare})


def plain_kind(table: Table, event: str, times_s: Floats, placed: Placed) -> str:
    """Say whether a plain ``arrival_time`` or the like is "actual" or "scheduled", or stop."""
    from_due_s = _apart_s(times_s, *placed.due_s)
    from_actual_s = _apart_s(times_s, *map(np.add, placed.due_s, placed.late_s))
    if _follows_the_buses(from_actual_s, from_due_s):
        return "actual"
    if len(from_due_s) and ((from_due_s < 1).mean() > 0.5 or (from_due_s <= 30).mean() > 0.9):
        return "scheduled"
    why = "is neither the timetable's time nor near the actual one"
    if not len(from_due_s):
        why = "cannot be checked, as the trips and stops are not the feed's"
    raise ColumnsError(
        f"{table.name}: '{_plain_heading(table, event)}' could be scheduled or observed, and "
        f"{why}. Rename it scheduled_{event} or actual_{event}, or name it so under "
        "[observed_columns] in the settings."
    )


def check_schedule(table: Table, placed: Placed) -> None:
    """Stop if the times taken as actual are a timetable's, or those taken as scheduled are not."""
    for name, due_s, late_s in zip(EVENTS, placed.due_s, placed.late_s, strict=True):
        if (heading := _plain_heading(table, name)) and all_punctual(late_s):
            raise ColumnsError(
                f"{table.name}: the {name}s are just the timetable's, so no bus would be late. "
                f"Rename '{heading}' scheduled_{name}, and the times that buses really kept "
                "actual_time, or name them under [observed_columns] in the settings."
            )
        from_feed_s = _apart_s(due_s, *placed.feed_s)
        follows = _follows_the_buses(_apart_s(late_s, np.zeros(len(table))), from_feed_s)
        if len(from_feed_s) >= LEAST_ROWS and follows and not _steady(placed, due_s):
            raise ColumnsError(
                f"{table.name}: the times taken as scheduled follow the actual times and not the "
                f"feed's, so no bus would ever be late ({table.headings()}). Say what each is "
                "under [observed_columns] in the settings; or, if the timetable had changed, give "
                "the feed that was in use on those days."
            )


def _steady(placed: Placed, due_s: Floats) -> bool:
    """Tell a timetable, even one that changed once or twice: it repeats from day to day."""
    known = np.flatnonzero((placed.row >= 0) & ~np.isnan(due_s))
    call = group_numbers(placed.row[known], placed.offset_s[known])
    days, times = (distinct(pack(call, c[known].astype(int), _SPAN_S)) for c in (placed.day, due_s))
    return len(times) < len(days) / 2


def _plain_heading(table: Table, event: str) -> str:
    return next((h for h in table.header if heading_key(h) in (event, f"{event}time")), "")


def _apart_s(times_s: Floats, *others_s: Floats) -> Floats:
    """Give how far a sample of times are from the nearest of some others, where they are known."""
    some = slice(None, None, 1 + len(times_s) // _ROWS_TO_JUDGE)
    apart_s = np.fmin.reduce([np.abs(within_day(times_s[some] - each[some])) for each in others_s])
    return np.asarray(apart_s[~np.isnan(apart_s)])


def _follows_the_buses(from_actual_s: Floats, from_due_s: Floats) -> bool:
    if not (len(from_actual_s) and len(from_due_s)) or np.median(from_actual_s) > _DWELL_S:
        return False
    actual_s, due_s = (np.minimum(each, 300).mean() for each in (from_actual_s, from_due_s))
    return bool(actual_s < due_s / 2)


def trips_by_times(
    table: Table, timetable: Timetable, calendar: Calendar, placed: Placed, route: Ints
) -> Ints:
    """Find the trips whose ids the feed lacks by their stops and scheduled times; others get -1.

    Just one trip must fit: running that day, on the route if one is named, and not there under its
    own id, as it is beside an extra bus.
    """
    due_s, found = placed.due_s[1], np.full(len(table), -1, dtype=np.int32)
    unknown = np.flatnonzero((placed.trip < 0) & ~table["trip_id"].blank())
    run = group_numbers(placed.day[unknown], table["trip_id"].codes[unknown])
    stop = match_ids(table["stop_id"], timetable.stops["stop_id"], timetable.stops["stop_code"])
    telling = np.flatnonzero(((stop >= 0) & (due_s >= 0) & (due_s < _SPAN_S))[unknown])
    place, stops = place_in_group(run[telling]), np.bincount(run[telling])[run[telling]]
    telling = telling[(place % (1 + stops // _STOPS_TO_TELL) == 0) | (place == stops - 1)]
    if not len(telling):
        return found

    asked = unknown[telling]
    which, trip = _trips_due(timetable, stop[asked], due_s[asked].astype(int))
    named, day = route[asked[which]], placed.day[asked[which]]
    same = np.append(first_namesakes(timetable), -1)  # The last is for routes that the feed lacks.
    fits = same.take(named, mode="clip") == same[timetable.trips["route"].to_numpy()[trip]]
    fits |= named < 0
    fits &= runs_on_day(trip, day, calendar, if_no_service=True)
    fits &= ~np.isin(trip, timetable.frequencies["trip"].to_numpy(dtype=int))
    by_id, size = placed.trip >= 0, len(timetable.trips)
    fits &= ~np.isin(pack(day, trip, size), pack(placed.day[by_id], placed.trip[by_id], size))
    votes = pd.DataFrame({"run": run[telling][which], "trip": trip, "stop": which})[fits]
    tally = votes.drop_duplicates().groupby(["run", "trip"]).size().reset_index(name="stops")
    tally = tally[tally["stops"] >= _STOPS_THAT_AGREE * np.bincount(run[telling])[tally["run"]]]
    best = tally[tally["stops"] == tally.groupby("run")["stops"].transform("max")]
    sure = best.drop_duplicates("run", keep=False).set_index("run")["trip"]
    found[unknown] = sure.reindex(run, fill_value=-1).to_numpy()
    return found


def _trips_due(timetable: Timetable, stop: Ints, time_s: Ints) -> tuple[Ints, Ints]:
    """Find the trips due in or out within a minute: (which stop and time, the trip)."""
    keys = np.concatenate(
        [pack(timetable.stop, s, _SPAN_S) for s in (timetable.arrival, timetable.departure)]
    )
    order, wanted = np.argsort(keys), pack(stop, time_s, _SPAN_S)
    which, at = between(keys[order], wanted - 59, wanted + 59)
    return which, np.searchsorted(timetable.first, order[at] % len(timetable.stop), "right") - 1


def with_found_trips(table: Table, timetable: Timetable, trip: Ints) -> Table:
    """Put the feed's ids in the rows whose trips were found."""
    written, ids = table["trip_id"], as_text(timetable.trips["trip_id"])
    codes = np.where(trip >= 0, len(written.values) + trip, written.codes).astype(np.int32)
    column = Column(codes, pa.concat_arrays([written.values.cast(pa.string()), ids]))
    return replace(table, columns=table.columns | {"trip_id": column})
