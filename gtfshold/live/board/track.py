"""One vehicle's way along one trip: when its positions show it to reach and leave each stop."""

from dataclasses import dataclass, field

from gtfshold.inputs.realtime.messages import Approach, Position
from gtfshold.observed.realtime.descriptors import MatchedTrip
from gtfshold.observed.realtime.positions import AT_END_M, AT_STOP_M, Placed, TripPath

_FASTEST_M_PER_S = 70  # From one fix to the next, whose times may be some seconds out.
_STILL_M, _PARKED_AFTER_S = 15, 45  # A bus that moves no further for this long is not at a light.
LAYOVER_M = 300  # It may wait this far from the stop where it will start.


@dataclass(slots=True)
class Track:
    """One vehicle's positions on a trip.

    Attributes:
        spot, still_s: Where it now is on the path's map, and since when.
        stamp_s: The time that its last fix bore, which may be in the future.
        advanced_s: When it last got further along the trip; None if it is not seen to follow it.
        reached_s, left_s: When it came to each stop index so far, and when it left.
    """

    placed: Placed
    spot: complex | None
    still_s: int
    stamp_s: int | None = None
    advanced_s: int | None = None
    reached_s: list[float] = field(default_factory=list)
    left_s: list[float] = field(default_factory=list)

    @property
    def is_parked(self) -> bool:
        """Whether it has stood for longer than traffic would keep it."""
        return self.placed.time_s - self.still_s >= _PARKED_AFTER_S

    def could_be(self, position: Position, spot: complex | None, time_s: int) -> bool:
        """Tell whether a fix is a new one, and no further off than a bus could have driven."""
        if position.time_s == self.stamp_s and (position.time_s or 0) > self.placed.time_s:
            return False
        moved_m = 0 if spot is None or self.spot is None else abs(spot - self.spot)
        reach_m = LAYOVER_M + _FASTEST_M_PER_S * (time_s - self.still_s)
        return time_s > self.placed.time_s and moved_m <= reach_m


def move(
    track: Track, trip: MatchedTrip, path: TripPath, position: Position, placed: Placed
) -> None:
    """Time the stops newly reached by how late the bus now is, and undo any that were not."""
    before, spot, now_s = track.placed, path.spot(position), placed.time_s
    if spot is None or track.spot is None or abs(spot - track.spot) > _STILL_M:
        track.spot, track.still_s = spot, now_s
    if placed.progress != before.progress and track.still_s == now_s:
        track.advanced_s = now_s if placed.progress > before.progress else None
    track.placed, track.stamp_s = placed, position.time_s
    passed = int(placed.progress)
    reached = passed + 1 if _has_come_to(track, path, position, passed) else passed
    late_s = now_s - placed.scheduled_s
    earliest_s = before.time_s if before.time_s < now_s else 0

    def when_s(due_s: int) -> float:
        return min(max(trip.zero_s + due_s + late_s, earliest_s), now_s)

    behind = reached if placed.progress > passed else passed
    del track.reached_s[passed + 2 :], track.left_s[behind:]
    track.reached_s += map(when_s, path.stops.arrival_s[len(track.reached_s) : reached])
    track.left_s += map(when_s, path.stops.departure_s[len(track.left_s) : behind])


def _has_come_to(track: Track, path: TripPath, position: Position, index: int) -> bool:
    """Tell whether a bus's coordinates bear out that it is at a stop or past it.

    One that is only near the stop must also have stopped.
    """
    if (away_m := path.metres_from(position, index)) is None or away_m <= AT_STOP_M:
        return True
    if track.placed.progress > index:
        leg_m = float(path.along_m[index + 1] - path.along_m[index])
        return (path.metres_from(position, index + 1) or 0) <= leg_m + AT_STOP_M
    has_stopped = track.is_parked or position.approach is Approach.STOPPED_AT
    return has_stopped and away_m <= (LAYOVER_M if track.is_parked and index == 0 else AT_END_M)
