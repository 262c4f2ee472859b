"""What a scheduler takes away: every changed trip, and a picture of each change's cycle."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from gtfshold.arrays import Ints, ranges
from gtfshold.network.places.hub_stops import NO_TIMEPOINT
from gtfshold.retiming import words
from gtfshold.retiming.changes import Kind
from gtfshold.retiming.moving import Retimed
from gtfshold.retiming.study import Study, Tried
from gtfshold.wording import gtfs_time, natural
from gtfshold.writing.workbook import Heading, Worksheet, write_workbook

Cycle = list[tuple[float, str, str]]  # Each part's minutes, its look and its words.


class _Layovers:
    """The minutes that a bus stands before and after each leg; NaN at the garage."""

    def __init__(self, before: Ints, layover_s: Ints) -> None:
        self.before_min = np.where(before < 0, np.nan, np.round(layover_s / 60, 1))
        self.after_min = np.full(len(before), np.nan)
        self.after_min[before[before >= 0]] = self.before_min[before >= 0]


def _old_and_new(retimed: Retimed) -> tuple[_Layovers, _Layovers]:
    legs = retimed.legs
    return _Layovers(legs.before, legs.layover_s), _Layovers(retimed.before, retimed.layover_s)


def cycles(tried: Tried) -> tuple[str, Cycle, Cycle] | None:
    """Give a typical trip of a change: its start, and its cycle before and after it alone."""
    retimed, some = tried.alone, tried.alone.applied[0].legs
    if tried.applied.change.kind == Kind.RUN_ON_TIME or not len(some):
        return None
    legs, (old, new) = retimed.legs, _old_and_new(retimed)
    moved_s = np.abs(retimed.applied[0].moved_s)
    some = some[moved_s >= np.median(moved_s)]
    goes_on = np.count_nonzero(~np.isnan(old.after_min[some]))  # These are sorted first.
    leg = some[np.argsort(old.after_min[some], kind="stable")[goes_on // 2]]

    def drawn(layovers: _Layovers, before: Ints) -> Cycle:
        driving_min = np.append((legs.end_s - legs.start_s) / 60, np.nan)
        parts = (
            (driving_min[before[leg]], "light", "trip before"),
            (layovers.before_min[leg], "hollow", "layover"),
            (driving_min[leg], "solid", "this trip"),
            (layovers.after_min[leg], "warm", "spare at its end"),
        )
        known = (part for part in parts if not np.isnan(part[0]))
        return [(max(size, 0), look, f"{what} {size:.0f}") for size, look, what in known]

    return _time(legs.start_s[leg]), drawn(old, legs.before), drawn(new, retimed.before)


def _time(seconds: Any) -> str:
    return gtfs_time(seconds).removesuffix(":00")


def workbook(study: Study) -> bytes:
    """Give retiming.xlsx. Times are text, as a scheduling system reads them, and may pass 24:00."""
    changes: list[Sequence[Any]] = [Heading(("Change", "What to do", "What it is worth alone"))]
    for number, each in enumerate(study.changes, 1):
        changes.append((number, each.applied.sentence, words.worth(study, each.worth)))
    notes = "", words.answer(study), *study.draft.clashes, words.evidence(study)
    changes += [("", text) for text in notes]
    sheets, trips = [Worksheet("Changes", changes, [8, 80, 60], wrap=True)], _changed_trips(study)
    for title, table in (("Trips", trips), ("Timepoints", _timepoints(study, trips))):
        longest = {name: max(map(len, map(str, table[name])), default=0) for name in table}
        widths = [max(len(str(name)) + 3, most + 1) for name, most in longest.items()]
        rows = [Heading(table), *table.itertuples(index=False)]
        sheets.append(Worksheet(title, rows, widths, is_table=True))
    write_workbook(sheets, out := io.BytesIO())
    return out.getvalue()


def _changed_trips(study: Study) -> pd.DataFrame:
    """List the legs that move, or have another bus, in order of day, route, origin and time."""
    retimed, old, new = study.draft.retimed, study.draft.published, study.draft.timetable
    schedule, legs, (was, now) = retimed.schedule, retimed.legs, _old_and_new(retimed)
    moved_s, stop_names = retimed.moved_s[legs.leg], old.stops["stop_name"].to_numpy()
    change = np.full(len(schedule.pinned), np.nan)
    for number, each in enumerate(retimed.applied, 1):
        if each.change.kind != Kind.RUN_ON_TIME:
            change[legs.leg[each.legs]] = number
    days, routes = schedule.day_types, old.routes["name"].to_numpy()[schedule.route]
    days = days if len(set(days)) == len(days) else list(map(str, schedule.dates))
    table = pd.DataFrame(
        {
            "Change": change[legs.leg],
            "Day": np.take(days, legs.date),
            "Route": routes,
            "Trip": old.trips["trip_id"].to_numpy()[legs.trip],
            "Old block": old.trips["block_id"].to_numpy()[legs.trip],
            "New block": new.trips["block_id"].to_numpy()[legs.trip],
            "From": stop_names[old.stop[schedule.first_row[legs.leg]]],
            "To": stop_names[old.stop[schedule.last_row[legs.leg]]],
            "Minutes moved": moved_s // 60,
            "Old start": legs.start_s,
            "New start": legs.start_s + moved_s,
            "Old end": legs.end_s,
            "New end": legs.end_s + moved_s,
            "Old layover before": was.before_min,
            "New layover before": now.before_min,
            "Old layover after": was.after_min,
            "New layover after": now.after_min,
        }
    )
    table = table[(legs.day == 0) & ((moved_s != 0) | (table["Old block"] != table["New block"]))]
    keys = list(zip(legs.date, map(natural, routes), schedule.origin, legs.start_s, strict=True))
    return _with_times(table.loc[sorted(table.index, key=keys.__getitem__)], "start", "end")


def _timepoints(study: Study, trips: pd.DataFrame) -> pd.DataFrame:
    """List the first stop, the timepoints and the last stop of each trip that moves."""
    old, new, legs = study.draft.published, study.draft.timetable, study.draft.retimed.legs
    trips = trips[trips["Minutes moved"] != 0]
    trips = trips[~pd.Index(np.cumsum(legs.starts_trip)[trips.index]).duplicated()]
    some = legs.take(trips.index.to_numpy())
    of, row = ranges(old.first[some.trip], np.diff(old.first)[some.trip])
    shown = (old.flags[row] & NO_TIMEPOINT == 0) | np.isin(row, [old.first, old.first - 1])
    of, row = of[shown], row[shown]
    table = trips[["Day", "Route", "Trip", "New block"]].take(of).assign(Sequence=old.sequence[row])
    table[["Stop id", "Stop"]] = old.stops[["stop_id", "stop_name"]].to_numpy()[old.stop[row]]
    for event in ("arrival", "departure"):
        for name, timetable in (("Old", old), ("New", new)):
            table[f"{name} {event}"] = getattr(timetable, event)[row] + some.offset_s[of]
    return _with_times(table, "arrival", "departure")


def _with_times(table: pd.DataFrame, *events: str) -> pd.DataFrame:
    times = [name for name in table.columns if name.endswith(events)]
    return table.assign(**{name: table[name].map(_time) for name in times})
