"""The grounds on which a bus may wait now: its card, a planner's limit, or the usual riders."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gtfshold.analysis.edits import Edited
from gtfshold.cards.price import cost_of_wait, spared_each
from gtfshold.cards.rule import CALL_COLUMNS, CallAdvice, Rule, follow_card
from gtfshold.cards.words import call_sentence, duration
from gtfshold.live.departure import Departure, Departures, Missing
from gtfshold.model.forecast import Spread
from gtfshold.model.limits import Price
from gtfshold.model.live import Waiting, best_hold
from gtfshold.wording import count, listed, weight_note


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
        weight = self.departures.plan.wait_weight
        shape = self.departures.shapes[[late.row for late in missing], None]
        (saving,), (hold_min,), is_awaited = best_hold(
            Waiting(
                aboard=np.array([self.aboard]),
                tau=np.array([bus.tau_min - self.waited_min]),
                left=np.array([left_min]),
                price=self._price(self.waited_min),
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
        later = " and those further on" if bus.price or bus.price_growth else ""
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
        cost = cost_of_wait(self.aboard, self._price(0), self.waited_min, door_min)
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

    def _price(self, from_min: float) -> Price:
        """Give the knock-on price, with time counted from so long after the scheduled departure."""
        growth = self.bus.price_growth
        return Price(np.array([self.bus.price + growth * from_min]), np.array([growth]))
