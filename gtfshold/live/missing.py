"""When a departure's missing feeders should come, from where they are or what their drivers say."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gtfshold.arrays import Floats
from gtfshold.errors import GtfsholdError
from gtfshold.live.departure import Departure
from gtfshold.model.forecast import LEAST_SD, Spread
from gtfshold.model.live import sighted


@dataclass(frozen=True)
class Missing:
    """The feeders that are not aboard yet, in the same order in every field.

    Attributes:
        slots: Their places among the departure's feeders.
        stops_away: None for one whose time of arrival was given instead.
        at_door, earliest_min: When its riders reach the door, and the time that this is known to
            be after, in minutes from now.
    """

    trip_ids: list[str]
    slots: list[int]
    stops_away: list[int | None]
    late_min: Floats
    at_door: Spread
    earliest_min: Floats


def missing_feeders(
    bus: Departure, stops_away: Mapping[str, int], eta_min: Mapping[str, float], waited_min: float
) -> Missing:
    """Forecast each feeder. A time of arrival is taken as given, with the usual error."""
    trip_ids = [*stops_away, *eta_min]
    slots = [bus.slot[trip] for trip in trip_ids]
    stops = [_checked(bus, trip, away) for trip, away in stops_away.items()]
    by_eta = np.arange(len(slots)) >= len(stops)
    usual_min, walk_min = bus.usual_shift_min[slots], bus.walk_min[slots]

    seen = [bus.approach[slot][away] for slot, away in zip(slots, stops, strict=False)]
    told = list(zip(eta_min.values(), usual_min[by_eta], strict=True))
    to_go_min, usual_there_min = np.array([*seen, *told]).T
    late_min = waited_min + bus.gap_min[slots] + to_go_min
    forecast, earliest_min = sighted(
        bus.profile[slots],
        bus.shape[slots],
        late_min - usual_there_min,
        to_go_min,
        usual_min - usual_there_min,
        walk_min,
    )
    is_in = np.array([each == 0 for each in (*stops, *eta_min.values())])
    mean = np.where(is_in | by_eta, to_go_min * by_eta + walk_min, forecast.mean)
    return Missing(
        trip_ids=trip_ids,
        slots=slots,
        stops_away=[*stops, *[None] * len(told)],
        late_min=late_min,
        at_door=Spread(mean, np.where(is_in, LEAST_SD, forecast.sd), forecast.shape),
        earliest_min=np.where(is_in, -1.0, earliest_min),
    )


def _checked(bus: Departure, trip: str, stops: int) -> int:
    most = len(bus.approach[bus.slot[trip]]) - 1
    if stops not in range(most + 1):
        raise GtfsholdError(
            f"Trip {trip} cannot be {stops!r} stops away: give a whole number from 0 to {most}, "
            "its first stop."
        )
    return int(stops)
