"""One departure of a stored analysis, laid out so that a live decision needs no table."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gtfshold.analysis.analysis import Source
from gtfshold.arrays import Floats, Ints
from gtfshold.days.profiles import StopShifts
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.feed.joining import qualified, rule_rows
from gtfshold.inputs.tables import values
from gtfshold.model.forecast import LEAST_SD, Lateness, Shape, Spread
from gtfshold.model.live import sighted
from gtfshold.wording import listed, suggestion


@dataclass(frozen=True)
class Departure:
    """A bus and its feeders. Each feeder has a *slot*, by which the lists and arrays go.

    Attributes:
        price, price_growth: The knock-on price of a minute's hold, and how it grows each minute.
        slot: Each feeder trip's slot.
        rule_rows: Each feeder's row of the rules.
        approach: For each number of stops away, the scheduled minutes to go and that stop's usual
            shift in minutes.
        stop_names: For each number of stops away.
    """

    bank_id: str
    departure_s: int
    last_trip: bool
    onboard: float
    tau_min: float
    cap_min: float
    price: float
    price_growth: float
    wait_weight: float
    slot: dict[str, int]
    rule_rows: Ints
    routes: list[str]
    gap_min: Floats
    walk_min: Floats
    usual_shift_min: Floats
    riders: Floats
    profile: Lateness
    shape: Shape
    approach: list[Floats]
    stop_names: list[list[str]]


class _Departures:
    """Every rule's feeder as arrays, and the departures asked for so far."""

    def __init__(self, source: Source) -> None:
        stored, self.timetable = source.stored, source.with_neighbours
        self.plan, rules = stored.need_plan(), stored.frame("rules")
        self.of_trip = rules.groupby("to_trip_id").indices
        self.text = {
            c: rules[c].to_numpy(dtype=object)
            for c in ("from_trip_id", "from_feed", "from_route_name", "bank_id", "service_date")
        }
        self.gap, self.last = rules["gap_s"].to_numpy() / 60, rules["last_trip"].to_numpy()
        self.departure_s = values.times(values.as_text(rules["departure_time"]))
        self.trip, self.row = rule_rows(self.timetable, rules, "from")
        self.names = self.timetable.stops["stop_name"].to_numpy(dtype=object)
        self.shifts = StopShifts(stored.fits, self.timetable)
        self.profile = self.plan.profile(self.plan.connections.feeder_checkpoint)
        self.known: dict[str, list[tuple[str, Departure]]] = {}

    def departures(self, trip: str) -> list[tuple[str, Departure]]:
        """Give a trip's departures that have feeders, with their dates."""
        if trip not in self.known:
            if trip not in self.of_trip:
                raise GtfsholdError(
                    f"Trip '{trip}' has no connections to wait for on the analysed dates; give a "
                    "to_trip_id from rules.csv, or analyse its date."
                    + suggestion(trip, list(map(str, self.of_trip))[:5000])
                )
            connections = np.asarray(self.of_trip[trip])
            groups = np.split(
                connections, np.flatnonzero(np.diff(self.plan.departure[connections])) + 1
            )
            self.known[trip] = [(self.text["service_date"][g[0]], self._lay_out(g)) for g in groups]
        return self.known[trip]

    def _feeder_names(self, connections: Ints) -> list[str]:
        """Name each by its trip_id; where two feeds share that, a neighbour's name comes first."""
        trips, feeds = (self.text[c][connections].tolist() for c in ("from_trip_id", "from_feed"))
        return [
            qualified(feed, trip) if trips.count(trip) > 1 else trip
            for trip, feed in zip(trips, feeds, strict=True)
        ]

    def _lay_out(self, connections: Ints) -> Departure:
        timetable, (buses, price) = self.timetable, self.plan.as_chosen
        lead, at = connections[0], self.plan.departure[connections[0]]
        approach, names = [], []
        for connection in connections:
            rows = np.arange(self.row[connection], timetable.first[self.trip[connection]] - 1, -1)
            minutes = np.maximum(timetable.arrival[rows[0]] - timetable.departure[rows], 0) / 60
            same = np.full(len(rows), connection)
            approach.append(
                np.column_stack(
                    [minutes, self.shifts(self.plan.feeder_fit[same], self.trip[same], rows, True)]
                )
            )
            names.append(self.names[timetable.stop[rows]].tolist())
        own = self.plan.connections.take(connections)
        return Departure(
            bank_id=self.text["bank_id"][lead],
            departure_s=int(self.departure_s[lead]),
            last_trip=bool(self.last[lead]),
            onboard=float(buses.onboard[at]),
            tau_min=float(buses.tau[at]),
            cap_min=float(buses.cap[at]),
            price=float(price.base[at]),
            price_growth=float(price.growth[at]),
            wait_weight=self.plan.wait_weight,
            slot={name: slot for slot, name in enumerate(self._feeder_names(connections))},
            routes=self.text["from_route_name"][connections].tolist(),
            rule_rows=connections,
            gap_min=self.gap[connections],
            walk_min=own.walk_min,
            usual_shift_min=own.usual_shift_min,
            riders=own.riders,
            profile=self.profile[connections],
            shape=buses.arrival.shape[connections],
            approach=approach,
            stop_names=names,
        )


def find_departure(
    source: Source, trip: str, feeders: list[str], date: str | dt.date | None, bank: str | None
) -> Departure:
    """Find where a trip waits for all these feeders; by default, on its first analysed date."""
    if "departures" not in source.cache:
        source.cache["departures"] = _Departures(source)
    every = options = source.cache["departures"].departures(trip)
    if date is not None:
        day = str(date if type(date) is dt.date else values.one_date(str(date)))
        if not (options := [option for option in options if option[0] == day]):
            raise GtfsholdError(
                f"Trip {trip} was analysed on {listed(dict(every), most=8)}, not on {day}; give "
                "the one with the same service, or no date."
            )
    options = [option for option in options if bank in (None, option[1].bank_id)]
    if not options:
        raise GtfsholdError(
            f"Trip {trip} waits only in {listed([bus.bank_id for _, bus in every], most=8)}."
        )
    fitting = [(day, bus) for day, bus in options if all(name in bus.slot for name in feeders)]
    if not fitting:
        known = dict.fromkeys(name for _, bus in options for name in bus.slot)
        strangers = [name for name in feeders if name not in known]
        problem = (
            f"has no connection from {listed(strangers, 'or')}"
            if strangers
            else "meets these feeders at different hubs"
        )
        raise GtfsholdError(f"Trip {trip} {problem}; its feeders are {listed(known, most=30)}.")
    buses: list[Departure] = [bus for day, bus in fitting if day == fitting[0][0]]
    if len(buses) > 1:
        raise GtfsholdError(
            f"Trip {trip} meets these feeders more than once; choose "
            f"{listed([bus.bank_id for bus in buses], 'or', 8)} with --bank."
        )
    return buses[0]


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
