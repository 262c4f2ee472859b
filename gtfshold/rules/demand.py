"""What an agency's network-wide boardings and transfer share mean for one trip."""

from dataclasses import dataclass

import numpy as np

from gtfshold.arrays import Floats, Ints
from gtfshold.inputs.feed.timetable import DAY_TYPES, Timetable
from gtfshold.inputs.settings import NUMBERS, Settings
from gtfshold.network.calendar import Calendar, ServiceDay
from gtfshold.network.day_trips import every_day_trip
from gtfshold.wording import count

_CRUSH_LOAD = 150
_NEARLY_EMPTY = 0.2


@dataclass(frozen=True)
class Demand:
    """Every trip of every date is taken to have the boardings of the average weekday trip.

    Attributes:
        day_type: Of each analysed date: 0 for a weekday, 1 for a Saturday, 2 for a Sunday.
        load: The riders on a bus at a hub, if they come from the boardings.
        transfers: Each date's riders changing, if they come from the transfer share.
    """

    day_type: Ints
    load: float | None
    transfers: Floats | None
    warnings: list[str]

    @property
    def busier(self) -> float:
        """How many times the default load the boardings give; the default transfers follow."""
        return 1.0 if self.load is None else self.load / (NUMBERS["onboard"].default or 1)


def find_demand(
    timetable: Timetable, calendar: Calendar, dates: list[ServiceDay], settings: Settings
) -> Demand:
    """Work the network's figures down to a trip's. A figure given for each bus wins over them."""
    day_type = np.array([list(dict.fromkeys(DAY_TYPES)).index(day.day_type) for day in dates])
    boardings, share = settings["boardings"], settings["transfer_share"]
    if boardings is None and share is None:
        return Demand(day_type, None, None, [])
    every = every_day_trip(timetable).trip

    def trips_on(day: ServiceDay) -> int:
        return int(calendar.running(day.date)[every].sum())

    # A trip's boardings are those on it at the hub, and those who get on further along.
    per_load = 1 + settings["downstream_share"]
    load, transfers, warnings = None, None, []
    if boardings is None:
        per_trip = settings["onboard"] * per_load
    else:
        weekday_trips = trips_on(calendar.choose([], every=False)[0])
        per_trip = boardings / weekday_trips
        if settings.source("onboard") == "default":
            load = per_trip / per_load
        else:
            warnings.append("Riders on board come from onboard, which wins over boardings.")
        if not _NEARLY_EMPTY <= per_trip / per_load <= _CRUSH_LOAD:
            warnings.append(
                f"{count(boardings, 'boarding')} on {count(weekday_trips, 'trip')} is "
                f"{per_trip:,.1f} a trip; check that the figure is one weekday's, for this feed."
            )
    if share is not None and settings.source("transfers") == "default":
        transfers = share / 100 * per_trip * np.array([trips_on(day) for day in dates])
    elif share is not None:
        warnings.append("Riders changing come from transfers, which wins over transfer_share.")
    return Demand(day_type, load, transfers, warnings)
