"""Finding each connection's two buses in the observed times."""

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gtfshold.arrays import Bools, Columns, Floats, Ints, between, distinct, find, pack
from gtfshold.days.plan import Plan
from gtfshold.days.policies import Sightings
from gtfshold.days.profiles import StopShifts
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.feed.joining import rule_rows
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.lateness_file import Fitted
from gtfshold.inputs.tables import values
from gtfshold.network.calendar import Calendar
from gtfshold.network.network import Network
from gtfshold.observed.events import Events
from gtfshold.observed.likeness import likeness, most_alike
from gtfshold.wording import count, listed

NEARBY_S = 120  # Where a hub's stop was not recorded, one this near on the trip stands in.
_MOST_SIGHTINGS = 40
_ALIKE = 0.9  # An observed day is like an analysed date if that has this share of its trips.


@dataclass(frozen=True)
class Observed(Columns):
    """Connections on observed days, in order of departure.

    Attributes:
        day: The observed date, as an ordinal.
        record: The feeder's record at the hub.
        feeder_late_min, own_late_min: On arriving, and on leaving; NaN if there is no record.
    """

    connection: Ints
    day: Ints
    record: Ints
    feeder_late_min: Floats
    own_late_min: Floats


@dataclass(frozen=True)
class Scheduled:
    """Every connection that the timetable had on the observed days, in order of departure.

    Attributes:
        day, feeder_day: The service dates of its two buses, as ordinals.
        unlike: The observed days whose trips no analysed date has.
    """

    connection: Ints
    day: Ints
    feeder_day: Ints
    unlike: list[str]

    @property
    def way_out(self) -> str:
        """How to take in the trips of the unlike days."""
        return f"analyse {listed(self.unlike, most=5)} with --date, or use --all-dates"

    def warnings(self) -> list[str]:
        """Say what was left out."""
        if not self.unlike:
            return []
        return [
            f"{count(len(self.unlike), 'observed day')} ran trips that no analysed date has, which "
            f"are left out; to take them in, {self.way_out}."
        ]


@dataclass(frozen=True)
class BusAtStop(Columns):
    """Trips, a stop time of each, and its offset as a repeat in frequencies.txt."""

    trip: Ints
    row: Ints
    offset_s: Ints

    @classmethod
    def of(cls, timetable: Timetable, rules: pd.DataFrame, side: str) -> "BusAtStop":
        """Give the "from" side of each rule at its arrival, or "to" at its departure."""
        event = "arrival" if side == "from" else "departure"
        trip, row = rule_rows(timetable, rules, side)
        codes, texts = pd.factorize(rules[f"{event}_time"])
        time_s = values.times(values.as_text(texts))[codes]
        return cls(trip, row, time_s - getattr(timetable, event)[row])


class RecordedRules:
    """An analysis's rules laid over observed stop events."""

    def __init__(
        self, plan: Plan, rules: pd.DataFrame, fits: list[Fitted], network: Network, events: Events
    ) -> None:
        self._plan, self._rules, self._fits = plan, rules, fits
        self._timetable, self._layovers = network.timetable, network.layovers
        self.calendar = Calendar(network.timetable)
        records = events.table[events["row"] >= 0]
        if records.empty:
            raise GtfsholdError(
                "None of the observed trips is in the analysed feed, so no connection can be "
                "found; analyse the feed that was in use on those days."
            )
        self.feeders = BusAtStop.of(network.timetable, rules, "from")
        self.holders = BusAtStop.of(network.timetable, rules, "to")
        self._row = records["row"].to_numpy()
        self._keys = pack(records["day_trip"].to_numpy(), self._row, 2**31)
        self._arrived = records["arrival_late"].to_numpy(dtype=float) / 60
        self._left = records["departure_late"].to_numpy(dtype=float) / 60
        self._due_s = records["arrival_due"].to_numpy(), records["departure_due"].to_numpy()
        once = records.drop_duplicates("day_trip")
        self._day_trips = once.set_index(["day", "trip", "offset_s"])["day_trip"]

    def scheduled(self, wanted: Bools | bool = True) -> Scheduled:
        """Give each observed day the wanted connections of the analysed date most like it."""
        date, feeder_date = (self._ordinals(c) for c in ("service_date", "from_service_date"))
        like, unlike = self._dates_alike(distinct(date).tolist())
        of_day = [np.flatnonzero(wanted & (date == each)) for each in like.values()]
        connection, day = np.concatenate(of_day), np.repeat(list(like), list(map(len, of_day)))
        return Scheduled(connection, day, day + (feeder_date - date)[connection], unlike)

    def connections(self) -> tuple[Observed, int, list[str]]:
        """Give the connections with both buses recorded, how many lack one, and warnings."""
        due = self.scheduled()
        feeders, holders = self.feeders.take(due.connection), self.holders.take(due.connection)
        record, feeder_late = self._find(feeders, due.feeder_day, leaving=False, nearby=True)
        own_record, own_late = self._find(holders, due.day, leaving=True, nearby=True)
        seen = ~np.isnan(feeder_late + own_late)
        if not seen.any():
            why = "they must include the hubs' stops"
            if due.unlike:
                why = f"those days ran other trips, so {due.way_out}"
            raise GtfsholdError(
                f"No connection has both of its buses in the observed times; {why}."
            )
        found = Observed(due.connection, due.day, record, feeder_late, own_late)
        warnings = due.warnings()
        elsewhere = (self._row[record] != feeders.row) | (self._row[own_record] != holders.row)
        if stood_in := int((seen & elsewhere).sum()):
            warnings.append(
                f"For {count(stood_in, 'connection')}, a bus was recorded only at a stop beside "
                "the hub, which stands in. gtfshold scorecard counts those as not seen."
            )
        return found.take(seen), int((~seen).sum()), warnings

    def late_s(self, buses: BusAtStop, day: Ints, *, leaving: bool, nearby: bool = False) -> Floats:
        """Give how late some buses were by the feed's own times, or NaN if they were not seen.

        A vendor's records count from its scheduled times, which may not be the feed's.
        """
        return self._late_s(self._find(buses, day, leaving, nearby)[0], buses.offset_s, leaving)

    def last_seen_late_s(self, setting_out: BusAtStop, day: Ints, after_s: Floats) -> Floats:
        """Give how late buses were at their last record, up to some time after setting out."""
        departure, day_trip = self._timetable.departure, self._day_trip(setting_out, day)
        keys = pack(self._keys // 2**31, departure[self._row], 2**31)
        start = pack(day_trip, departure[setting_out.row], 2**31)
        record = np.searchsorted(keys, start + np.round(after_s).astype(int), "right") - 1
        record[(record < 0) | (keys[record] < start) | (day_trip < 0)] = -1
        return self._late_s(record, setting_out.offset_s, leaving=True)

    def _late_s(self, record: Ints, offset_s: Ints, leaving: bool) -> Floats:
        arrived_s, left_s = (
            due[record] + 60 * late[record]
            for due, late in zip(self._due_s, (self._arrived, self._left), strict=True)
        )
        own_s, other_s = (left_s, arrived_s) if leaving else (arrived_s, left_s)
        times = self._timetable.departure if leaving else self._timetable.arrival
        late_s = np.where(np.isnan(own_s), other_s, own_s) - times[self._row[record]]
        return np.where(record < 0, np.nan, np.round(late_s - offset_s))

    def setting_out(self, buses: BusAtStop) -> BusAtStop:
        """Give some arriving buses where they began their last leg."""
        leg_starts = self._layovers.leg_starts
        return replace(buses, row=leg_starts[np.searchsorted(leg_starts, buses.row) - 1])

    def _ordinals(self, column: str) -> Ints:
        days = pd.to_datetime(self._rules[column]).to_numpy().astype("datetime64[D]")
        return np.asarray(days.astype(int) + values.EPOCH)

    def _dates_alike(self, dates: list[int]) -> tuple[dict[int, int], list[str]]:
        """Give each observed day the analysed date most like it, and list the poor likenesses."""
        analysed, like, unlike = list(map(dt.date.fromordinal, dates)), {}, []
        for label, day_trips in self._day_trips.groupby(level="day"):
            day = dt.date.fromordinal(int(str(label)))
            trips = day_trips.index.get_level_values("trip").to_numpy()
            date = most_alike(day, analysed, self.calendar, trips) or analysed[0]
            like[day.toordinal()] = date.toordinal()
            if likeness(day, date, self.calendar, trips).trips_share < _ALIKE:
                unlike.append(str(day))
        return like, unlike

    def _find(
        self, buses: BusAtStop, day: Ints, leaving: bool, nearby: bool
    ) -> tuple[Ints, Floats]:
        """Give the record of each bus at its stop, and its minutes late on arriving or leaving."""
        day_trip, late = self._day_trip(buses, day), np.append(self._lateness(leaving), np.nan)
        record = np.full(len(buses), -1)
        for step in (0, -1, 1, -2, 2) if nearby else (0,):
            at = np.flatnonzero((record < 0) & (day_trip >= 0))
            beside = np.clip(buses.row[at] + step, 0, len(self._timetable.stop) - 1)
            found = find(self._keys, pack(day_trip[at], beside, 2**31))
            usable = self._stands_in(beside, buses.row[at], leaving) & ~np.isnan(late[found])
            record[at[usable]] = found[usable]
        return record, late[record]

    def _day_trip(self, buses: BusAtStop, day: Ints) -> Ints:
        wanted = pd.MultiIndex.from_arrays([day, buses.trip, buses.offset_s])
        return self._day_trips.reindex(wanted).fillna(-1).to_numpy(dtype=int)

    def _lateness(self, leaving: bool) -> Floats:
        """Where a bus only passes, its arrival says how late it left, and the other way round."""
        own, other = (self._left, self._arrived) if leaving else (self._arrived, self._left)
        stands_s = self._timetable.departure[self._row] - self._timetable.arrival[self._row]
        passes = ~self._layovers.starts_leg(self._row) & (stands_s < 60)
        return np.asarray(np.where(np.isnan(own) & passes, other, own))

    def _stands_in(self, beside: Ints, row: Ints, leaving: bool) -> Bools:
        """Mark the stops that are near the hub's, on the same leg."""
        time_s, leg_starts = self._timetable.departure, self._layovers.leg_starts
        leg, other_leg = (np.searchsorted(leg_starts, at + leaving) for at in (row, beside))
        return np.asarray((np.abs(time_s[beside] - time_s[row]) <= NEARBY_S) & (leg == other_leg))

    def sightings(self, observed: Observed) -> Sightings:
        """List where and when each feeder was recorded on its last leg."""
        connection, timetable = observed.connection, self._timetable
        buses, day_trip = self.feeders.take(connection), self._keys[observed.record] // 2**31
        leg_start = self.setting_out(buses).row
        first = pack(day_trip, np.maximum(leg_start, buses.row - _MOST_SIGHTINGS), 2**31)
        feeder, at = between(self._keys, first, pack(day_trip, buses.row - 1, 2**31))
        only_arrival = np.isnan(self._left[at]) & ~self._layovers.starts_leg(self._row[at])
        late = np.where(only_arrival, self._arrived[at], self._left[at])
        feeder, passed, late = (each[~np.isnan(late)] for each in (feeder, self._row[at], late))

        to_go_min = (timetable.arrival[buses.row[feeder]] - timetable.departure[passed]) / 60
        fit = self._plan.feeder_fit[connection[feeder]]
        shift = StopShifts(self._fits, timetable)(fit, buses.trip[feeder], passed, True)
        due = -self._rules["gap_s"].to_numpy()[connection[feeder]] / 60
        column = np.arange(len(feeder)) - np.searchsorted(feeder, feeder)
        tables = np.zeros((4, len(connection), column.max(initial=0) + 1))
        tables[0] = np.inf
        tables[:, feeder, column] = due - to_go_min + late, late - shift, shift, to_go_min
        return Sightings(*tables)


def unrecorded_operators(
    feed: "pd.Series[str]", in_scope: Bools | slice, replayed: Ints
) -> list[str]:
    """Name the other operators of whose connections none was observed."""
    return [
        f"The observed times have no arrival of {operator}, so its connections are left out. To "
        f"take them in, add its times with trip and stop ids written as '{operator}:id'."
        for operator in sorted(set(feed[in_scope]) - {"", *feed.take(distinct(replayed))})
    ]
