"""One departure of a stored analysis: when its missing feeders should be in, and whether to wait.

A bus waits on the best grounds there are: its card, a planner's limit, or else the usual riders.
"""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from gtfshold.analysis.analysis import Source
from gtfshold.analysis.edits import Edited
from gtfshold.cards.price import cost_of_wait, spared_each
from gtfshold.cards.rule import CALL_COLUMNS, CallAdvice, Rule, follow_card
from gtfshold.cards.words import call_sentence, duration
from gtfshold.days.profiles import StopShifts
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.feed.joining import qualified, rule_rows
from gtfshold.inputs.tables import values
from gtfshold.model.forecast import LEAST_SD, Spread
from gtfshold.model.limits import Price
from gtfshold.model.live import Waiting, best_hold, sighted
from gtfshold.wording import count, listed, suggestion, weight_note


@dataclass(frozen=True)
class Departure:
    """A bus that may hold.

    Attributes:
        price: The knock-on price of a minute's hold, and how it grows each minute.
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
    price: Price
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
            price=price[[at]],
            rows=dict(zip(map(qualified, feeds, trips), rules.index, strict=True)),
        )


@dataclass(frozen=True)
class Wait:
    """The answer for some of the missing feeders.

    Attributes:
        hold_min: From now until the bus leaves at the latest; 0 means go.
    """

    reason: str
    hold_min: float = 0
    awaited: Sequence[Missing] = ()
    saving_rider_min: float = 0


@dataclass(frozen=True)
class ReadyBus:
    """A bus that could leave, ``waited_min`` after its time, and may be ``waiting`` already."""

    departures: Departures
    bus: Departure
    edited: Edited
    waited_min: float
    waiting: bool
    aboard: float

    def waits(self, missing: list[Missing], called: Mapping[str, int]) -> list[Wait]:
        """Answer for each feeder on the best grounds there are, with the holds first."""
        waits, uncalled = [], []
        for late in missing:
            row, rule = late.row, self._rule(late)
            if late.trip_id in called:
                waits.append(self._on_call(late, int(called[late.trip_id])))
            elif self.edited.changed_at(row, "max_hold_s"):
                waits.append(self._by_edit(late, int(self.edited.columns["max_hold_s"][row]), 0))
            elif self.edited.changed_at(row, *CALL_COLUMNS):
                usual_party = max(round(late.riders), 1)
                waits.append(self._by_edit(late, rule.limit_s(usual_party), rule.grace_s))
            elif rule.waits and not (self._is_own_card and self._fewest_riders(late) is None):
                uncalled.append(late)
            else:
                waits.append(Wait(self._by_the_card(late, "Riders")))
        if uncalled:
            waits.append(self.for_usual_riders(uncalled))
        if not any(wait.hold_min for wait in waits):
            waits += [
                Wait(f"Ask the {late.route}: the card waits if it has {fewest} or more.")
                for late in uncalled
                if (fewest := self._fewest_riders(late))
            ]
            if sum(riders > 0 for riders in called.values()) > 1:
                waits.append(Wait("The card counts each late bus on its own."))
        return sorted(waits, key=lambda wait: -wait.hold_min)

    def for_usual_riders(self, missing: list[Missing]) -> Wait:
        """Work out the best hold, where nobody has said how many are coming."""
        bus, left_min = self.bus, self._longest_min(missing) - self.waited_min
        riders, door_min, sd_min, earliest_min = np.transpose(
            [[(m.riders, m.door_min, m.sd_min, m.earliest_min) for m in missing]]
        )
        price, weight = bus.price, self.departures.plan.wait_weight
        shape = self.departures.shapes[[late.row for late in missing], None]
        (saving,), (hold_min,), is_awaited = best_hold(
            Waiting(
                aboard=np.array([self.aboard]),
                tau=np.array([bus.tau_min - self.waited_min]),
                left=np.array([left_min]),
                price=Price(price.base + price.growth * self.waited_min, price.growth),
                riders=riders,
                arrival=Spread(np.maximum(door_min, 0.01), sd_min, shape),
                earliest=earliest_min,
                wait_weight=weight,
            )
        )
        awaited = [late for late, (chosen,) in zip(missing, is_awaited, strict=True) if chosen]
        if awaited and self._longest_min(awaited) < self._longest_min(missing):
            return self.for_usual_riders(awaited)  # The longer wait was allowed for another feeder.
        miss = f"wait {max(bus.tau_min - self.waited_min, 0):.0f} minutes for the next bus"
        if bus.last_trip:
            miss = "are stranded, as this is the last trip"
        if awaited:
            routes = listed(dict.fromkeys(late.route for late in awaited))
            reason = (
                f"Leave as soon as the riders from the {routes} are aboard. Otherwise about "
                f"{riders[is_awaited].sum():.1f} riders {miss}. Holding delays {self.aboard:.0f} "
                f"on board, and should save {saving:.0f} rider-minutes in all. "
                f"{weight_note(weight)}"
            )
            return Wait(reason, float(hold_min), awaited, float(saving))
        if left_min <= 0:
            return Wait(f"The bus has reached its cap of {count(bus.cap_min, 'minute')}.")
        later = " and those further on" if price.base.any() or price.growth.any() else ""
        return Wait(
            f"About {riders.sum():.1f} riders {miss}, but no hold within the {left_min:.1f} "
            f"minutes left would save them as much as it would cost the {self.aboard:.0f} on "
            f"board{later}."
        )

    def _longest_min(self, missing: list[Missing]) -> float:
        """Give the cap, or the longest wait on an agency's own card if that is shorter."""
        card_s = max(rule.longest_s + rule.grace_s for rule in map(self._rule, missing))
        return min(self.bus.cap_min, card_s / 60) if self._is_own_card else self.bus.cap_min

    @property
    def _is_own_card(self) -> bool:
        return self.edited.card_edited or self.edited.analysed.card == "own"

    def _on_call(self, late: Missing, riders: int) -> Wait:
        if not riders:
            return Wait(f"Nobody on the {late.route} wants this bus.")
        advice = self._follow(self._rule(late), riders, late)
        return self._wait(advice, late, riders, self._by_the_card(late, count(riders, "rider")))

    def _by_the_card(self, late: Missing, party: str) -> str:
        return (
            f"{party} from the {late.route} should be at the door "
            f"{duration(self._expected_s(late))} after the scheduled departure. The card says: "
            f"{call_sentence(self._rule(late))}."
        )

    def _by_edit(self, late: Missing, limit_s: int, grace_s: int) -> Wait:
        """Keep to a limit that the planner has set, if the feeder should come within it."""
        advice = self._follow(Rule(limit_s, limit_s, limit_s, grace_s), 1, late)
        order = f"wait up to {duration(limit_s)}" if limit_s else "do not wait"
        reason = f"Your edited rule for the {late.route} says: {order}."
        if limit_s and advice.action == "go":
            reason += " Its riders would come too late."
        return self._wait(advice, late, late.riders, reason)

    def _wait(self, advice: CallAdvice, late: Missing, riders: float, reason: str) -> Wait:
        if advice.give_up_s is None:
            return Wait(reason)
        door_min, weight = self._expected_s(late) / 60, self.departures.plan.wait_weight
        spared = riders * float(spared_each(self.bus.tau_min, door_min, weight))
        cost = cost_of_wait(self.aboard, self.bus.price, self.waited_min, door_min)
        return Wait(reason, advice.give_up_s / 60 - self.waited_min, [late], spared - cost)

    def _follow(self, rule: Rule, riders: int | None, late: Missing) -> CallAdvice:
        now_s = 60 * self.waited_min
        return follow_card(rule, riders, self._expected_s(late), now_s, waiting=self.waiting)

    def _fewest_riders(self, late: Missing) -> int | None:
        return self._follow(self._rule(late), None, late).fewest_riders

    def _rule(self, late: Missing) -> Rule:
        return self.edited.rule(late.row)

    def _expected_s(self, late: Missing) -> int:
        return round(60 * (self.waited_min + late.door_min))
