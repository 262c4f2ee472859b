"""Hold or go, now."""

import datetime as dt
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from gtfshold.analysis.analysis import AnalysisLike, opened, source_of
from gtfshold.analysis.edits import latest_edits
from gtfshold.errors import GtfsholdError
from gtfshold.live.departure import Departures, Missing, ReadyBus
from gtfshold.wording import count, gtfs_time, how_late, listed, wrapped


@dataclass(frozen=True, kw_only=True)
class Decision:
    """What a bus should do now. ``str()`` gives it in words.

    Attributes:
        action: "hold" or "go".
        hold_until, hold_min: The time to leave at the latest, and the minutes from now to it.
            The bus leaves sooner once those in ``wait_for`` are in.
        saving_rider_min: What holding is expected to save against going now.
        feeders: For each: ``trip_id``, ``route``, ``stops_away`` and ``passed`` (that stop's name;
            both None if its time was given), ``late_min``, ``expected_in_min`` (until its riders
            reach the door) and ``riders`` (as called in, or else on average).
        warnings: Which of the planner's edits were read, and any doubts about them.
    """

    action: str
    hold_until: str | None
    hold_min: float
    wait_for: list[str]
    saving_rider_min: float
    reason: str
    bank_id: str
    feeders: list[dict[str, Any]]
    warnings: list[str] = field(default_factory=list)

    def as_dict(self) -> dict[str, Any]:
        """Give what ``--json`` prints."""
        return asdict(self)

    def __str__(self) -> str:
        order = f"HOLD until {self.hold_until} at the latest." if self.hold_until else "GO."
        lines = [f"{order} {self.reason}", *map(_whereabouts, self.feeders), f"Bank {self.bank_id}"]
        return "\n".join(map(wrapped, lines))


def _whereabouts(feeder: dict[str, Any]) -> str:
    stops = feeder["stops_away"]
    place = "is coming" if stops is None else "is in"
    if stops:
        place = f"has passed {feeder['passed']}, {count(stops, 'stop')} away"
    return (
        f"  The {feeder['route']} (trip {feeder['trip_id']}) {place}, "
        f"{how_late(feeder['late_min'])}; its riders should reach the door in "
        f"{feeder['expected_in_min']:.1f} minutes."
    )


def decide(
    analysis: AnalysisLike,
    trip: str,
    feeders: Mapping[str, int] | None = None,
    waited_min: float = 0.0,
    *,
    eta: Mapping[str, float] | None = None,
    riders: Mapping[str, int] | None = None,
    onboard: float | None = None,
    date: str | dt.date | None = None,
    bank: str | None = None,
    just_ready: bool = False,
) -> Decision:
    """Say whether a bus that is ready should hold for its missing feeders. Ask again each minute.

    A feeder whose riders are given follows the hub's card. For any other, the hold is worked out
    for its usual riders: never where the card does not wait, nor for longer than an agency's own
    card allows. The planner's edits win in both cases.

    The first call reads the feed, so keep the :class:`Analysis` for later ones.

    Args:
        analysis: An :class:`Analysis`, or the folder of one.
        trip: The trip_id of the bus.
        feeders: Each missing feeder's trip_id, and how many stops before the hub is the stop
            that it has just left; 0 if it has just come in. Feeders not named are aboard.
        waited_min: Minutes since the bus's scheduled departure. Above 0, the bus is taken to be
            waiting already, so the card's grace applies.
        just_ready: The bus is late itself, and has not begun to wait; so the grace does not apply.
        eta: In place of a feeder's stops, the minutes from now until it is in. The walk is added.
        riders: How many riders for this bus a feeder's driver has called in.
        onboard: Everyone on it now, those who changed here included, if that is known.
        date, bank: Which analysed date or ``bank_id``, where the trips meet more than once.
    """
    stops_away = {str(name): stops for name, stops in (feeders or {}).items()}
    eta_min = {str(name): minutes for name, minutes in (eta or {}).items()}
    called = {str(name): party for name, party in (riders or {}).items()}
    _check(stops_away, eta_min, called, waited_min, onboard)
    analysis, names = opened(analysis), [*stops_away, *eta_min]
    source = source_of(analysis)
    if (departures := source.cache.get("departures")) is None:
        departures = source.cache["departures"] = Departures(source)
    bus = departures.find(str(trip), names, date, bank)
    missing = [
        departures.forecast(n, bus.rows[n], stops_away.get(n), eta_min.get(n), waited_min)
        for n in names
    ]
    if onboard is None:
        changed = [row for name, row in bus.rows.items() if name not in names]
        onboard = bus.onboard + departures.plan.connections.riders[changed].sum()
    edited, waiting = latest_edits(analysis), waited_min > 0 and not just_ready
    waits = ReadyBus(departures, bus, edited, waited_min, waiting, onboard).waits(missing, called)

    hold_min = max(wait.hold_min for wait in waits)
    until = gtfs_time(round(bus.departure_s + 60 * (waited_min + hold_min)))
    return Decision(
        action="hold" if hold_min > 0 else "go",
        hold_until=until if hold_min > 0 else None,
        hold_min=round(hold_min, 2),
        wait_for=[late.trip_id for wait in waits for late in wait.awaited],
        saving_rider_min=round(float(sum(wait.saving_rider_min for wait in waits)), 1),
        reason=" ".join(wait.reason for wait in waits).strip(),
        bank_id=bus.bank_id,
        feeders=[_describe(late, called) for late in missing],
        warnings=list(edited.notes),
    )


def _check(
    stops_away: dict[str, int],
    eta_min: dict[str, float],
    called: dict[str, int],
    waited_min: float,
    onboard: float | None,
) -> None:
    numbers = {"The minutes waited": waited_min, "The riders on board": onboard or 0}
    numbers |= {f"The minutes until trip {trip} is in": eta for trip, eta in eta_min.items()}
    numbers |= {f"The riders on trip {trip}": riders for trip, riders in called.items()}
    for name, value in numbers.items():
        if not 0 <= value < math.inf:
            raise GtfsholdError(f"{name} must be a number from 0 up, not {value!r}.")
    if not stops_away and not eta_min:
        raise GtfsholdError("Name at least one missing feeder; with none missing, the bus can go.")
    if twice := [trip for trip in eta_min if trip in stops_away]:
        raise GtfsholdError(f"Trip {listed(twice)} has both --feeder and --eta; give only one.")
    if unplaced := [trip for trip in called if trip not in stops_away and trip not in eta_min]:
        raise GtfsholdError(
            f"Riders are given for trip {listed(unplaced)}, but not where it is. That is given for "
            f"{listed([*stops_away, *eta_min])}; write the trip the same way in --eta TRIP:MINUTES "
            "or --feeder TRIP:STOPS."
        )
    if parts := [trip for trip, riders in called.items() if riders % 1]:
        raise GtfsholdError(f"The riders on trip {listed(parts)} must be a whole number.")


def _describe(late: Missing, called: dict[str, int]) -> dict[str, Any]:
    return {
        "trip_id": late.trip_id,
        "route": late.route,
        "stops_away": late.stops_away,
        "passed": late.passed,
        "late_min": round(float(late.late_min), 1),
        "expected_in_min": round(float(late.door_min), 1),
        "riders": called.get(late.trip_id, round(late.riders, 2)),
    }
