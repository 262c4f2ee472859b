"""Hold or go, now."""

import datetime as dt
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from gtfshold.analysis.analysis import AnalysisLike, opened, source_of
from gtfshold.analysis.edits import Edited, latest_edits
from gtfshold.cards.rule import CALL_COLUMNS
from gtfshold.errors import GtfsholdError
from gtfshold.live.departure import find_departure, missing_feeders
from gtfshold.live.waits import ReadyBus, Wait
from gtfshold.wording import count, gtfs_time, how_late, listed, weight_note, wrapped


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
    for its usual riders. The planner's edits win in both cases.

    The first call reads the feed. Keep the :class:`Analysis` and later ones take under 1 ms.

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
    stops_away, eta_min, called = (_by_trip_id(each) for each in (feeders, eta, riders))
    _check(stops_away, eta_min, called, waited_min, onboard)
    analysis = opened(analysis)
    bus = find_departure(source_of(analysis), str(trip), [*stops_away, *eta_min], date, bank)
    missing = missing_feeders(bus, stops_away, eta_min, waited_min)
    aboard = bus.onboard + bus.riders.sum() - bus.riders[missing.slots].sum()
    waiting = waited_min > 0 and not just_ready
    ready = ReadyBus(bus, missing, waited_min, waiting, aboard if onboard is None else onboard)
    edited = latest_edits(analysis)
    waits = _waits(ready, called, edited)

    hold_min = max(wait.hold_min for wait in waits)
    until = gtfs_time(round(bus.departure_s + 60 * (waited_min + hold_min)))
    reason = " ".join(wait.reason for wait in waits)
    if "rider-minutes" in reason:
        reason += f" {weight_note(bus.wait_weight)}"
    return Decision(
        action="hold" if hold_min > 0 else "go",
        hold_until=until if hold_min > 0 else None,
        hold_min=round(hold_min, 2),
        wait_for=[trip_id for wait in waits for trip_id in wait.awaited],
        saving_rider_min=round(float(sum(wait.saving_rider_min for wait in waits)), 1),
        reason=reason,
        bank_id=bus.bank_id,
        feeders=[_describe(ready, feeder, called) for feeder in range(len(missing.slots))],
        warnings=list(edited.notes),
    )


def _by_trip_id(given: Mapping[str, Any] | None) -> dict[str, Any]:
    return {str(trip): value for trip, value in (given or {}).items()}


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


def _waits(ready: ReadyBus, called: dict[str, int], edited: Edited) -> list[Wait]:
    """Answer for each feeder on the best grounds there are, with the holds first."""
    waits, uncalled = [], {}
    for feeder, trip in enumerate(ready.missing.trip_ids):
        slot = ready.missing.slots[feeder]
        row = int(ready.bus.rule_rows[slot])
        rule = edited.rule(row)
        if trip in called:
            waits.append(ready.on_call(feeder, rule, int(called[trip])))
        elif edited.changed_at(row, "max_hold_s"):
            waits.append(ready.by_edited_limit(feeder, int(edited.columns["max_hold_s"][row])))
        elif edited.changed_at(row, *CALL_COLUMNS):
            usual_party = max(round(float(ready.bus.riders[slot])), 1)
            waits.append(ready.by_edited_limit(feeder, rule.limit_s(usual_party), rule.grace_s))
        else:
            uncalled[feeder] = rule
    if uncalled:
        waits.append(ready.for_usual_riders(list(uncalled)))
    if not any(wait.hold_min for wait in waits):
        questions = (ready.worth_asking(feeder, rule) for feeder, rule in uncalled.items())
        waits += [Wait(0, [], 0, question) for question in questions if question]
        if sum(riders > 0 for riders in called.values()) > 1:
            waits.append(Wait(0, [], 0, "The card counts each late bus on its own."))
    return sorted(waits, key=lambda wait: -wait.hold_min)


def _describe(ready: ReadyBus, feeder: int, called: dict[str, int]) -> dict[str, Any]:
    bus, missing = ready.bus, ready.missing
    trip, slot, stops = missing.trip_ids[feeder], missing.slots[feeder], missing.stops_away[feeder]
    return {
        "trip_id": trip,
        "route": bus.routes[slot],
        "stops_away": stops,
        "passed": None if stops is None else bus.stop_names[slot][stops],
        "late_min": round(float(missing.late_min[feeder]), 1),
        "expected_in_min": round(float(missing.at_door.mean[feeder]), 1),
        "riders": called.get(trip, round(float(bus.riders[slot]), 2)),
    }
