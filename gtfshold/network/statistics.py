"""What a day's service takes in buses and hours, by gtfs-kit's statistics.

Those start from a table with a row for each trip. We make it from day trips, which have the
repeats of frequencies.txt spelt out, and times that may have been mended or changed.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gtfshold.arrays import Ints
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.network.day_trips import DayTrips, vehicles
from gtfshold.wording import gtfs_time

LONGEST_LAYOVER_S = 2 * 3600  # A bus with longer between two trips is taken to be off duty.


@dataclass(frozen=True)
class BusesAndHours:
    """The most buses that are in service at once, and a day's hours in service, with layovers."""

    peak_buses: int
    service_hours: float


def buses_and_hours(
    timetable: Timetable, day_trips: DayTrips, following: Ints, published: Timetable | None = None
) -> BusesAndHours:
    """Measure the planner's own service of one date.

    A bus is in service from its first departure to its last arrival, but for long breaks. Trips
    that run only by headway have no known bus, so their layovers are not counted.

    Args:
        following: The day trip that each one's bus makes next, or -1, as in ``Day.following``.
        published: The timetable before its times were changed. The breaks are then judged by
            it, so that moving a trip a little never turns a break into two hours of layover.
    """
    import gtfs_kit

    own = (day_trips.day == 0) & (day_trips.trip < len(timetable.own.trips))
    start_s, end_s = day_trips.span_s(published or timetable)
    stays_out = (following >= 0) & (start_s[following] - end_s <= LONGEST_LAYOVER_S)
    bus = vehicles(np.where(stays_out, following, -1))[own]
    start_s, end_s = day_trips.take(own).span_s(timetable)
    first_s, last_s = pd.Series(start_s).groupby(bus).min(), pd.Series(end_s).groupby(bus).max()
    blocks = _trip_stats(first_s.to_numpy(), last_s.to_numpy())  # Each block is as one long trip.
    day = gtfs_kit.compute_network_stats_0(blocks.assign(stop_id=0), blocks)
    return BusesAndHours(int(day["peak_num_trips"].sum()), float(day["service_duration"].sum()))


def routes_of_one_bus(route: Ints, start_s: Ints, end_s: Ints) -> Ints:
    """Give the routes that never have two of some trips under way at once."""
    import gtfs_kit

    routes = gtfs_kit.compute_route_stats_0(_trip_stats(start_s, end_s).assign(route_id=route))
    return np.asarray(routes.loc[routes["peak_num_trips"] == 1, "route_id"], dtype=int)


def _trip_stats(start_s: Ints, end_s: Ints) -> pd.DataFrame:
    """Make the table of ``gtfs_kit.compute_trip_stats``. A trip must last at least a second."""
    end_s = np.maximum(end_s, start_s + 1)
    unused = "route_id", "route_short_name", "route_type", "stop_pattern_name", "direction_id"
    return pd.DataFrame(
        {
            "trip_id": np.arange(len(start_s)),
            "start_time": list(map(gtfs_time, start_s.tolist())),
            "end_time": list(map(gtfs_time, end_s.tolist())),
            "duration": (end_s - start_s) / 3600,
            **dict.fromkeys((*unused, "is_loop", "distance"), 0),
        }
    )
