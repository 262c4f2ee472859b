"""When each bus will come to the hub, or leave it, from what has been heard so far.

Each update and each vehicle's track gives an estimate of its own, for :mod:`evidence` to weigh.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from gtfshold.analysis.store import Stored
from gtfshold.days.profiles import StopShifts
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.live.board.board_day import BoardDay, BoardFeeder, Visit
from gtfshold.live.board.evidence import (
    PLAINLY_OFF_S,
    SURELY_PAST_S,
    Doubt,
    Estimate,
    Evidence,
    State,
    weigh,
)
from gtfshold.live.board.fleet import FRESH_S, Fleet, Heard, Told
from gtfshold.model.live import expected_arrival
from gtfshold.observed.realtime.descriptors import MatchedTrip
from gtfshold.observed.realtime.predictions import ALLOWANCE_S, Basis, Prediction
from gtfshold.observed.realtime.tracks import LAYOVER_M, Track, TripPath

_USUAL_ERROR_S = 120  # A prediction is good over this long, and a stated error counts beyond it.
_LATEST_S = 3 * 3600  # A bus that is said to be later than this is some other day's.
_CLEAR_OF_HUB_M = 150
_CRUISING_M_PER_S = 25
_TRIPS_BACK = 2
_NOTHING = Heard()


class Running:
    """How lateness grows on the way to each rule's hub, as the analysis has it."""

    def __init__(self, stored: Stored, timetable: Timetable) -> None:
        self._plan, self._shifts = stored.need_plan(), StopShifts(stored.fits, timetable)
        self._profiles = self._plan.profile(self._plan.connections.feeder_checkpoint)

    def driven_to(
        self, visit: Visit, row: int | None, passed: int, from_s: float, scheduled_s: float
    ) -> float:
        """Carry lateness on to the hub. Layovers on the way take some off, and any earliness."""
        stops, late_s = visit.trip.stops, from_s - scheduled_s
        on_the_way = slice(passed + 1, visit.stop_index)
        if layovers_s := sum(stops.departure_s[on_the_way]) - sum(stops.arrival_s[on_the_way]):
            late_s = max(late_s - layovers_s, 0)
        to_go_min = max(visit.due_s - scheduled_s, 0) / 60
        if row is not None:
            trip, stop_time = np.array([[visit.trip.trip], [stops.first_row + passed]])
            there_min = self._shifts(self._plan.feeder_fit[[row]], trip, stop_time, True)[0]
            usual_min = self._plan.connections.usual_shift_min[row] - there_min
            late_min = late_s / 60 - there_min
            to_go_min = float(
                expected_arrival(self._profiles[row], late_min, to_go_min, usual_min, 0)
            )
        return scheduled_s + late_s + 60 * to_go_min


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
            self._arrivals[feeder.visit] = self._arrival(feeder, feeder.visit)
        return self._arrivals[feeder.visit]

    def own_arrival(self, visit: Visit) -> Estimate:
        """Say the same of a bus that is to leave, which may start its trip here."""
        found = self._coming(visit._replace(due_s=visit.trip.arrival_s(visit.stop_index)), None)
        if found is None or found.doubt is Doubt.UNCONFIRMED:
            withdrawn = self._heard(visit.trip).was_called_off
            return Estimate(State.NO_DATA, doubt=Doubt.WITHDRAWN if withdrawn else None)
        if found.state is State.COMING:
            return found._replace(time_s=max(found.when_s - found.sooner_s, self._now_s))
        return found

    def left_s(self, visit: Visit) -> float | None:
        """Give when a bus left, if it has been seen to. Fresh positions have the last word."""
        if self._now_s < visit.due_s - ALLOWANCE_S:
            return None
        heard = self._heard(visit.trip)
        fresh = [each for each in heard.tracks.values() if self._is_fresh(each.places[-1].time_s)]
        times_s = [_seen_to_leave_s(track, visit) for track in fresh or heard.tracks.values()]
        if not fresh and not any(times_s):
            times_s = [self._said_to_leave_s(heard, told, visit) for told in heard.told]
        return None if None in times_s else max(filter(None, times_s), default=None)

    def _arrival(self, feeder: BoardFeeder, visit: Visit) -> Estimate:
        found, heard = self._coming(visit, feeder.row), self._heard(visit.trip)
        is_unsure = (found and found.doubt) is Doubt.UNCONFIRMED or not self._is_fresh(heard.last_s)
        if found is None or (found.state is State.COMING and is_unsure):
            found = self._gone_on(visit) or found
        if found is None:
            return self._why_unknown(feeder, visit)
        extra_s = max(self._fleet.extra_s.get(n, 0) for n in (visit.trip.id, visit.trip.route_id))
        if found.state is State.CANCELLED and self._is_fresh(extra_s):
            return Estimate(State.UNMATCHED, doubt=Doubt.REPLACED)
        if found.state is State.COMING and not found.doubt and heard.was_called_off:
            found = found._replace(doubt=Doubt.AT_ODDS)
        if found.state is not State.COMING or found.when_s > self._now_s:
            return found
        # It is overdue, or came too lately for that to be sure.
        since_s = min(self._now_s + 1 - found.when_s, SURELY_PAST_S)
        return found._replace(time_s=self._now_s + 1, sooner_s=since_s)

    def _coming(self, visit: Visit, row: int | None, back: int = _TRIPS_BACK) -> Estimate | None:
        """Weigh the agency's word, the bus's position, and how its last trips are going."""
        found = weigh(list(self._all_said(visit, row)), self._now_s)
        if found and found.doubt is Doubt.UNCONFIRMED:
            is_history = found.evidence is Evidence.POSITION or found.when_s <= self._now_s
            found = None if is_history else found
        if (found and found.time_s is None) or not back or self._has_set_out(visit.trip):
            return found
        carried = self._by_previous_trip(visit, row, back)
        if found is None or carried is None:
            return found or carried
        is_surer = found.doubt is Doubt.UNCONFIRMED and not carried.doubt
        return carried if is_surer or carried.when_s > max(found.when_s, visit.due_s) else found

    def _all_said(self, visit: Visit, row: int | None) -> Iterator[Estimate]:
        heard = self._heard(visit.trip)
        for told in heard.told:
            if (said := self._by_update(heard, told, visit)) is None:
                continue
            vehicle = told.vehicle or heard.signed_on
            if not (said.state is State.IN and self._was_elsewhere(vehicle, visit, said.when_s)):
                presumed = said.time_s is not None and told.may_be_a_guess(said.time_s)
                yield said._replace(presumed=presumed, vehicle=told.vehicle)
        cancelled = any(told.cancels and not told.withdrawn for told in heard.told)
        for vehicle, track in heard.tracks.items():
            # A bus may stay signed on to a cancelled trip; what counts is that it is driving it.
            if not cancelled or (track.advanced_s or 0) >= (heard.cancelled_s or 0):
                yield self._by_position(track, visit, row)._replace(vehicle=vehicle)

    def _was_elsewhere(self, vehicle: str, visit: Visit, time_s: float) -> bool:
        """Tell whether a vehicle's last fix is too far off for it to be at a stop at some time."""
        if (fix := self._fleet.fixes.get(vehicle)) is None:
            return False
        track = self._heard(visit.trip).tracks.get(vehicle)
        away_m = (track.path if track else TripPath(visit.trip)).metres_from(fix, visit.stop_index)
        return (away_m or 0) > LAYOVER_M + _CRUISING_M_PER_S * abs((fix.time_s or 0) - time_s)

    def _by_update(self, heard: Heard, told: Told, visit: Visit) -> Estimate | None:
        trip, index, said = visit.trip, visit.stop_index, told.stops.get(visit.stop_index)
        if told.cancels or (said and said.basis is Basis.SKIPPED):
            state = State.CANCELLED if told.cancels else State.SKIPS
            return None if told.withdrawn else Estimate(state)
        if said:
            return self._predicted(told, visit, _arrival_s(told, said, trip), said.uncertainty_s)
        if told.stops and min(told.stops) < index:
            return None
        last, dropped_s = told.dropped.get(index, (None, 0))
        if last and last.basis is Basis.SKIPPED:
            return Estimate(State.SKIPS) if told.stops else None
        early_s = FRESH_S if told.stops else SURELY_PAST_S  # An empty update shows no progress.
        if last and last.time_s and last.time_s <= dropped_s + early_s:
            time_s = min(_arrival_s(told, last, trip) or dropped_s, dropped_s)
            return self._predicted(told, visit, time_s, passed=True)
        left_s = _worked_back_s(heard, told, visit)
        return self._predicted(
            told, visit, left_s and left_s - trip.departure_s(index) + visit.due_s
        )

    def _predicted(
        self, told: Told, visit: Visit, time_s: int | None, error_s: int = 0, passed: bool = False
    ) -> Estimate | None:
        """A bus is in once its time is past, or once its trip is dropped as that time comes."""
        if time_s is None or not _is_possible(visit, time_s):
            return None
        error_s, measured_s = error_s if error_s > _USUAL_ERROR_S else 0, told.measured_s
        found = Estimate(State.COMING, time_s, Evidence.PREDICTION, measured_s, error_s, error_s)
        if self._has_no_bus(told, visit.trip):
            return found._replace(doubt=Doubt.UNCONFIRMED)
        if passed or time_s + error_s <= min(
            measured_s + ALLOWANCE_S, told.heard_s - SURELY_PAST_S
        ):
            return Estimate(State.IN, time_s, Evidence.PREDICTION)
        unlisted_s = told.unlisted_s
        if unlisted_s and time_s <= min(unlisted_s + SURELY_PAST_S, measured_s + _USUAL_ERROR_S):
            return Estimate(State.IN, min(time_s, unlisted_s), Evidence.PREDICTION)
        if not self._is_fresh(min(told.stamp_s or told.heard_s, told.heard_s)):
            return None
        return found._replace(doubt=Doubt.UNCONFIRMED) if self._is_over(told) else found

    def _has_no_bus(self, told: Told, trip: MatchedTrip) -> bool:
        """Many systems repeat the timetable for a trip on which no bus is reporting."""
        has_bus = told.stamp_s or self._is_fresh(self._heard(trip).worked_s)
        is_overdue = self._now_s > trip.departure_s(0) + FRESH_S
        return told.is_timetable and not has_bus and is_overdue and self._most_have_buses

    @cached_property
    def _most_have_buses(self) -> bool:
        """Whether most trips that should be under way have one; some feeds never name any."""
        trips = self._fleet.matched(self._now_s)
        started = [heard for trip, heard in trips.items() if trip.departure_s(0) <= self._now_s]
        return sum(self._is_fresh(heard.worked_s) for heard in started) > max(len(started) / 2, 1)

    def _by_position(self, track: Track, visit: Visit, row: int | None) -> Estimate:
        if track.has_reached(visit.stop_index):
            if _is_possible(visit, reached_s := track.reached_s(visit.stop_index)):
                return Estimate(State.IN, reached_s, Evidence.POSITION)
            return Estimate(State.COMING, visit.due_s, Evidence.POSITION, doubt=Doubt.UNCONFIRMED)
        placed = track.places[-1]
        passed, from_s, scheduled_s = int(placed.progress), placed.time_s, placed.scheduled_s
        if placed.progress == passed:  # It is standing, and does not leave a layover early.
            scheduled_s = visit.trip.departure_s(passed)
            if passed == 0 or visit.trip.stops.has_layover(passed):
                from_s = max(from_s, scheduled_s)
        time_s = self._running.driven_to(visit, row, passed, from_s, scheduled_s)
        if passed == visit.stop_index:  # It is near, but has not pulled in.
            time_s = placed.time_s + SURELY_PAST_S
        found = Estimate(State.COMING, time_s, Evidence.POSITION, placed.time_s)
        if not self._is_fresh(placed.time_s):
            return found._replace(doubt=Doubt.UNCONFIRMED)
        return found._replace(driving=track.spot is not None and not track.is_parked)

    def _by_previous_trip(self, visit: Visit, row: int | None, back: int) -> Estimate | None:
        if (previous := self._day.previous.get(visit.trip)) is None:
            return None
        end = Visit(previous, previous.stops.last, previous.arrival_s(-1))
        if (before := self._coming(end, None, back - 1)) is None or before.time_s is None:
            return None
        if before.state is State.COMING:
            before = before._replace(time_s=max(before.time_s, self._now_s))
        from_s = max(before.when_s, starts_s := visit.trip.departure_s(0))
        if self._now_s > from_s + FRESH_S:  # It should have been heard from on its new trip.
            return None
        if visit.stop_index == 0:
            return before._replace(evidence=Evidence.PREVIOUS_TRIP)
        time_s = self._running.driven_to(visit, row, 0, from_s, starts_s)
        carried = Estimate(State.COMING, time_s, Evidence.PREVIOUS_TRIP)
        return carried._replace(doubt=before.doubt, presumed=before.presumed)

    def _gone_on(self, visit: Visit) -> Estimate | None:
        """A trip that is no longer spoken of has ended, if its vehicle is on the next."""
        following, due_s = self._day.following.get(visit.trip), visit.due_s
        if following is None or self._now_s < due_s - PLAINLY_OFF_S:
            return None
        own, heard = self._heard(visit.trip), self._heard(following)
        ours, theirs = ({*h.tracks, *(t.vehicle for t in h.told)} - {""} for h in (own, heard))
        if ours and theirs and ours.isdisjoint(theirs):
            return None  # A spare has taken the next trip, most likely because this one is late.
        due_before_start = due_s < self._fleet.since_s
        if heard.tracks:
            on_it = (t for t in heard.tracks.values() if t.advanced_s or not t.places[-1].progress)
            times_s = [track.reached_s(0) for track in on_it if track.has_reached(0)]
        else:
            named = any(told.vehicle and not told.cancels for told in heard.told)
            timed = not all(told.is_timetable for told in heard.told)
            under_way = (named or timed) and self._has_set_out(following)
            times_s = (
                [due_s] if under_way or (named and own is _NOTHING and due_before_start) else []
            )
        if (since_s := min(times_s, default=None)) is None:
            return None
        if since_s <= self._fleet.since_s:  # It may have been there for some time.
            since_s = min(since_s, due_s)
        if visit.stop_index < visit.trip.stops.last:
            since_s = max(since_s - following.arrival_s(0) + due_s, min(since_s, due_s))
        # A bus that was never heard on this trip would hardly be heard on the next; a spare would.
        presumed = own is _NOTHING and not due_before_start
        return Estimate(State.IN, min(since_s, self._now_s), Evidence.NEXT_TRIP, presumed=presumed)

    def _has_set_out(self, trip: MatchedTrip) -> bool:
        """Tell a trip that is under way from one that is listed ahead of time."""
        if self._now_s < trip.departure_s(0) - ALLOWANCE_S:
            return False
        if (heard := self._heard(trip)).tracks:
            return any(track.places[-1].progress > 0 for track in heard.tracks.values())
        return any(told.stops and 0 not in told.stops for told in heard.told)

    def _said_to_leave_s(self, heard: Heard, told: Told, visit: Visit) -> float | None:
        """A bus that holds lets its own time pass, so the next stop's must bear that out."""
        if told.heard_s < visit.due_s or self._has_no_bus(told, visit.trip):
            return None
        index, time_s = visit.stop_index, _worked_back_s(heard, told, visit)
        if time_s is None or time_s > told.measured_s - SURELY_PAST_S:
            return None
        if said := told.stops.get(index):  # Just the timetable's time may be no more than that.
            left_s = said.departure_s or visit.due_s
            return left_s if visit.due_s != left_s <= told.measured_s - ALLOWANCE_S else None
        last, dropped_s = told.dropped.get(index, (None, 0))
        return min(last.departure_s, dropped_s) if last and last.departure_s else time_s

    def _why_unknown(self, feeder: BoardFeeder, visit: Visit) -> Estimate:
        if (heard := self._heard(visit.trip)).was_called_off:
            return Estimate(State.NO_DATA, doubt=Doubt.WITHDRAWN)
        if self._now_s <= visit.trip.departure_s(0) + ALLOWANCE_S:
            return Estimate(State.NOT_STARTED)
        if heard.tracks or any(map(self._is_over, heard.told)):
            return Estimate(State.STALE)
        if self._unmatched_routes & {visit.trip.route_id, feeder.route, ""}:
            return Estimate(State.UNMATCHED)
        too_late_to_see = heard is _NOTHING and visit.due_s < self._fleet.since_s
        return Estimate(State.NO_DATA, doubt=Doubt.BEFORE_START if too_late_to_see else None)

    def _heard(self, trip: MatchedTrip) -> Heard:
        return self._fleet.trips.get(trip, _NOTHING)

    def _is_over(self, told: Told) -> bool:
        return told.unlisted_s is not None or not self._is_fresh(told.measured_s)

    def _is_fresh(self, time_s: int) -> bool:
        return self._now_s - time_s <= FRESH_S


def _is_possible(visit: Visit, time_s: float) -> bool:
    """No bus does its trip in half the time, or comes hours late."""
    earliest_s = visit.due_s - max((visit.due_s - visit.trip.departure_s(0)) / 2, PLAINLY_OFF_S)
    return (time_s >= earliest_s or visit.stop_index == 0) and time_s <= visit.due_s + _LATEST_S


def _arrival_s(told: Told, said: Prediction, trip: MatchedTrip) -> int | None:
    """Give an update's time of arrival at a stop, though it may state only the departure.

    It is no earlier than the stop before allows. A bus that will leave a layover on time is
    otherwise taken to come on time, and one that will leave it late to come only then.
    """
    if said.time_s is None or (index := said.stop_index) == 0:
        return said.time_s
    leaves_layover = trip.stops.has_layover(index) and said.arrival_s is None
    before = told.stops.get(index - 1)
    if before is None and leaves_layover and said.time_s <= trip.departure_s(index):
        before, _ = told.dropped.get(index - 1, (None, 0))
        if before is None or before.time_s is None:
            return min(said.time_s, trip.arrival_s(index))
    if before is None or before.time_s is None:
        return said.time_s
    from_s = before.departure_s or before.time_s
    driven_s = from_s + trip.arrival_s(index) - trip.departure_s(index - 1)
    if from_s > said.time_s + ALLOWANCE_S:  # The update is at odds with itself.
        return driven_s
    return min(driven_s, said.time_s) if leaves_layover else said.time_s


def _worked_back_s(heard: Heard, told: Told, visit: Visit) -> int | None:
    """Give when a bus leaves a stop, if it is as late there as at the next one.

    Stops before the first update are unknown. So that is fair only if the stop has been listed, or
    the bus was well past it when the board first heard of the trip.
    """
    index = visit.stop_index
    later = next((s for s in told.stops.values() if s.stop_index > index and s.time_s), None)
    if later is None or later.time_s is None:
        return None
    time_s = later.time_s - visit.trip.arrival_s(later.stop_index) + visit.trip.departure_s(index)
    was_past = time_s + ALLOWANCE_S < heard.first_s
    is_past = later.time_s <= told.measured_s - SURELY_PAST_S
    return time_s if index in told.stops or index in told.dropped or was_past or is_past else None


def _seen_to_leave_s(track: Track, visit: Visit) -> float | None:
    placed, index, along_m = track.places[-1], visit.stop_index, track.path.along_m
    beyond_m = (placed.progress - index) * (along_m[index + 1] - along_m[index])
    clear = placed.progress >= index + 1 or (placed.measured and beyond_m > _CLEAR_OF_HUB_M)
    has_left = clear and track.advanced_s and placed.time_s >= visit.due_s - ALLOWANCE_S
    return track.left_s(index) if has_left and track.has_reached(index) else None
