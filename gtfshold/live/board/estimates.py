"""When each bus will come to the hub, or leave it, from what has been heard so far.

Each update and each vehicle's track gives an estimate of its own, for :mod:`evidence` to weigh.
"""

from collections.abc import Iterator
from functools import cached_property, lru_cache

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
from gtfshold.live.board.track import Track
from gtfshold.model.live import expected_arrival
from gtfshold.observed.realtime.descriptors import MatchedTrip, TripStops
from gtfshold.observed.realtime.passings import ALLOWANCE_S
from gtfshold.observed.realtime.predictions import Basis, Prediction

_USUAL_ERROR_S = 120  # A prediction is good over this long, and a stated error counts beyond it.
_LATEST_S = 3 * 3600  # A bus that is said to be later than this is some other day's.
_CLEAR_OF_HUB_M = 150
_TRIPS_BACK = 2
_RULES_IN_PLAY = 2000


class Running:
    """How lateness grows on the way to each rule's hub, as the analysis has it."""

    def __init__(self, stored: Stored, timetable: Timetable) -> None:
        self._plan, self._first = stored.need_plan(), timetable.first
        profiles = self._plan.profile(self._plan.connections.feeder_checkpoint)
        self._profile = lru_cache(_RULES_IN_PLAY)(profiles.__getitem__)
        self._shifts = StopShifts(stored.fits, timetable)

    def takes_s(self, row: int, trip: int, passed: int, late_s: float, to_go_s: float) -> float:
        """Give how long a feeder will take over what the timetable does in ``to_go_s``."""
        fit, stop_time = self._plan.feeder_fit[[row]], self._first[[trip]] + passed
        there_min = self._shifts(fit, np.array([trip]), stop_time, True)[0]
        usual_min = self._plan.connections.usual_shift_min[row] - there_min
        late_min = late_s / 60 - there_min
        return 60 * float(
            expected_arrival(self._profile(row), late_min, to_go_s / 60, usual_min, 0)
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
            self._arrivals[feeder.visit] = self._arrival(feeder, feeder.visit)
        return self._arrivals[feeder.visit]

    def own_arrival(self, visit: Visit) -> Estimate | None:
        """Say the same of a bus that is to leave, which may start its trip here."""
        due_s = visit.trip.zero_s + self._stops(visit.trip).arrival_s[visit.stop_index]
        found = self._coming(visit._replace(due_s=due_s), None, _TRIPS_BACK)
        if found is None or found.doubt is Doubt.UNCONFIRMED:
            withdrawn = self._was_called_off(visit)
            return Estimate(State.NO_DATA, doubt=Doubt.WITHDRAWN) if withdrawn else None
        if found.state is State.COMING:
            return found._replace(time_s=max(found.when_s - found.sooner_s, self._now_s))
        return found

    def left_s(self, visit: Visit) -> float | None:
        """Give when a bus left, if it has been seen to. Fresh positions have the last word."""
        heard = self._fleet.trips.get(visit.trip)
        if heard is None or self._now_s < visit.due_s - ALLOWANCE_S:
            return None
        tracks = list(heard.tracks.values())
        fresh = [track for track in tracks if self._is_fresh(track.placed.time_s)]
        times_s = [self._seen_to_leave_s(track, visit) for track in fresh or tracks]
        if not fresh and not any(times_s):
            times_s = [self._said_to_leave_s(heard, told, visit) for told in heard.told]
        return None if None in times_s else max(filter(None, times_s), default=None)

    def _arrival(self, feeder: BoardFeeder, visit: Visit) -> Estimate:
        found = self._coming(visit, feeder.row, _TRIPS_BACK)
        heard = self._fleet.trips.get(visit.trip)
        is_spoken_of = heard is not None and self._is_fresh(heard.last_s)
        if found is None or (
            found.state is State.COMING and (found.doubt is Doubt.UNCONFIRMED or not is_spoken_of)
        ):
            found = self._gone_on(visit) or found
        if found is None:
            return self._why_unknown(feeder, visit)
        if found.state is State.CANCELLED:
            names = feeder.trip_id, self._route_id(visit.trip)
            if any(self._fleet.has_extra(name, self._now_s) for name in names):
                return Estimate(State.UNMATCHED, doubt=Doubt.REPLACED)
        if found.state is State.COMING and not found.doubt and self._was_called_off(visit):
            found = found._replace(doubt=Doubt.AT_ODDS)
        if found.state is not State.COMING or found.when_s > self._now_s:
            return found
        # It is overdue, or came too lately for that to be sure.
        since_s = min(self._now_s + 1 - found.when_s, SURELY_PAST_S)
        return found._replace(time_s=self._now_s + 1, sooner_s=since_s)

    def _coming(self, visit: Visit, row: int | None, trips_back: int) -> Estimate | None:
        """Weigh the agency's word, the bus's position, and how its last trip is going."""
        heard = self._fleet.trips.get(visit.trip) or Heard(0, 0)
        found = weigh(list(self._all_said(heard, visit, row)), self._now_s)
        if found and found.doubt is Doubt.UNCONFIRMED:
            is_history = found.evidence is Evidence.POSITION or found.when_s <= self._now_s
            found = None if is_history else found
        if found and found.time_s is None:
            return found
        if trips_back and not self._has_set_out(heard, visit.trip):
            carried = self._by_previous_trip(visit, row, trips_back)
            if carried and (
                found is None
                or carried.when_s > max(found.when_s, visit.due_s)
                or (found.doubt is Doubt.UNCONFIRMED and not carried.doubt)
            ):
                return carried
        return found

    def _all_said(self, heard: Heard, visit: Visit, row: int | None) -> Iterator[Estimate]:
        for told in heard.told:
            if (said := self._by_update(heard, told, visit)) is None:
                continue
            vehicle = told.update.vehicle_id or heard.signed_on
            if said.state is State.IN and self._fleet.was_elsewhere(vehicle, visit, said.when_s):
                continue
            presumed = said.time_s is not None and told.may_be_a_guess(said.time_s)
            yield said._replace(presumed=presumed, vehicle=told.update.vehicle_id)
        cancelled = any(told.cancels and not self._fleet.is_withdrawn(told) for told in heard.told)
        for vehicle, track in heard.tracks.items():
            # A bus may stay signed on to a cancelled trip; what counts is that it is driving it.
            if not cancelled or (track.advanced_s or 0) >= (heard.cancelled_s or 0):
                yield self._by_position(track, visit, row)._replace(vehicle=vehicle)

    def _by_update(self, heard: Heard, told: Told, visit: Visit) -> Estimate | None:
        index, said = visit.stop_index, told.stops.get(visit.stop_index)
        last, dropped_s = told.last_said(index)
        if told.cancels or (said and said.basis is Basis.SKIPPED):
            state = State.CANCELLED if told.cancels else State.SKIPS
            return None if self._fleet.is_withdrawn(told) else Estimate(state)
        if said:
            time_s = self._arrival_s(told, said, visit.trip)
            return self._predicted(told, visit, time_s, said.uncertainty_s)
        if told.stops and min(told.stops) < index:
            return None
        if last and last.basis is Basis.SKIPPED:
            return Estimate(State.SKIPS) if told.stops else None
        early_s = FRESH_S if told.stops else SURELY_PAST_S  # An empty update shows no progress.
        if last and last.time_s and last.time_s <= dropped_s + early_s:
            time_s = self._arrival_s(told, last, visit.trip) or dropped_s
            return self._predicted(told, visit, min(time_s, dropped_s), passed=True)
        left_s = self._worked_back_s(heard, told, visit)
        layover_s = self._stops(visit.trip).departure_s[index] + visit.trip.zero_s - visit.due_s
        return self._predicted(told, visit, left_s and left_s - layover_s)

    def _arrival_s(self, told: Told, said: Prediction, trip: MatchedTrip) -> int | None:
        """Give an update's time of arrival at a stop, though it may state only the departure.

        It is no earlier than the stop before allows. A bus that will leave a layover on time is
        otherwise taken to come on time, and one that will leave it late to come only then.
        """
        stops, index = self._stops(trip), said.stop_index
        if said.time_s is None or index == 0:
            return said.time_s
        has_layover = stops.departure_s[index] > stops.arrival_s[index]
        before = told.stops.get(index - 1)
        if before is None and has_layover and said.arrival_s is None:
            if said.time_s > trip.zero_s + stops.departure_s[index]:
                return said.time_s
            before, _ = told.last_said(index - 1)
            if before is None or before.time_s is None:
                return min(said.time_s, trip.zero_s + stops.arrival_s[index])
        if before is None or before.time_s is None:
            return said.time_s
        from_s = before.departure_s or before.time_s
        driven_s = from_s + stops.arrival_s[index] - stops.departure_s[index - 1]
        if from_s > said.time_s + ALLOWANCE_S:  # The update is at odds with itself.
            return driven_s
        return min(driven_s, said.time_s) if has_layover and not said.arrival_s else said.time_s

    def _worked_back_s(self, heard: Heard, told: Told, visit: Visit) -> int | None:
        """Give when a bus leaves a stop, if it is as late there as at the next one.

        Stops before the first update are unknown. So that is fair only if the stop has been
        listed, or the bus was well past it when the board first heard of the trip.
        """
        stops, index = self._stops(visit.trip), visit.stop_index
        later = next((s for s in told.stops.values() if s.stop_index > index and s.time_s), None)
        if later is None or later.time_s is None:
            return None
        time_s = later.time_s - stops.arrival_s[later.stop_index] + stops.departure_s[index]
        was_past = time_s + ALLOWANCE_S < heard.first_s
        is_past = later.time_s <= told.measured_s - SURELY_PAST_S
        was_listed = index in told.stops or index in told.dropped
        return time_s if was_listed or was_past or is_past else None

    def _predicted(
        self, told: Told, visit: Visit, time_s: int | None, error_s: int = 0, passed: bool = False
    ) -> Estimate | None:
        """A bus is in once its time is past, or once its trip is dropped as that time comes."""
        if time_s is None or not self._is_possible(visit, time_s):
            return None
        error_s = error_s if error_s > _USUAL_ERROR_S else 0
        found = Estimate(
            State.COMING, time_s, Evidence.PREDICTION, told.measured_s, error_s, error_s
        )
        if self._has_no_bus(told, visit.trip):
            return found._replace(doubt=Doubt.UNCONFIRMED)
        past_s = min(told.measured_s + ALLOWANCE_S, told.heard_s - SURELY_PAST_S) - error_s
        if passed or time_s <= past_s:
            return Estimate(State.IN, time_s, Evidence.PREDICTION)
        unlisted_s = told.unlisted_s
        if unlisted_s and time_s <= min(
            unlisted_s + SURELY_PAST_S, told.measured_s + _USUAL_ERROR_S
        ):
            return Estimate(State.IN, min(time_s, unlisted_s), Evidence.PREDICTION)
        if not self._is_fresh(told.update.time_s or told.heard_s) or not self._is_fresh(
            told.heard_s
        ):
            return None
        is_sure = self._is_fresh(told.measured_s) and unlisted_s is None
        return found if is_sure else found._replace(doubt=Doubt.UNCONFIRMED)

    def _is_possible(self, visit: Visit, time_s: float) -> bool:
        """No bus does its trip in half the time, or comes hours late."""
        running_s = visit.due_s - self._starts_s(visit.trip)
        earliest_s = visit.due_s - max(running_s / 2, PLAINLY_OFF_S)
        return (time_s >= earliest_s or visit.stop_index == 0) and time_s <= visit.due_s + _LATEST_S

    def _has_no_bus(self, told: Told, trip: MatchedTrip) -> bool:
        """Many systems repeat the timetable for a trip on which no bus is reporting."""
        return (
            self._now_s > self._starts_s(trip) + FRESH_S
            and not (told.update.time_s or self._fleet.has_bus(trip, self._now_s))
            and self._most_have_buses
            and self._fleet.is_timetable(told, trip)
        )

    @cached_property
    def _most_have_buses(self) -> bool:
        return self._fleet.most_have_buses(self._now_s)

    def _by_position(self, track: Track, visit: Visit, row: int | None) -> Estimate:
        placed, stops = track.placed, self._stops(visit.trip)
        if visit.stop_index < len(track.reached_s):
            reached_s = track.reached_s[visit.stop_index]
            if self._is_possible(visit, reached_s):
                return Estimate(State.IN, reached_s, Evidence.POSITION)
            return Estimate(State.COMING, visit.due_s, Evidence.POSITION, doubt=Doubt.UNCONFIRMED)
        passed, from_s, scheduled_s = int(placed.progress), placed.time_s, placed.scheduled_s
        if placed.progress == passed:  # It is standing, and does not leave a layover early.
            scheduled_s = visit.trip.zero_s + stops.departure_s[passed]
            if passed == 0 or stops.departure_s[passed] > stops.arrival_s[passed]:
                from_s = max(from_s, int(scheduled_s))
        if passed == visit.stop_index:  # It is near, but has not pulled in.
            time_s = float(placed.time_s + SURELY_PAST_S)
        else:
            time_s = self._driven_to(visit, row, passed, from_s, scheduled_s)
        found = Estimate(State.COMING, time_s, Evidence.POSITION, placed.time_s)
        if not self._is_fresh(placed.time_s):
            return found._replace(doubt=Doubt.UNCONFIRMED)
        return found._replace(driving=track.spot is not None and not track.is_parked)

    def _by_previous_trip(self, visit: Visit, row: int | None, trips_back: int) -> Estimate | None:
        if (previous := self._day.previous.get(visit.trip)) is None:
            return None
        ends = self._stops(previous).arrival_s
        end = Visit(previous, len(ends) - 1, previous.zero_s + ends[-1])
        before = self._coming(end, None, trips_back - 1)
        if before is None or before.time_s is None:
            return None
        if before.state is State.COMING:
            before = before._replace(time_s=max(before.time_s, self._now_s))
        starts_s = self._starts_s(visit.trip)
        from_s = max(before.when_s, starts_s)
        if self._now_s > from_s + FRESH_S:  # It should have been heard from on its new trip.
            return None
        if visit.stop_index == 0:
            return before._replace(evidence=Evidence.PREVIOUS_TRIP)
        time_s = self._driven_to(visit, row, 0, from_s, starts_s)
        carried = Estimate(State.COMING, time_s, Evidence.PREVIOUS_TRIP)
        return carried._replace(doubt=before.doubt, presumed=before.presumed)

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
        if following is None or not (heard := self._fleet.trips.get(following)):
            return None
        if self._now_s < visit.due_s - PLAINLY_OFF_S:
            return None
        if own and own.vehicles and heard.vehicles and own.vehicles.isdisjoint(heard.vehicles):
            return None  # A spare has taken the next trip, most likely because this one is late.
        if heard.tracks:
            on_it = [
                t for t in heard.tracks.values() if t.reached_s and (t.advanced_s or not t.left_s)
            ]
            since_s = min((track.reached_s[0] for track in on_it), default=None)
        else:
            named = any(told.update.vehicle_id and not told.cancels for told in heard.told)
            timed = not all(self._fleet.is_timetable(told, following) for told in heard.told)
            under_way = (named or timed) and self._has_set_out(heard, following)
            ended_unseen = named and own is None and visit.due_s < self._fleet.since_s
            since_s = visit.due_s if under_way or ended_unseen else None
        if since_s is None:
            return None
        if since_s <= self._fleet.since_s:  # It may have been there for some time.
            since_s = min(since_s, visit.due_s)
        between_s = following.zero_s + self._stops(following).arrival_s[0] - visit.due_s
        ends_here = visit.stop_index == len(self._stops(visit.trip).arrival_s) - 1
        time_s = since_s if ends_here else max(since_s - between_s, min(since_s, visit.due_s))
        # A bus that was never heard on this trip would hardly be heard on the next; a spare would.
        presumed = own is None and visit.due_s >= self._fleet.since_s
        return Estimate(State.IN, min(time_s, self._now_s), Evidence.NEXT_TRIP, presumed=presumed)

    def _has_set_out(self, heard: Heard, trip: MatchedTrip) -> bool:
        """Tell a trip that is under way from one that is listed ahead of time."""
        if self._now_s < self._starts_s(trip) - ALLOWANCE_S:
            return False
        if heard.tracks:
            return any(track.placed.progress > 0 for track in heard.tracks.values())
        return any(told.stops and 0 not in told.stops for told in heard.told)

    def _seen_to_leave_s(self, track: Track, visit: Visit) -> float | None:
        placed, index = track.placed, visit.stop_index
        along_m = self._fleet.paths[visit.trip.trip].along_m
        beyond_m = (placed.progress - index) * (along_m[index + 1] - along_m[index])
        clear = placed.progress >= index + 1 or (placed.measured and beyond_m > _CLEAR_OF_HUB_M)
        has_left = clear and track.advanced_s and placed.time_s >= visit.due_s - ALLOWANCE_S
        return track.left_s[index] if has_left and index < len(track.left_s) else None

    def _said_to_leave_s(self, heard: Heard, told: Told, visit: Visit) -> float | None:
        """A bus that holds lets its own time pass, so the next stop's must bear that out."""
        if told.heard_s < visit.due_s or self._has_no_bus(told, visit.trip):
            return None
        index, time_s = visit.stop_index, self._worked_back_s(heard, told, visit)
        if time_s is None or time_s > told.measured_s - SURELY_PAST_S:
            return None
        if said := told.stops.get(index):  # Just the timetable's time may be no more than that.
            left_s = said.departure_s or visit.due_s
            return left_s if visit.due_s != left_s <= told.measured_s - ALLOWANCE_S else None
        last, dropped_s = told.last_said(index)
        return min(last.departure_s, dropped_s) if last and last.departure_s else time_s

    def _was_called_off(self, visit: Visit) -> bool:
        heard = self._fleet.trips.get(visit.trip)
        return heard is not None and any(told.cancels for told in heard.told)

    def _why_unknown(self, feeder: BoardFeeder, visit: Visit) -> Estimate:
        heard = self._fleet.trips.get(visit.trip)
        if self._was_called_off(visit):
            return Estimate(State.NO_DATA, doubt=Doubt.WITHDRAWN)
        if self._now_s <= self._starts_s(visit.trip) + ALLOWANCE_S:
            return Estimate(State.NOT_STARTED)
        if heard and (heard.tracks or any(self._is_over(told) for told in heard.told)):
            return Estimate(State.STALE)
        if self._unmatched_routes & {self._route_id(visit.trip), feeder.route, ""}:
            return Estimate(State.UNMATCHED)
        too_late_to_see = heard is None and visit.due_s < self._fleet.since_s
        return Estimate(State.NO_DATA, doubt=Doubt.BEFORE_START if too_late_to_see else None)

    def _is_over(self, told: Told) -> bool:
        return told.unlisted_s is not None or not self._is_fresh(told.measured_s)

    def _route_id(self, trip: MatchedTrip) -> str:
        timetable = self._fleet.matcher.timetable
        return str(timetable.routes["route_id"].iat[timetable.trips["route"].iat[trip.trip]])

    def _starts_s(self, trip: MatchedTrip) -> int:
        return trip.zero_s + self._stops(trip).departure_s[0]

    def _is_fresh(self, time_s: int) -> bool:
        return self._now_s - time_s <= FRESH_S

    def _stops(self, trip: MatchedTrip) -> TripStops:
        return self._fleet.matcher.stops(trip.trip)
