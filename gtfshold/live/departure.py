"""One departure of a stored analysis with its feeders, and when a missing one should be in."""

import datetime as dt
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from gtfshold.analysis.analysis import Source
from gtfshold.days.profiles import StopShifts
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.feed.joining import qualified, rule_rows
from gtfshold.inputs.tables import values
from gtfshold.model.forecast import LEAST_SD
from gtfshold.model.live import sighted
from gtfshold.wording import listed, suggestion


@dataclass(frozen=True)
class Departure:
    """A bus that may hold.

    Attributes:
        price, price_growth: The knock-on price of a minute's hold, and how it grows each minute.
        rows: Each feeder's row of the rules, by its trip_id; where two feeds share that, a
            neighbour's name comes first.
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
    rows: dict[str, int]


@dataclass(frozen=True)
class Missing:
    """A feeder that is not aboard yet.

    Attributes:
        riders: How many it brings on average.
        stops_away, passed: The stop that it has just left; None if its time was given instead.
        door_min, sd_min, earliest_min: When its riders reach the door, the spread of that, and the
            time that it is known to be after, in minutes from now.
    """

    trip_id: str
    row: int
    route: str
    riders: float
    stops_away: int | None
    passed: str | None
    late_min: float
    door_min: float
    sd_min: float
    earliest_min: float


class Departures:
    """An analysis's departures. Each trip's are laid out when they are first asked for."""

    def __init__(self, source: Source) -> None:
        stored, self._timetable = source.stored, source.with_neighbours
        self.plan, self._rules = stored.need_plan(), stored.frame("rules")
        self._rows_of_trip = self._rules.groupby("to_trip_id").indices
        self._trip, self._stop_time = rule_rows(self._timetable, self._rules, "from")
        self._stop_names = self._timetable.stops["stop_name"].tolist()
        self._routes, self._gaps_s = (self._rules[c].tolist() for c in ("from_route_name", "gap_s"))
        self._shifts = StopShifts(stored.fits, self._timetable)
        self._profiles = self.plan.profile(self.plan.connections.feeder_checkpoint)
        self.shapes = self.plan.as_chosen[0].arrival.shape
        self._of_trip = cache(self._lay_out)

    def find(
        self, trip: str, feeders: list[str], date: str | dt.date | None, bank: str | None
    ) -> Departure:
        """Find where a trip waits for all these feeders; by default, on its first date."""
        every = self._of_trip(trip)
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
        if not (fitting := [bus for bus in options if bus.rows.keys() >= set(feeders)]):
            known = dict.fromkeys(name for bus in options for name in bus.rows)
            problem = "meets these feeders at different hubs"
            if strangers := [name for name in feeders if name not in known]:
                problem = f"has no connection from {listed(strangers, 'or')}"
            raise GtfsholdError(f"Trip {trip} {problem}; its feeders are {listed(known, most=30)}.")
        if len(on_day := [bus.bank_id for bus in fitting if bus.date == fitting[0].date]) > 1:
            raise GtfsholdError(
                f"Trip {trip} meets these feeders more than once; choose "
                f"{listed(on_day, 'or', 8)} with --bank."
            )
        return fitting[0]

    def forecast(
        self, trip: str, row: int, stops_away: int | None, eta_min: float | None, waited_min: float
    ) -> Missing:
        """Forecast a feeder from its last stop, or take its time as given, with the usual error."""
        connections = self.plan.connections
        walk_min, usual_min = connections.walk_min[row], connections.usual_shift_min[row]
        passed, to_go_min, there_min = None, eta_min or 0.0, usual_min
        if eta_min is None:
            passed, to_go_min, there_min = self._passed(trip, row, stops_away)
        late_min = waited_min + self._gaps_s[row] / 60 + to_go_min
        riders = float(connections.riders[row])
        where = trip, row, self._routes[row], riders, stops_away, passed, late_min
        if 0 in (stops_away, eta_min):
            return Missing(*where, door_min=walk_min, sd_min=LEAST_SD, earliest_min=-1)
        stretch = late_min - there_min, to_go_min, usual_min - there_min
        door, earliest_min = sighted(self._profiles[row], self.shapes[row], *stretch, walk_min)
        door_min = float(door.mean) if eta_min is None else eta_min + walk_min
        return Missing(*where, door_min, float(door.sd), float(earliest_min))

    def _passed(self, trip: str, row: int, stops_away: int | None) -> tuple[str, float, float]:
        """Give a stop's name, the scheduled minutes from it to the hub, and its usual shift."""
        timetable, at_hub = self._timetable, self._stop_time[row]
        most = at_hub - timetable.first[self._trip[row]]
        if stops_away is None or stops_away not in range(most + 1):
            raise GtfsholdError(
                f"Trip {trip} cannot be {stops_away!r} stops away: give a whole number from 0 to "
                f"{most}, its first stop."
            )
        there = at_hub - int(stops_away)
        fit = self.plan.feeder_fit[[row]]
        shift_min = self._shifts(fit, self._trip[[row]], np.array([there]), True)
        to_go_min = max(timetable.arrival[at_hub] - timetable.departure[there], 0) / 60
        return self._stop_names[timetable.stop[there]], to_go_min, shift_min[0]

    def _lay_out(self, trip: str) -> list[Departure]:
        if trip not in self._rows_of_trip:
            raise GtfsholdError(
                f"Trip '{trip}' has no connections to wait for on the analysed dates; give a "
                "to_trip_id from rules.csv, or analyse its date."
                + suggestion(trip, list(map(str, self._rows_of_trip))[:5000])
            )
        rules = self._rules.iloc[self._rows_of_trip[trip]]
        groups = rules.groupby(self.plan.departure[rules.index], sort=False)
        return [self._departure(own) for _, own in groups]

    def _departure(self, rules: pd.DataFrame) -> Departure:
        (buses, price), lead = self.plan.as_chosen, rules.iloc[0]
        at, trips = self.plan.departure[rules.index[0]], rules["from_trip_id"]
        feeds = rules["from_feed"].where(trips.duplicated(keep=False), "")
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
            rows=dict(zip(map(qualified, feeds, trips), rules.index, strict=True)),
        )
