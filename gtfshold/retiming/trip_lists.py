"""What a scheduler takes away: every changed trip, and a picture of each change's cycle."""

import io
from collections.abc import Iterator
from typing import Any

import numpy as np

from gtfshold.arrays import Ints
from gtfshold.network.places.hub_stops import NO_TIMEPOINT
from gtfshold.retiming import words
from gtfshold.retiming.changes import RUN_ON_TIME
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


def cycles(study: Study, tried: Tried) -> tuple[str, Cycle, Cycle] | None:
    """Give a typical trip of a change: its start, and its cycle before and after."""
    retimed, some = study.draft.retimed, tried.applied.legs
    if tried.applied.change.kind == RUN_ON_TIME or not len(some):
        return None
    legs, (old, new) = retimed.legs, _old_and_new(retimed)
    moved_s = np.abs(tried.applied.moved_s)
    some = some[moved_s >= np.median(moved_s)]
    leg = some[np.argsort(old.after_min[some], kind="stable")[(len(some) - 1) // 2]]

    def drawn(layovers: _Layovers, before: Ints) -> Cycle:
        driving = [
            (each, (legs.end_s[each] - legs.start_s[each]) / 60) for each in (before[leg], leg)
        ]
        parts = [
            (driving[0][1] * (before[leg] >= 0), "light", "trip before"),
            (layovers.before_min[leg], "hollow", "layover"),
            (driving[1][1], "solid", "this trip"),
            (layovers.after_min[leg], "warm", "spare at its end"),
        ]
        return [
            (max(size, 0), look, f"{what} {size:.0f}")
            for size, look, what in parts
            if not np.isnan(size) and (size or look != "light")
        ]

    return _time(legs.start_s[leg]), drawn(old, legs.before), drawn(new, retimed.before)


def _time(seconds: Any) -> str:
    return gtfs_time(seconds).removesuffix(":00")


def workbook(study: Study) -> bytes:
    """Give retiming.xlsx. Times are text, as a scheduling system reads them, and may pass 24:00."""
    out, lists = io.BytesIO(), _Lists(study)
    changes = [Heading(("Change", "What to do", "What it is worth alone"))]
    changes += [
        (n, each.sentence, words.worth(study, each.worth))
        for n, each in enumerate(study.changes, 1)
    ]
    said = [words.answer(study), *study.draft.clashes, words.evidence(study)]
    sheets = (
        Worksheet(
            "Changes", [*changes, (), *(("", text) for text in said)], [8, 80, 60], wrap=True
        ),
        Worksheet("Trips", lists.trips(), [9, 10, 9, 22, 12, 12, 30, 30, *[11] * 9], is_table=True),
        Worksheet(
            "Timepoints", lists.timepoints(), [10, 9, 22, 11, 11, 12, 34, *[15] * 4], is_table=True
        ),
    )
    write_workbook(sheets, out)
    return out.getvalue()


class _Lists:
    """The legs that move, or have another bus, by day, route and time."""

    def __init__(self, study: Study) -> None:
        self._draft, self._schedule = study.draft, study.draft.retimed.schedule
        retimed, legs, old, new = (
            study.draft.retimed,
            study.draft.retimed.legs,
            study.draft.published,
            study.draft.timetable,
        )
        self._old, self._new, self._legs = old, new, legs
        self._stop_names = old.stops["stop_name"].to_numpy()
        self._route_names = old.routes["name"].to_numpy()[self._schedule.route]
        self._ids, self._blocks = (
            old.trips["trip_id"].to_numpy(),
            [each.trips["block_id"].to_numpy() for each in (old, new)],
        )
        self._moved_s = retimed.moved_s[legs.leg]
        changed = (self._moved_s != 0) | (self._blocks[0] != self._blocks[1])[legs.trip]
        self._changed = sorted(
            np.flatnonzero(changed & (legs.day == 0)).tolist(),
            key=lambda at: (
                legs.date[at],
                natural(str(self._route_names[at])),
                self._schedule.origin[at],
                legs.start_s[at],
            ),
        )
        self._change_of = {
            leg: n
            for n, each in enumerate(study.changes, 1)
            for leg in legs.leg[each.applied.legs].tolist()
            if each.applied.change.kind != RUN_ON_TIME
        }

    def _trip(self, at: int) -> tuple[str, ...]:
        schedule, date = self._schedule, self._legs.date[at]
        day_type = schedule.day_types[date]
        day = day_type if schedule.day_types.count(day_type) == 1 else str(schedule.dates[date])
        return day, self._route_names[at], self._ids[self._legs.trip[at]]

    def trips(self) -> Iterator[tuple[Any, ...]]:
        legs, schedule = self._legs, self._schedule
        old, new = _old_and_new(self._draft.retimed)
        yield Heading(
            (
                *("Change", "Day", "Route", "Trip", "Old block", "New block", "From", "To"),
                *("Minutes moved", "Old start", "New start", "Old end", "New end"),
                *(
                    "Old layover before",
                    "New layover before",
                    "Old layover after",
                    "New layover after",
                ),
            )
        )
        for at in self._changed:
            ends = self._old.stop[
                [schedule.first_row[legs.leg[at]], schedule.last_row[legs.leg[at]]]
            ]
            yield (
                self._change_of.get(legs.leg[at]),
                *self._trip(at),
                *(blocks[legs.trip[at]] for blocks in self._blocks),
                *self._stop_names[ends],
                self._moved_s[at] // 60,
                *(
                    _time(time_s + by_s)
                    for time_s in (legs.start_s[at], legs.end_s[at])
                    for by_s in (0, self._moved_s[at])
                ),
                *(old.before_min[at], new.before_min[at], old.after_min[at], new.after_min[at]),
            )

    def timepoints(self) -> Iterator[tuple[Any, ...]]:
        legs, old, new = self._legs, self._old, self._new
        yield Heading(
            (
                "Day",
                "Route",
                "Trip",
                "Block",
                "Sequence",
                "Stop id",
                "Stop",
                "Old arrival",
                "New arrival",
                "Old departure",
                "New departure",
            )
        )
        moved = {
            (legs.date[at], legs.trip[at], legs.offset_s[at]): at
            for at in self._changed
            if self._moved_s[at]
        }
        stop_ids = old.stops["stop_id"].to_numpy()
        for (_, trip, offset_s), at in moved.items():
            first, last = old.first[trip], old.first[trip + 1] - 1
            for row in range(first, last + 1):
                if row in (first, last) or not old.flags[row] & NO_TIMEPOINT:
                    times = old.arrival, new.arrival, old.departure, new.departure
                    yield (
                        *self._trip(at),
                        self._blocks[1][trip],
                        old.sequence[row],
                        stop_ids[old.stop[row]],
                        self._stop_names[old.stop[row]],
                        *(_time(each[row] + offset_s) for each in times),
                    )
