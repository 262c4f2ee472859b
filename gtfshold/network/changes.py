"""The table of possible changes from an arrival to a departure, and what each involves."""

import numpy as np
import pandas as pd

from gtfshold import geometry
from gtfshold.arrays import Ints
from gtfshold.network.day_trips import DayTrips
from gtfshold.network.network import Network
from gtfshold.network.passing_times import PassingTimes
from gtfshold.network.transfers import applying

UNKNOWN_WALK_S = 60  # Between two stops of a hub, one of which has no position.


def changes(
    network: Network, day_trips: DayTrips, arrivals: PassingTimes, departures: PassingTimes
) -> pd.DataFrame:
    """Describe the change from each arrival to the departure beside it.

    The columns are ``from_`` and ``to_`` ``day_trip``, ``row``, ``trip``, ``route`` and ``stop``;
    ``hub``; ``arrival_s`` and ``departure_s`` on the day's clock; ``transfer`` and ``type``, the
    row of ``network.transfers`` that applies and its type (both -1 if none); ``walk_s``; and
    ``walk_source``: "settings", "feed" or "distance".
    """
    timetable, rows = network.timetable, network.transfers
    columns: dict[str, Ints] = {}
    for side, passings in (("from", arrivals), ("to", departures)):
        day_trip, row = passings.day_trip, passings.row
        trip = day_trips.trip[day_trip]
        columns |= {f"{side}_day_trip": day_trip, f"{side}_row": row, f"{side}_trip": trip}
        columns |= {f"{side}_route": network.route(trip), f"{side}_stop": timetable.stop[row]}
    columns["hub"] = hub = network.hubs.of_stop[columns["to_stop"]]
    columns["arrival_s"] = arrivals.time_s
    columns["departure_s"] = departure = departures.time_s
    table = pd.DataFrame(columns)

    transfer = applying(rows, table)
    with_time = rows[rows["min_s"] >= 0]
    stated = np.append(with_time["min_s"], -1)[applying(with_time, table)]
    one, other = columns["from_stop"], columns["to_stop"]
    metres = geometry.metres(network.hubs.where[one], network.hubs.where[other])
    walk = np.nan_to_num(metres / network.assumed.settings["walk_speed_m_s"], nan=UNKNOWN_WALK_S)
    walk = np.where(stated >= 0, stated, np.where(one == other, 0, walk))
    own = 60 * network.assumed("walk_min", hub, columns["to_route"], departure)
    source = np.where(np.isnan(own), stated >= 0, 2)
    return table.assign(
        transfer=transfer,
        type=np.append(rows["type"], -1)[transfer],
        walk_s=np.round(np.where(np.isnan(own), walk, own)).astype(int),
        walk_source=pd.Categorical.from_codes(source, pd.Index(["distance", "feed", "settings"])),
    )
