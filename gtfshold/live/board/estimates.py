"""When each bus will come to the hub, or leave it, from what has been heard so far."""

from enum import Enum
from typing import NamedTuple

import numpy as np

from gtfshold.analysis.store import Stored
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.live.board.board_day import BoardDay, BoardFeeder, Visit
from gtfshold.live.board.fleet import FRESH_S, Fleet, Heard, Told
from gtfshold.model.live import expected_arrival
from gtfshold.observed.realtime.descriptors import MatchedTrip, TripStops
from gtfshold.observed.realtime.passings import ALLOWANCE_S
from gtfshold.observed.realtime.positions import Placed
from gtfshold.observed.realtime.predictions import Basis
from gtfshold.rules.profiles import StopShifts

_SURELY_PAST_S = 30  # Some systems predict "now" for as long as a bus is overdue.
_PLAINLY_SHORT_S = 90  # A position this far from the stop outweighs an update that says it is in.
_CLEAR_OF_HUB_M = 150
_TRIPS_BACK = 2


class State(Enum):
    """What is known of a bus's coming to a stop. The values are those of the JSON."""

    IN = "in"
    COMING = "coming"
    CANCELLED = "cancelled"
    SKIPS = "skips_hub"
    NOT_STARTED = "not_started"
    STALE = "stale"
    UNMATCHED = "unmatched"
    NO_DATA = "no_data"
    OTHER_OPERATOR = "other_operator"


class Evidence(Enum):
    """What an estimate rests on. The values are those of the JSON."""

    PREDICTION = "prediction"
    POSITION = "position"
    PREVIOUS_TRIP = "previous_trip"
    NEXT_TRIP = "next_trip"


class Estimate(NamedTuple):
    """A bus that is ``IN`` or ``COMING`` has a POSIX time, and no other does."""

    state: State
    time_s: float | None = None
    evidence: Evidence | None = None


class Running:
    """How lateness grows on the way to each rule's hub, as the analysis has it."""

    def __init__(self, stored: Stored, timetable: Timetable) -> None:
        self._plan, self._first = stored.need_plan(), timetable.first
        self._profile = self._plan.profile(self._plan.connections.feeder_checkpoint)
        self._shifts = StopShifts(stored.fits, timetable)

    def takes_s(self, row: int, trip: int, passed: int, late_s: float, to_go_s: float) -> float:
        """Give how long a feeder will take over what the timetable does in ``to_go_s``."""
        fit, stop_time = self._plan.feeder_fit[[row]], self._first[[trip]] + passed
        there_min = self._shifts(fit, np.array([trip]), stop_time, True)[0]
        usual_min = self._plan.connections.usual_shift_min[row] - there_min
        late_min = late_s / 60 - there_min
        return 60 * float(
            expected_arrival(self._profile[row], late_min, to_go_s / 60, usual_min, 0)
        )


class Estimates:
    """The estimates of one moment, for one service date's departures."""

    def __init__(self, fleet: Fleet, running: Running, day: BoardDay, now_s: int) -> None:
        self._fleet, self._running, self._day, self._now_s = fleet, running, day, now_s
        self._arrivals: dict[Visit, Estimate] = {}
        self._unmatched_routes = {each.route_id for each in fleet.unmatched(now_s)}

    def arrival(self, feeder: BoardFeeder) -> Estimate:
        """Say when a feeder came in or will, or else why that is not known."""
        if feeder.visit is None:
            return Estimate(State.OTHER_OPERATOR)
        if feeder.visit not in self._arrivals:
            found = self._coming(feeder.visit, feeder.row, _TRIPS_BACK)
            if found is None or found.state is State.COMING:
                found = self._gone_on(feeder.visit) or found
            self._arrivals[feeder.visit] = found or Estimate(self._why_unknown(feeder))
        return self._arrivals[feeder.visit]

    def own_arrival(self, visit: Visit) -> Estimate | None:
        """Say the same of a bus that is to leave, which may start its trip here."""
        due_s = visit.trip.zero_s + self._stops(visit.trip).arrival_s[visit.stop_index]
        return self._coming(visit._replace(due_s=due_s), None, _TRIPS_BACK)

    def has_left(self, visit: Visit) -> bool:
        """Tell whether a bus has been seen to leave. A fresh position has the last word."""
        heard, index = self._fleet.trips.get(visit.trip), visit.stop_index
        if heard is None or heard.cancelled or self._now_s < visit.due_s - ALLOWANCE_S:
            return False
        if placed := heard.placed:
            along_m = self._fleet.paths[visit.trip.trip].along_m
            beyond_m = (placed.progress - index) * (along_m[index + 1] - along_m[index])
            clear = placed.progress >= index + 1 or (placed.measured and beyond_m > _CLEAR_OF_HUB_M)
            if clear and placed.time_s >= visit.due_s - ALLOWANCE_S:
                return True
            if self._is_fresh(placed.time_s):
                return False
        if (told := heard.told) is None or told.heard_s < visit.due_s:
            return False
        if (said := told.stops.get(index)) is None:
            passed = self._by_update(heard, told, visit)
            return passed is not None and passed.state is State.IN
        left_s = said.departure_s  # One that is just the timetable's may be no more than that.
        return (
            left_s is not None and left_s != visit.due_s and left_s <= told.measured_s - ALLOWANCE_S
        )

    def _coming(self, visit: Visit, row: int | None, trips_back: int) -> Estimate | None:
        """Weigh the agency's word, the bus's position, and how its last trip is going."""
        heard = self._fleet.trips.get(visit.trip) or Heard(0)
        if heard.cancelled:
            return Estimate(State.CANCELLED)
        told = heard.told and self._by_update(heard, heard.told, visit)
        if told and told.state is State.SKIPS:
            return told
        found = self._with_position(told, heard, visit, row)
        if trips_back and not self._has_set_out(heard, visit.trip):
            carried = self._by_previous_trip(visit, row, trips_back)
            if carried and (found is None or _time_s(carried) > max(_time_s(found), visit.due_s)):
                found = carried
        if found and found.state is State.COMING:
            return found._replace(time_s=max(_time_s(found), self._now_s))
        return found

    def _with_position(
        self, told: Estimate | None, heard: Heard, visit: Visit, row: int | None
    ) -> Estimate | None:
        """The agency's word stands, unless the bus is seen to be in, or is overdue and far out."""
        if visit.stop_index < len(heard.reached_s):
            seen = Estimate(State.IN, heard.reached_s[visit.stop_index], Evidence.POSITION)
            return min(seen, told, key=_time_s) if told and told.state is State.IN else seen
        if (placed := heard.placed) is None or not self._is_fresh(placed.time_s):
            return told
        if told and placed.time_s < _time_s(told):
            return told
        seen = self._by_position(placed, visit, row)
        return seen if told is None or _time_s(seen) > placed.time_s + _PLAINLY_SHORT_S else told

    def _by_update(self, heard: Heard, told: Told, visit: Visit) -> Estimate | None:
        index = visit.stop_index
        if said := told.stops.get(index):
            if said.basis is Basis.SKIPPED:
                return Estimate(State.SKIPS)
            return None if said.time_s is None else self._predicted(told, said.time_s)
        if told.stops and max(told.stops) < index:
            return None
        last, dropped_s = heard.dropped.get(index, (None, 0))
        if last and last.basis is Basis.SKIPPED:
            return Estimate(State.SKIPS)
        early_s = FRESH_S if told.stops else _SURELY_PAST_S  # An empty update shows no progress.
        if last and last.time_s and last.time_s <= dropped_s + early_s:
            return Estimate(State.IN, min(last.time_s, dropped_s), Evidence.PREDICTION)
        stops = self._stops(visit.trip)
        for later in told.stops.values():  # It is as late here as at the next stop with a time.
            if later.stop_index > index and later.time_s:
                between_s = stops.arrival_s[later.stop_index] - stops.arrival_s[index]
                return self._predicted(told, later.time_s - between_s)
        return None

    def _predicted(self, told: Told, time_s: int) -> Estimate | None:
        """A bus is in once its time is past, or once its trip is dropped as that time comes."""
        unlisted_s = self._fleet.unlisted_since_s(told)
        if time_s <= min(told.measured_s + ALLOWANCE_S, told.heard_s - _SURELY_PAST_S):
            return Estimate(State.IN, time_s, Evidence.PREDICTION)
        if unlisted_s and time_s <= min(unlisted_s + _SURELY_PAST_S, told.measured_s + FRESH_S):
            return Estimate(State.IN, min(time_s, unlisted_s), Evidence.PREDICTION)
        fresh = self._is_fresh(told.measured_s)
        return Estimate(State.COMING, time_s, Evidence.PREDICTION) if fresh else None

    def _by_position(self, placed: Placed, visit: Visit, row: int | None) -> Estimate:
        passed, from_s, scheduled_s = int(placed.progress), placed.time_s, placed.scheduled_s
        if placed.progress == passed:  # It is standing, and does not leave a layover early.
            stops = self._stops(visit.trip)
            scheduled_s = visit.trip.zero_s + stops.departure_s[passed]
            if passed == 0 or stops.departure_s[passed] > stops.arrival_s[passed]:
                from_s = max(from_s, int(scheduled_s))
        time_s = self._driven_to(visit, row, passed, from_s, scheduled_s)
        return Estimate(State.COMING, time_s, Evidence.POSITION)

    def _by_previous_trip(self, visit: Visit, row: int | None, trips_back: int) -> Estimate | None:
        if (previous := self._day.previous.get(visit.trip)) is None:
            return None
        ends = self._stops(previous).arrival_s
        end = Visit(previous, len(ends) - 1, previous.zero_s + ends[-1])
        before = self._coming(end, None, trips_back - 1)
        if before is None or before.time_s is None:
            return None
        starts_s = visit.trip.zero_s + self._stops(visit.trip).departure_s[0]
        from_s = max(before.time_s, starts_s)
        if self._now_s > from_s + FRESH_S:  # It should have been heard from on its new trip.
            return None
        if visit.stop_index == 0:
            return before._replace(evidence=Evidence.PREVIOUS_TRIP)
        time_s = self._driven_to(visit, row, 0, from_s, starts_s)
        return Estimate(State.COMING, time_s, Evidence.PREVIOUS_TRIP)

    def _driven_to(
        self, visit: Visit, row: int | None, passed: int, from_s: float, scheduled_s: float
    ) -> float:
        """Carry lateness on to the hub. Layovers on the way take some off, and any earliness."""
        stops, late_s = self._stops(visit.trip), from_s - scheduled_s
        on_the_way = slice(passed + 1, visit.stop_index)
        if layovers_s := sum(stops.departure_s[on_the_way]) - sum(stops.arrival_s[on_the_way]):
            late_s = max(late_s - layovers_s, 0)
        to_go_s = max(visit.due_s - scheduled_s, 0)
        if row is not None:
            to_go_s = self._running.takes_s(row, visit.trip.trip, passed, late_s, to_go_s)
        return scheduled_s + late_s + to_go_s

    def _gone_on(self, visit: Visit) -> Estimate | None:
        """A trip that is no longer spoken of has ended, if its vehicle is on the next."""
        own, following = self._fleet.trips.get(visit.trip), self._day.following.get(visit.trip)
        if following is None or not (heard := self._fleet.trips.get(following)) or heard.cancelled:
            return None
        if self._now_s < visit.due_s or (own and self._is_fresh(own.last_s)):
            return None
        if heard.placed:
            starts_s = following.zero_s + self._stops(following).departure_s[0]
            if heard.placed.progress == 0 or heard.placed.time_s >= starts_s:
                return Estimate(State.IN, min(visit.due_s, heard.last_s), Evidence.NEXT_TRIP)
        elif heard.told and heard.told.has_vehicle and self._has_set_out(heard, following):
            return Estimate(State.IN, min(visit.due_s, heard.last_s), Evidence.NEXT_TRIP)
        return None

    def _has_set_out(self, heard: Heard, trip: MatchedTrip) -> bool:
        """Tell a trip that is under way from one that is listed ahead of time."""
        if self._now_s < trip.zero_s + self._stops(trip).departure_s[0] - ALLOWANCE_S:
            return False
        if heard.placed:
            return heard.placed.progress > 0
        return bool(heard.told and heard.told.stops and 0 not in heard.told.stops)

    def _why_unknown(self, feeder: BoardFeeder) -> State:
        assert feeder.visit is not None
        trip, timetable = feeder.visit.trip, self._fleet.matcher.timetable
        if self._now_s <= trip.zero_s + self._stops(trip).departure_s[0] + ALLOWANCE_S:
            return State.NOT_STARTED
        heard = self._fleet.trips.get(trip)
        if heard and (heard.placed or (heard.told and not self._is_fresh(heard.told.measured_s))):
            return State.STALE
        if self._unmatched_routes:
            route_id = timetable.routes["route_id"].iat[timetable.trips["route"].iat[trip.trip]]
            if self._unmatched_routes & {route_id, feeder.route, ""}:
                return State.UNMATCHED
        return State.NO_DATA

    def _is_fresh(self, time_s: int) -> bool:
        return self._now_s - time_s <= FRESH_S

    def _stops(self, trip: MatchedTrip) -> TripStops:
        return self._fleet.matcher.stops(trip.trip)


def _time_s(estimate: Estimate) -> float:
    assert estimate.time_s is not None
    return estimate.time_s
