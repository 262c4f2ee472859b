"""Hold or go, now."""

import datetime as dt
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from gtfshold.analysis.analysis import AnalysisLike, source_of
from gtfshold.errors import GtfsholdError
from gtfshold.live.departure import Departure, find_departure
from gtfshold.model.forecast import LEAST_SD, Spread
from gtfshold.model.limits import Price
from gtfshold.model.live import Waiting, best_hold, sighted
from gtfshold.wording import count, gtfs_time, how_late, listed, wrapped


@dataclass(frozen=True, kw_only=True)
class Decision:
    """What a bus should do now. ``str()`` gives it in words.

    Attributes:
        action: "hold" or "go".
        hold_until, hold_min: The time to leave at the latest, and the minutes from now to it.
            The bus leaves sooner once those in ``wait_for`` are in.
        saving_rider_min: What holding is expected to save against going now.
        feeders: For each: ``trip_id``, ``route``, ``stops_away``, ``passed`` (that stop's name),
            ``late_min``, ``expected_in_min`` (until its riders reach the door) and ``riders``.
    """

    action: str
    hold_until: str | None
    hold_min: float
    wait_for: list[str]
    saving_rider_min: float
    reason: str
    bank_id: str
    feeders: list[dict[str, Any]]

    def as_dict(self) -> dict[str, Any]:
        """Give what ``--json`` prints."""
        return asdict(self)

    def __str__(self) -> str:
        order = f"HOLD until {self.hold_until} at the latest." if self.hold_until else "GO."
        places = [
            f"  The {f['route']} (trip {f['trip_id']}) "
            + (
                f"has passed {f['passed']}, {count(f['stops_away'], 'stop')} away"
                if f["stops_away"]
                else "is in"
            )
            + f", {how_late(f['late_min'])}; its "
            f"riders should reach the door in {f['expected_in_min']:.1f} minutes."
            for f in self.feeders
        ]
        return "\n".join(map(wrapped, [f"{order} {self.reason}", *places, f"Bank {self.bank_id}"]))


def decide(
    analysis: AnalysisLike,
    trip: str,
    feeders: Mapping[str, int],
    waited_min: float = 0.0,
    *,
    onboard: float | None = None,
    date: str | dt.date | None = None,
    bank: str | None = None,
) -> Decision:
    """Say whether a bus that is ready should hold for its missing feeders. Ask again each minute.

    The first call reads the feed. Keep the :class:`Analysis` and later ones take under 1 ms.

    Args:
        analysis: An :class:`Analysis`, or the folder of one.
        trip: The trip_id of the bus.
        feeders: Each missing feeder's trip_id, and how many stops before the hub is the stop
            that it has just left; 0 if it has just come in. Feeders not named are aboard.
        waited_min: Minutes since the bus's scheduled departure.
        onboard: Everyone on it now, those who changed here included, if that is known.
        date, bank: Which analysed date or ``bank_id``, where the trips meet more than once.
    """
    for name, value in (("The minutes waited", waited_min), ("The riders on board", onboard or 0)):
        if not 0 <= value < math.inf:
            raise GtfsholdError(f"{name} must be a number from 0 up, not {value!r}.")
    if not feeders:
        raise GtfsholdError("Name at least one missing feeder; with none missing, the bus can go.")
    bus = find_departure(source_of(analysis), str(trip), list(map(str, feeders)), date, bank)
    slots = [bus.slot[str(name)] for name in feeders]
    stops = [
        _checked(bus, slot, name, k) for slot, (name, k) in zip(slots, feeders.items(), strict=True)
    ]
    minutes, there = np.array(
        [bus.approach[slot][k] for slot, k in zip(slots, stops, strict=True)]
    ).T
    gap, walk, usual, riders = bus.figures[:, slots]
    late = waited_min + gap + minutes
    arrival, earliest = sighted(
        bus.profile[slots], bus.shape[slots], late - there, minutes, usual - there, walk
    )
    walking = np.array(stops) == 0
    mean, sd = np.where(walking, walk, arrival.mean), np.where(walking, LEAST_SD, arrival.sd)
    aboard = bus.onboard + bus.changing - riders.sum() if onboard is None else onboard
    left, column = bus.cap - waited_min, (slice(None), None)
    saving, hold, awaited = best_hold(
        Waiting(
            aboard=np.array([aboard]),
            tau=np.array([bus.tau - waited_min]),
            left=np.array([left]),
            price=Price(np.array([bus.price + bus.growth * waited_min]), np.array([bus.growth])),
            riders=riders[column],
            arrival=Spread(np.maximum(mean, 0.01), sd, arrival.shape)[column],
            earliest=np.where(walking, -1.0, earliest)[column],
            wait_weight=source_of(analysis).stored.need_plan().wait_weight,
        )
    )
    waits = awaited[:, 0].tolist()
    miss = (
        "are stranded, as this is the last trip"
        if bus.last_trip
        else f"wait {max(bus.tau - waited_min, 0):.0f} minutes for the next bus"
    )
    if hold[0] > 0:
        routes = listed(
            dict.fromkeys(bus.routes[slot] for slot, wait in zip(slots, waits, strict=True) if wait)
        )
        reason = (
            f"Leave as soon as the riders from the {routes} are aboard. Otherwise about "
            f"{riders[waits].sum():.1f} riders {miss}. Holding delays {aboard:.0f} on board, and "
            f"should save {saving[0]:.0f} rider-minutes in all."
        )
    elif left <= 0:
        reason = f"The bus has reached its cap of {count(bus.cap, 'minute')}."
    else:
        later = " and those further on" if bus.price or bus.growth else ""
        reason = (
            f"About {riders.sum():.1f} riders {miss}, but no hold within the {left:.1f} minutes "
            f"left under the cap would save them as much as it would cost the {aboard:.0f} on "
            f"board{later}."
        )
    return Decision(
        action="hold" if hold[0] > 0 else "go",
        hold_until=gtfs_time(round(bus.departure_s + 60 * (waited_min + hold[0])))
        if hold[0] > 0
        else None,
        hold_min=round(float(hold[0]), 2),
        wait_for=[str(name) for name, wait in zip(feeders, waits, strict=True) if wait],
        saving_rider_min=round(float(saving[0]), 1),
        reason=reason,
        bank_id=bus.bank_id,
        feeders=[
            {
                "trip_id": str(name),
                "route": bus.routes[slot],
                "stops_away": k,
                "passed": bus.stop_names[slot][k],
                "late_min": round(late_min, 1),
                "expected_in_min": round(due, 1),
                "riders": round(changing, 2),
            }
            for name, slot, k, late_min, due, changing in zip(
                feeders, slots, stops, late.tolist(), mean.tolist(), riders.tolist(), strict=True
            )
        ],
    )


def _checked(bus: Departure, slot: int, name: str, stops: int) -> int:
    if stops not in range(len(bus.approach[slot])):
        raise GtfsholdError(
            f"Trip {name} cannot be {stops!r} stops away: give a whole number from 0 to "
            f"{len(bus.approach[slot]) - 1}, its first stop."
        )
    return int(stops)
