"""The grounds on which a bus may wait now: its card, a planner's limit, or the usual riders."""

from dataclasses import dataclass

import numpy as np

from gtfshold.cards.price import cost_of_wait, spared_each
from gtfshold.cards.rule import CallAdvice, Rule, follow_card
from gtfshold.cards.words import call_sentence, duration
from gtfshold.live.departure import Departure, Missing
from gtfshold.model.forecast import Spread
from gtfshold.model.limits import Price
from gtfshold.model.live import Waiting, best_hold
from gtfshold.wording import count, listed


@dataclass(frozen=True)
class Wait:
    """The answer for some of the missing feeders.

    Attributes:
        hold_min: From now until the bus leaves at the latest; 0 means go.
        awaited: The trip ids of those it waits for.
    """

    hold_min: float
    awaited: list[str]
    saving_rider_min: float
    reason: str


@dataclass(frozen=True)
class ReadyBus:
    """A bus that could leave, ``waited_min`` after its time, and may be ``waiting`` already.

    A ``feeder`` is one of ``missing``.
    """

    bus: Departure
    missing: Missing
    waited_min: float
    waiting: bool
    aboard: float

    def on_call(self, feeder: int, rule: Rule, riders: int) -> Wait:
        """Follow the card, for riders who have been called in."""
        route, expected_s = self._route(feeder), self._expected_s(feeder)
        if not riders:
            return Wait(0, [], 0, f"Nobody on the {route} wants this bus.")
        advice = self._follow(rule, riders, feeder)
        reason = (
            f"{count(riders, 'rider')} from the {route} should be at the door "
            f"{duration(expected_s)} after the scheduled departure. The card says: "
            f"{call_sentence(rule)}."
        )
        return self._until(advice.give_up_s, feeder, riders, reason)

    def by_edited_limit(self, feeder: int, limit_s: int, grace_s: int = 0) -> Wait:
        """Keep to a limit that the planner has set, if the feeder should come within it."""
        advice = self._follow(Rule(limit_s, limit_s, limit_s, grace_s), 1, feeder)
        order = f"wait up to {duration(limit_s)}" if limit_s else "do not wait"
        reason = f"Your edited rule for the {self._route(feeder)} says: {order}."
        if limit_s and advice.action == "go":
            reason += " Its riders would come too late."
        riders = float(self.bus.riders[self.missing.slots[feeder]])
        return self._until(advice.give_up_s, feeder, riders, reason)

    def for_usual_riders(self, feeders: list[int]) -> Wait:
        """Work out the best hold, where nobody has said how many are coming."""
        bus, missing, column = self.bus, self.missing, (feeders, None)
        riders, left_min = bus.riders[missing.slots][feeders], bus.cap_min - self.waited_min
        door = missing.at_door
        saving, hold, awaited = best_hold(
            Waiting(
                aboard=np.array([self.aboard]),
                tau=np.array([self._next_bus_min]),
                left=np.array([left_min]),
                price=Price(np.array([self._price]), np.array([bus.price_growth])),
                riders=riders[:, None],
                arrival=Spread(np.maximum(door.mean, 0.01), door.sd, door.shape)[column],
                earliest=missing.earliest_min[column],
                wait_weight=bus.wait_weight,
            )
        )
        chosen = np.array(feeders)[awaited[:, 0]].tolist()
        if chosen:
            reason = (
                "Leave as soon as the riders from the "
                f"{listed(dict.fromkeys(map(self._route, chosen)))} are aboard. Otherwise about "
                f"{riders[awaited[:, 0]].sum():.1f} riders {self._miss}. Holding delays "
                f"{self.aboard:.0f} on board, and should save {saving[0]:.0f} rider-minutes in all."
            )
        elif left_min <= 0:
            reason = f"The bus has reached its cap of {count(bus.cap_min, 'minute')}."
        else:
            later = " and those further on" if bus.price or bus.price_growth else ""
            reason = (
                f"About {riders.sum():.1f} riders {self._miss}, but no hold within the "
                f"{left_min:.1f} minutes left under the cap would save them as much as it would "
                f"cost the {self.aboard:.0f} on board{later}."
            )
        trips = [missing.trip_ids[feeder] for feeder in chosen]
        return Wait(float(hold[0]), trips, float(saving[0]), reason)

    def worth_asking(self, feeder: int, rule: Rule) -> str:
        """Say, of a feeder that is not waited for, whether a call would change that."""
        fewest, route = self._follow(rule, None, feeder).fewest_riders, self._route(feeder)
        return f"Ask the {route}: the card waits if it has {fewest} or more." if fewest else ""

    def _follow(self, rule: Rule, riders: int | None, feeder: int) -> CallAdvice:
        now_s = 60 * self.waited_min
        return follow_card(rule, riders, self._expected_s(feeder), now_s, waiting=self.waiting)

    def _until(self, give_up_s: int | None, feeder: int, riders: float, reason: str) -> Wait:
        if give_up_s is None:
            return Wait(0, [], 0, reason)
        bus, door_min = self.bus, self._expected_s(feeder) / 60
        price = Price(np.array([bus.price]), np.array([bus.price_growth]))
        spared = riders * float(spared_each(bus.tau_min, door_min, bus.wait_weight))
        cost = cost_of_wait(self.aboard, price, self.waited_min, door_min)
        trips = [self.missing.trip_ids[feeder]]
        return Wait(give_up_s / 60 - self.waited_min, trips, spared - cost, reason)

    def _route(self, feeder: int) -> str:
        return self.bus.routes[self.missing.slots[feeder]]

    def _expected_s(self, feeder: int) -> int:
        return round(60 * (self.waited_min + float(self.missing.at_door.mean[feeder])))

    @property
    def _next_bus_min(self) -> float:
        return self.bus.tau_min - self.waited_min

    @property
    def _price(self) -> float:
        return self.bus.price + self.bus.price_growth * self.waited_min

    @property
    def _miss(self) -> str:
        if self.bus.last_trip:
            return "are stranded, as this is the last trip"
        return f"wait {max(self._next_bus_min, 0):.0f} minutes for the next bus"
