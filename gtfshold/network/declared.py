"""The connections that transfers.txt declares to be timed."""

import numpy as np
import pandas as pd

from gtfshold.arrays import Bools, Ints, best_in_group, join, matches, pack
from gtfshold.network.changes import changes
from gtfshold.network.day_trips import DayTrips
from gtfshold.network.network import Network
from gtfshold.network.passing_times import PassingTimes
from gtfshold.network.transfers import TIMED
from gtfshold.wording import count, listed

LONGEST_GAP_S = 45 * 60  # For rows that leave a trip open, so that the clock must pick it.
_HALF_DAY_S = 12 * 3600


def declared_connections(
    network: Network, day_trips: DayTrips, vehicle: Ints
) -> tuple[pd.DataFrame, list[str]]:
    """Give a day's declared connections as :func:`changes`, and warnings on those left out.

    A row that names both trips always gives one, whatever the gap. Any other row joins each
    arrival to the departures within the usual gap, or if there is none, to the first; ``back``
    marks those of them that only lead to where the feeder has been.
    """
    rows = network.transfers
    rows = rows[rows["type"] == TIMED]
    paired = ((rows["from_trip"] >= 0) & (rows["to_trip"] >= 0)).to_numpy()
    named, unserved = _named_pairs(network, day_trips, rows[paired])
    others = _by_clock(network, day_trips, rows[~paired], vehicle)
    others = others.assign(back=_leads_back(network, others))
    found = pd.concat([named.assign(back=False), others], ignore_index=True)
    found = found.drop_duplicates(["from_day_trip", "from_row", "to_day_trip", "to_row"])
    warnings = []
    if unserved:
        warnings.append(
            f"transfers.txt: {count(len(unserved), 'timed transfer')} set aside: the trips do not "
            "both call at the stops named, or run only by headway "
            f"({'row' if len(unserved) == 1 else 'rows'} {listed(map(str, unserved), most=10)})."
        )
    return found, warnings


def _named_pairs(
    network: Network, day_trips: DayTrips, rows: pd.DataFrame
) -> tuple[pd.DataFrame, list[int]]:
    trips = day_trips.trip[day_trips.day == 0]
    today = rows["from_trip"].isin(trips) & rows["to_trip"].isin(trips)
    arrivals, departures = _both_sides(network, day_trips, rows)
    one, other = departures.within(
        arrivals.place, arrivals.time_s - _HALF_DAY_S, arrivals.time_s + _HALF_DAY_S
    )
    found = changes(network, day_trips, arrivals.take(one), departures.take(other))
    line = rows["line"].to_numpy()[arrivals.place[one]]
    unserved = sorted(set(rows.loc[today, "line"].tolist()) - set(line.tolist()))
    # Loops, repeats and rows without stops leave a choice: take the nearest stops and times.
    gap = (found["departure_s"] - found["arrival_s"]).to_numpy()
    apart = network.hubs.of_stop[found["from_stop"]] != found["hub"].to_numpy()
    misfit = np.where(gap < 0, -4 * gap, gap)
    best = best_in_group(pack(line, found["to_day_trip"].to_numpy(), len(day_trips)), apart, misfit)
    feeder = pack(line, found["from_day_trip"].to_numpy(), len(day_trips))
    found = found.take(best[best_in_group(feeder[best], misfit[best])])
    return found[found["type"] == TIMED], unserved


def _by_clock(
    network: Network, day_trips: DayTrips, rows: pd.DataFrame, vehicle: Ints
) -> pd.DataFrame:
    arrivals, departures = _both_sides(network, day_trips, rows)
    minute = arrivals.time_s // 60 * 60
    one, other = departures.within(arrivals.place, minute, minute + LONGEST_GAP_S)
    apart = vehicle[arrivals.day_trip[one]] != vehicle[departures.day_trip[other]]
    one, other = one[apart], other[apart]
    found = changes(network, day_trips, arrivals.take(one), departures.take(other))
    # A more specific row may forbid the change. If it declares it, it speaks for it in its own
    # right, but the bus is still the one that these riders take.
    applies = found["transfer"].to_numpy() == rows.index.to_numpy()[arrivals.place[one]]
    found = found.assign(arrival=one, gap=departures.time_s[other] - minute[one], applies=applies)
    found = found[found["type"] == TIMED]
    usual = 60 * network.assumed(
        "max_gap_min", *(found[c].to_numpy() for c in ("hub", "to_route", "departure_s"))
    )
    first = found.groupby("arrival")["gap"].transform("min")
    found = found[found["gap"] <= np.maximum(usual + 59, first)]
    found = found.assign(pattern=network.patterns.of_trip[found["to_trip"]])
    found = found.sort_values("gap", kind="stable").drop_duplicates(["arrival", "pattern"])
    return pd.DataFrame(
        found[found["applies"]].drop(columns=["arrival", "gap", "applies", "pattern"])
    )


def _leads_back(network: Network, found: pd.DataFrame) -> Bools:
    """Mark U-turns. Going on round a loop is not one, though the feeder has been there too."""
    hub_stops = network.hub_stops
    one, other = (
        network.hub_stop(
            found[f"{side}_trip"].to_numpy(dtype=int), found[f"{side}_row"].to_numpy(dtype=int)
        )
        for side in ("from", "to")
    )
    pairs, which = np.unique(pack(one, other, len(hub_stops.hub)), return_inverse=True)
    back = []
    for arriving, leaving in zip(*np.divmod(pairs, len(hub_stops.hub)), strict=True):
        behind = hub_stops.hub[hub_stops.first[hub_stops.pattern[arriving]] : arriving].tolist()
        ahead = hub_stops.hub[
            leaving + 1 : hub_stops.first[hub_stops.pattern[leaving] + 1]
        ].tolist()
        back.append(set(ahead) <= set(behind) and hub_stops.hub[leaving] not in ahead)
    return np.array(back, dtype=bool)[which]


def _both_sides(
    network: Network, day_trips: DayTrips, rows: pd.DataFrame
) -> tuple[PassingTimes, PassingTimes]:
    """List the arrivals and the day's own departures that each row speaks of."""
    departures = _side(network, day_trips, rows, "to")
    return _side(network, day_trips, rows, "from"), departures.take(
        day_trips.day[departures.day_trip] == 0
    )


def _side(network: Network, day_trips: DayTrips, rows: pd.DataFrame, side: str) -> PassingTimes:
    timetable, patterns = network.timetable, network.patterns
    stop, route, trip = (rows[f"{side}_{key}"].to_numpy() for key in ("stop", "route", "trip"))
    times = timetable.arrival if side == "from" else timetable.departure
    place_stop = timetable.stop[patterns.row]
    position = np.arange(len(place_stop)) - patterns.first[patterns.pattern]
    ends = patterns.first[:-1] if side == "from" else patterns.first[1:] - 1
    usable: Bools = ~np.isin(np.arange(len(place_stop)), ends)

    named, day_trip = join(day_trips.trip, trip)
    pair, place = matches(patterns.pattern, patterns.of_trip[trip[named]])
    named, day_trip = named[pair], day_trip[pair]
    fits = usable[place] & ((stop[named] < 0) | (place_stop[place] == stop[named]))
    named, day_trip = named[fits], day_trip[fits]
    row = timetable.first[day_trips.trip[day_trip]] + position[place[fits]]
    by_trip = PassingTimes(
        named,
        day_trip,
        row,
        times[row] + day_trips.offset_s[day_trip],
        day_trips.headway_s[day_trip],
    )

    open_, place = join(place_stop, np.where(trip < 0, stop, -1))
    pattern = patterns.pattern[place]
    hub_stop = network.hub_stops.of_place[place]
    allowed = network.hub_stops.alights if side == "from" else network.hub_stops.boards
    fits = usable[place] & allowed[hub_stop] & ~network.hub_stops.excluded[hub_stop]
    fits &= (route[open_] < 0) | (patterns.route[pattern] == route[open_])
    by_stop = network.passings(day_trips, open_[fits], pattern[fits], position[place[fits]], times)
    both = by_trip.joined(by_stop)
    return both.take(both.headway_s == 0)
