"""One departure of a stored analysis with its feeders, and when a missing one should be in."""

import datetime as dt
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gtfshold.analysis.analysis import Source
from gtfshold.days.profiles import StopShifts
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.feed.joining import qualified, rule_rows
from gtfshold.inputs.tables import values
from gtfshold.model.forecast import LEAST_SD, Lateness, Shape
from gtfshold.model.live import sighted
from gtfshold.wording import listed, suggestion


class Passed(NamedTuple):
    """Where a feeder is: the scheduled minutes to the hub, and that stop's usual shift."""

    stop_name: str | None
    to_go_min: float
    usual_shift_min: float


@dataclass(frozen=True)
class Feeder:
    """One connection to a departure.

    Attributes:
        row: Its row of the rules.
        riders: How many it brings on average.
        approach: Its stops, by how many they are away from the hub.
    """

    row: int
    route: str
    gap_min: float
    walk_min: float
    riders: float
    usual_shift_min: float
    profile: Lateness
    approach: list[Passed]


@dataclass(frozen=True)
class Departure:
    """A bus that may hold.

    Attributes:
        price, price_growth: The knock-on price of a minute's hold, and how it grows each minute.
        shapes: Of each feeder's spread of arrivals, by its row of the rules.
        feeders: By trip_id; where two feeds share one, a neighbour's name comes first.
    """

    date: str
    bank_id: str
    departure_s: int
    last_trip: bool
    onboard: float
    tau_min: float
    cap_min: float
    price: float
    price_growth: float
    wait_weight: float
    shapes: Shape
    feeders: dict[str, Feeder]


@dataclass(frozen=True)
class Missing:
    """A feeder that is not aboard yet.

    Attributes:
        stops_away, passed: The stop that it has just left; None if its time was given instead.
        door_min, sd_min, earliest_min: When its riders reach the door, the spread of that, and the
            time that it is known to be after, in minutes from now.
    """

    trip_id: str
    feeder: Feeder
    stops_away: int | None
    passed: str | None
    late_min: float
    door_min: float
    sd_min: float
    earliest_min: float


def forecast(
    bus: Departure, trip: str, stops_away: int | None, eta_min: float | None, waited_min: float
) -> Missing:
    """Forecast a feeder from its last stop, or take its time of arrival with the usual error."""
    feeder = bus.feeders[trip]
    if eta_min is not None:
        place = Passed(None, eta_min, feeder.usual_shift_min)
    elif stops_away is not None and stops_away in range(len(feeder.approach)):
        place = feeder.approach[stops_away := int(stops_away)]
    else:
        raise GtfsholdError(
            f"Trip {trip} cannot be {stops_away!r} stops away: give a whole number from 0 to "
            f"{len(feeder.approach) - 1}, its first stop."
        )
    late_min = waited_min + feeder.gap_min + place.to_go_min
    where = trip, feeder, stops_away, place.stop_name, late_min
    if 0 in (stops_away, eta_min):
        return Missing(*where, door_min=feeder.walk_min, sd_min=LEAST_SD, earliest_min=-1)
    door, earliest_min = sighted(
        feeder.profile,
        bus.shapes[feeder.row],
        late_min - place.usual_shift_min,
        place.to_go_min,
        feeder.usual_shift_min - place.usual_shift_min,
        feeder.walk_min,
    )
    door_min = float(door.mean) if eta_min is None else eta_min + feeder.walk_min
    return Missing(*where, door_min, float(door.sd), float(earliest_min))


class _Departures:
    """Lays out each trip's departures when they are first asked for."""

    def __init__(self, source: Source) -> None:
        stored, self._timetable = source.stored, source.with_neighbours
        self._plan, self._rules = stored.need_plan(), stored.frame("rules")
        self._rows_of_trip = self._rules.groupby("to_trip_id").indices
        self._trip, self._stop_time = rule_rows(self._timetable, self._rules, "from")
        self._stop_names = self._timetable.stops["stop_name"].to_numpy(dtype=object)
        self._shifts = StopShifts(stored.fits, self._timetable)
        self._profiles = self._plan.profile(self._plan.connections.feeder_checkpoint)
        self.of_trip = cache(self._lay_out)

    def _lay_out(self, trip: str) -> list[Departure]:
        if trip not in self._rows_of_trip:
            raise GtfsholdError(
                f"Trip '{trip}' has no connections to wait for on the analysed dates; give a "
                "to_trip_id from rules.csv, or analyse its date."
                + suggestion(trip, list(map(str, self._rows_of_trip))[:5000])
            )
        rules = self._rules.iloc[self._rows_of_trip[trip]]
        groups = rules.groupby(self._plan.departure[rules.index], sort=False)
        return [self._departure(own) for _, own in groups]

    def _departure(self, rules: pd.DataFrame) -> Departure:
        (buses, price), lead = self._plan.as_chosen, rules.iloc[0]
        at, feeders = self._plan.departure[rules.index[0]], {}
        is_shared = rules["from_trip_id"].duplicated(keep=False)
        for row, rule in zip(rules.index, rules.to_dict("records"), strict=True):
            name = qualified(rule["from_feed"] if is_shared[row] else "", rule["from_trip_id"])
            feeders[name] = self._feeder(row, rule)
        return Departure(
            date=lead["service_date"],
            bank_id=lead["bank_id"],
            departure_s=int(values.times(values.as_text(rules["departure_time"]))[0]),
            last_trip=bool(lead["last_trip"]),
            onboard=float(buses.onboard[at]),
            tau_min=float(buses.tau[at]),
            cap_min=float(buses.cap[at]),
            price=float(price.base[at]),
            price_growth=float(price.growth[at]),
            wait_weight=self._plan.wait_weight,
            shapes=buses.arrival.shape,
            feeders=feeders,
        )

    def _feeder(self, row: int, rule: dict[Any, Any]) -> Feeder:
        timetable, connections = self._timetable, self._plan.connections
        stops = np.arange(self._stop_time[row], timetable.first[self._trip[row]] - 1, -1)
        to_go_min = np.maximum(timetable.arrival[stops[0]] - timetable.departure[stops], 0) / 60
        same = np.full(len(stops), row)
        shifts_min = self._shifts(self._plan.feeder_fit[same], self._trip[same], stops, True)
        names = self._stop_names[timetable.stop[stops]]
        return Feeder(
            row=row,
            route=rule["from_route_name"],
            gap_min=rule["gap_s"] / 60,
            walk_min=float(connections.walk_min[row]),
            riders=float(connections.riders[row]),
            usual_shift_min=float(connections.usual_shift_min[row]),
            profile=self._profiles[row],
            approach=list(map(Passed, names, to_go_min.tolist(), shifts_min.tolist())),
        )


def find_departure(
    source: Source, trip: str, feeders: list[str], date: str | dt.date | None, bank: str | None
) -> Departure:
    """Find where a trip waits for all these feeders; by default, on its first analysed date."""
    if "departures" not in source.cache:
        source.cache["departures"] = _Departures(source)
    every: list[Departure] = source.cache["departures"].of_trip(trip)
    day = date and str(date if type(date) is dt.date else values.one_date(str(date)))
    if not (options := [bus for bus in every if day in (None, bus.date)]):
        days = listed(dict.fromkeys(bus.date for bus in every), most=8)
        raise GtfsholdError(
            f"Trip {trip} was analysed on {days}, not on {day}; give the one with the same "
            "service, or no date."
        )
    if not (options := [bus for bus in options if bank in (None, bus.bank_id)]):
        banks = listed([bus.bank_id for bus in every], most=8)
        raise GtfsholdError(f"Trip {trip} waits only in {banks}.")
    if not (fitting := [bus for bus in options if bus.feeders.keys() >= set(feeders)]):
        known = dict.fromkeys(name for bus in options for name in bus.feeders)
        problem = "meets these feeders at different hubs"
        if strangers := [name for name in feeders if name not in known]:
            problem = f"has no connection from {listed(strangers, 'or')}"
        raise GtfsholdError(f"Trip {trip} {problem}; its feeders are {listed(known, most=30)}.")
    if len(banks_that_day := [bus.bank_id for bus in fitting if bus.date == fitting[0].date]) > 1:
        raise GtfsholdError(
            f"Trip {trip} meets these feeders more than once; choose "
            f"{listed(banks_that_day, 'or', 8)} with --bank."
        )
    return fitting[0]
