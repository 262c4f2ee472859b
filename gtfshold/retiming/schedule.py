"""The timetable as a scheduler sees it: legs, the layovers between them, and the timed hubs."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from gtfshold.arrays import Bools, Columns, Floats, Ints, distinct, pack
from gtfshold.days.legs import find_legs, legs_of_checkpoints
from gtfshold.days.plan import Plan
from gtfshold.days.timing import Timing
from gtfshold.inputs.feed.timetable import DAY_TYPES
from gtfshold.network.blocks import OVERLAP_S
from gtfshold.network.calendar import Calendar
from gtfshold.network.network import Network
from gtfshold.retiming.changes import Kind

_DAYS_A_YEAR = {"weekday": 260, "Saturday": 52, "Sunday": 52}


@dataclass(frozen=True)
class Turns(Columns):
    """Pairs of trips that one block makes in turn, on any of the feed's days.

    Attributes:
        before, after: The first one's last leg and the second one's first, in the timetable.
        gap_s: The time between them.
        one_bus: No trips of the block overlap. Otherwise several buses share its name, and the gap
            is no layover; all that matters is that no more of them come to overlap.
    """

    before: Ints
    after: Ints
    gap_s: Ints
    one_bus: Bools


class Schedule:
    """The analysed dates' legs, by their place in ``legs``.

    Attributes:
        leg_of: Each checkpoint's leg, or -1.
        feeder_leg, holder_leg: The same for each of the timed connections' two buses.
        pinned: The timetable's legs that have a timed departure on any of the dates.
        route, origin: Each leg's route, and the hub where it starts.
        day_types: Each date's.
        arrivals: See :meth:`calls`.
    """

    def __init__(
        self, network: Network, dates: list[dt.date], plan: Plan, rules: pd.DataFrame
    ) -> None:
        """``plan`` and ``rules`` are those of the timed connections."""
        self.network, self.timetable, self.dates = network, network.timetable, dates
        self._calendar = Calendar(self.timetable.own)
        self.legs = legs = find_legs(network, self._calendar, dates)
        self.leg_of = legs_of_checkpoints(network, legs, plan, rules)
        self.feeder_leg = self.leg_of[plan.connections.feeder_checkpoint]
        self.holder_leg = self.leg_of[plan.connections.checkpoint]
        self.first_row, self.last_row = network.layovers.leg_starts, network.layovers.leg_ends
        self.pinned = np.zeros(len(self.first_row), dtype=bool)
        self.pinned[legs.leg[self.holder_leg[self.holder_leg >= 0]]] = True
        self.timed_hubs = np.flatnonzero(pd.Index(network.hubs.ids).isin(rules["hub_id"]))
        self.route = network.route(legs.trip)
        self.origin = network.hubs.of_stop[self.timetable.stop[self.first_row[legs.leg]]]
        self.day_types = [DAY_TYPES[date.weekday()] for date in dates]
        self.hub_names = dict(zip(network.hubs.ids, network.hubs.names, strict=True))
        self.arrivals = self._calls(leaving=False)
        self._checkpoint_of = np.full(len(legs) + 1, -1)  # The one with which each leg starts.
        starts = np.flatnonzero(~plan.checkpoints.may_hold & (self.leg_of >= 0))
        self._checkpoint_of[self.leg_of[starts]] = starts

    def timing(
        self, moved_s: Ints, bus_of: Ints | None = None, punctual: Bools | None = None
    ) -> Timing:
        """Put changes to the legs, as :class:`Retimed` has them, in terms of the checkpoints."""
        leg, known, first = self.leg_of, self.leg_of >= 0, self._checkpoint_of
        bus = np.arange(len(leg))
        if bus_of is not None:
            changed = np.flatnonzero((bus_of != np.arange(len(bus_of))) & (first[:-1] >= 0))
            bus[first[changed]] = first[bus_of[changed]]
        keeps_time = known & (False if punctual is None else punctual[leg])
        return Timing(known * moved_s[self.legs.leg[leg]] / 60, bus, keeps_time)

    @cached_property
    def turns(self) -> Turns:
        """The feed's own turns. A trip has the same times on all its days, so all of them bind."""
        timetable = self.timetable.own
        block = pd.factorize(timetable.trips["block_id"].replace("", None))[0]
        block[timetable.frequencies["trip"].to_numpy(dtype=int)] = -1
        starts = pack(block, timetable.departure[timetable.first[:-1]], 2**31)
        ends = pack(block, timetable.arrival[timetable.first[1:] - 1], 2**31)
        orders = [order[block[order] >= 0] for order in (np.argsort(starts), np.argsort(ends))]
        pairs, shared = [], []
        for day in self._calendar.choose(self.dates, every=True):
            runs = self._calendar.running(day.date)
            by_start, by_end = (order[runs[order]] for order in orders)
            # Each trip goes with the last to end before it, and with the first to start after it.
            latest = np.minimum(starts[by_start] + OVERLAP_S, ends[by_start] - 1)
            last = np.searchsorted(ends[by_end], latest, "right") - 1
            soonest = np.maximum(ends[by_end] - OVERLAP_S, starts[by_end] + 1)
            first = np.searchsorted(starts[by_start], soonest)
            goes_on = first < len(by_start)
            pairs.append(pack(by_end[last], by_start, 2**31)[last >= 0])
            pairs.append(pack(by_end[goes_on], by_start[first[goes_on]], 2**31))
            overlaps = starts[by_start[1:]] + OVERLAP_S < ends[by_start[:-1]]
            shared.append(block[by_start[1:][overlaps]])
        before, after = np.divmod(distinct(*pairs), 2**31)
        gap_s, one_bus = starts[after] - ends[before], ~np.isin(block[after], distinct(*shared))
        found = Turns(self.first_leg(before + 1) - 1, self.first_leg(after), gap_s, one_bus)
        return found.take(block[before] == block[after])

    @cached_property
    def days_a_year(self) -> Floats:
        """How many days each date stands for. Dates of one type share that type's days."""
        often = {
            day.date: sum(DAY_TYPES[each.weekday()] == day.day_type for each in day.alike)
            for day in self._calendar.choose(self.dates, every=False)
        }
        days, types = pd.Series([often[date] for date in self.dates]), pd.Series(self.day_types)
        return np.asarray(types.map(_DAYS_A_YEAR) * days / days.groupby(types).transform("sum"))

    def first_leg(self, trip: Ints) -> Ints:
        """Give the timetable's leg with which each trip starts."""
        return np.searchsorted(self.first_row, self.timetable.first[trip])

    def calls(self, kind: Kind) -> pd.DataFrame:
        """Give the ``leg``, ``hub`` and ``time_s`` by which a kind of change picks its trips.

        Those are the arrivals at timed hubs, or the departures. For the kinds that take any trip,
        a leg with neither counts from its start, and its hub is -1.
        """
        if kind in (Kind.ARRIVE_EARLIER, Kind.LEAVE_LATER):
            return self.arrivals if kind == Kind.ARRIVE_EARLIER else self._calls(leaving=True)
        either = pd.concat([self.arrivals, self._calls(leaving=True)])
        rest = np.setdiff1d(np.flatnonzero(self.legs.day == 0), either["leg"])
        starts = pd.DataFrame({"leg": rest, "hub": -1, "time_s": self.legs.start_s[rest]})
        return pd.concat([either.drop_duplicates(["leg", "hub"]), starts])

    def _calls(self, leaving: bool) -> pd.DataFrame:
        network, timetable = self.network, self.timetable
        row = np.flatnonzero(np.isin(network.hubs.of_stop, self.timed_hubs)[timetable.stop])
        trip = np.searchsorted(timetable.first, row, "right") - 1
        hub_stops, hub_stop = network.hub_stops, network.hub_stop(trip, row)
        stop = hub_stops.depart if leaving else hub_stops.arrive
        may = hub_stops.boards if leaving else hub_stops.alights
        row = row[(row - timetable.first[trip] == stop[hub_stop]) & may[hub_stop]]
        calls = pd.DataFrame(
            {
                "of": np.searchsorted(self.first_row, row + leaving) - 1,
                "hub": network.hubs.of_stop[timetable.stop[row]],
                "time_s": (timetable.departure if leaving else timetable.arrival)[row],
            }
        )
        own = np.flatnonzero(self.legs.day == 0)
        calls = pd.DataFrame({"leg": own, "of": self.legs.leg[own]}).merge(calls, on="of")
        calls["time_s"] += self.legs.offset_s[calls["leg"]]
        return calls.drop(columns="of")

    def trip_ids(self, legs: Ints) -> list[str]:
        """Name the trips of some legs, each once and in order of time."""
        in_order = legs[np.argsort(self.legs.start_s[legs], kind="stable")]
        return list(dict.fromkeys(self.timetable.trips["trip_id"].take(self.legs.trip[in_order])))
