"""Each hub's card in words. It is read off the call columns, so it says just what they hold."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gtfshold.arrays import Bools, Ints
from gtfshold.cards.coverage import Bus, coverage
from gtfshold.cards.rule import CALL_COLUMNS, Rule
from gtfshold.cards.words import APPROXIMATE, CANDIDATE, call_sentence, duration, grace_sentence
from gtfshold.wording import listed, minutes, short_time

_LONG_HEADWAY_MIN = 20
_MOST_ARRIVALS = 20
_DEPARTURE = [
    "to_trip_id",
    "to_route_name",
    "to_destination",
    "departure_time",
    "last_trip",
    "tau_s",
]
_COLUMNS = [*_DEPARTURE, "from_route_name", "arrival_time", *CALL_COLUMNS]


@dataclass(frozen=True)
class CardRule:
    """One rule of a card.

    Attributes:
        covers: Its departures, in phrases such as "Routes 1 and 4, before 19:00". A departure
            that a phrase names by its time is not covered by a wider phrase of another rule.
        departures: How many those are.
        last_trips: They are all last trips.
    """

    rule: Rule
    covers: list[str]
    departures: int
    last_trips: bool


@dataclass(frozen=True)
class Card:
    """The call rules of one hub on one date.

    Attributes:
        timed: The hub has timed connections that day, and not only chance meets.
        approximate: The feed gives some of its departures' times only roughly.
        shortest_headway_min: No bus with a shorter one has a rule, even where a phrase covers its
            route all day. 0 if there is no need to say so.
        rules: From the shortest wait to the longest, with last trips at the end.
        exceptions: Whole sentences, for edits that give a feeder a rule of its own.
        neighbours: Whole sentences, for the other operators that feed the hub.
    """

    date: str
    day_type: str
    hub_id: str
    hub_name: str
    timed: bool
    approximate: bool
    shortest_headway_min: int
    rules: list[CardRule]
    exceptions: list[str]
    neighbours: list[str]

    @property
    def grace_s(self) -> int | None:
        """The grace, if every rule that waits has the same."""
        graces = {each.rule.grace_s for each in self.rules if each.rule.waits}
        return graces.pop() if len(graces) == 1 else None

    def headings(self) -> list[str]:
        """Give the headings of the card's table."""
        headings = ["The bus that waits", "1 rider", "2 riders", "3 or more"]
        return [*headings, "Give up after another"] if self._graces_differ else headings

    def rows(self) -> list[tuple[list[str], list[str]]]:
        """Give each rule's departures, and its cells under the other headings."""
        return [(each.covers, _cells(each.rule, self._graces_differ)) for each in self.rules]

    def notes(self) -> list[str]:
        """Give the sentences that go under the table."""
        notes = list(self.exceptions)
        if self.grace_s is not None:
            notes.append(grace_sentence(self.grace_s))
        if headway := self.shortest_headway_min:
            notes.append(f"Buses more frequent than every {headway} minutes do not wait.")
        notes += self.neighbours
        if self.approximate:
            notes.append(APPROXIMATE)
        return notes if self.timed else [*notes, CANDIDATE]

    def lines(self) -> list[str]:
        """Give the whole card as sentences."""
        rules = [
            f"{'; '.join(each.covers)}: {call_sentence(each.rule, self._graces_differ)}."
            for each in self.rules
        ]
        return rules + self.notes()

    @property
    def _graces_differ(self) -> bool:
        return self.grace_s is None and any(each.rule.waits for each in self.rules)


def _cells(rule: Rule, with_grace: bool) -> list[str]:
    limits = [_short(each) if each else "go" for each in (rule.one_s, rule.two_s, rule.more_s)]
    grace = _short(rule.grace_s) if rule.waits else ""
    return [*limits, grace] if with_grace else limits


def _short(seconds: int) -> str:
    return duration(seconds).replace("minutes", "min").replace("minute", "min")


def make_cards(rules: pd.DataFrame) -> list[Card]:
    """Give the card of each date and hub in some rows of rules.csv, which are whole hubs."""
    hubs = rules.groupby(["service_date", "hub_id"], sort=False)
    telling = _telling_rows(rules, hubs.ngroup().to_numpy())
    rows, row = rules.loc[telling, _COLUMNS].to_numpy(dtype=object), np.cumsum(telling) - 1
    heading = hubs[["service_date", "day_type", "hub_id", "hub_name"]].head(1).to_numpy().tolist()
    timed, rough = (rules["kind"] != "meet").to_numpy(), (rules["approximate_time"] == 1).to_numpy()
    headway_min = np.minimum(rules["tau_s"].to_numpy() // 300 * 5, _LONG_HEADWAY_MIN)
    last_trip, foreign = rules["last_trip"].to_numpy() > 0, (rules["from_feed"] != "").to_numpy()

    def card(some: Ints, date: str, day_type: str, hub_id: str, hub_name: str) -> Card:
        own, exceptions = _rules_and_exceptions(rows[row[some[telling[some]]]].tolist())
        return Card(
            date=date,
            day_type=day_type,
            hub_id=hub_id,
            hub_name=hub_name,
            timed=bool(timed[some].any()),
            approximate=bool(rough[some].any()),
            shortest_headway_min=min(headway_min[some][~last_trip[some]].tolist(), default=0),
            rules=own,
            exceptions=exceptions,
            neighbours=_other_operators(rules.take(some)) if foreign[some].any() else [],
        )

    return [card(np.asarray(hubs.indices[each[0], each[2]]), *each) for each in heading]


def _telling_rows(rules: pd.DataFrame, card: Ints) -> Bools:
    """Mark one feeder of each departure; or all, on a card where a feeder has a rule of its own."""
    departures = rules[_DEPARTURE].assign(card=card)
    repeat = departures.duplicated().to_numpy()
    same_rule = departures.assign(**{name: rules[name] for name in CALL_COLUMNS}).duplicated()
    return ~repeat | np.isin(card, card[repeat & ~same_rule.to_numpy()])


@dataclass(frozen=True)
class _Feeder:
    route: str
    due: str
    rule: Rule


def _rules_and_exceptions(rows: list[list[Any]]) -> tuple[list[CardRule], list[str]]:
    feeders: dict[Bus, list[_Feeder]] = defaultdict(list)
    for trip, route, destination, time, last_trip, tau_s, feeder, due, *call_s in rows:
        bus = Bus(short_time(time), route, destination, bool(last_trip), trip, tau_s)
        feeders[bus].append(_Feeder(feeder, short_time(due), Rule._make(call_s)))
    usual = _usual_rules(feeders)

    buses: dict[Rule, list[Bus]] = defaultdict(list)
    for bus, rule in usual.items():
        buses[rule].append(bus)
    rules = [
        CardRule(rule, phrases, len(buses[rule]), all(bus.last_trip for bus in buses[rule]))
        for rule, phrases in coverage(usual).items()
    ]
    return sorted(rules, key=lambda each: (each.last_trips, each.rule)), _exceptions(feeders, usual)


def _usual_rules(feeders: dict[Bus, list[_Feeder]]) -> dict[Bus, Rule]:
    """Give each bus the rule of most of its feeders; on a tie, the commoner on the whole card."""
    on_card = Counter(feeder.rule for own in feeders.values() for feeder in own)

    def commonest(rules: list[Rule]) -> Rule:
        return max(rules, key=lambda rule: (rules.count(rule), on_card[rule]))

    return {bus: commonest([feeder.rule for feeder in own]) for bus, own in feeders.items()}


def _exceptions(feeders: dict[Bus, list[_Feeder]], usual: dict[Bus, Rule]) -> list[str]:
    """Word the feeders whose rule is not their departure's: a whole route at once if it can be."""
    of_route: dict[str, list[Rule]] = defaultdict(list)
    odd: dict[tuple[str, Rule], list[str]] = defaultdict(list)
    for bus, own in feeders.items():
        for feeder in own:
            of_route[feeder.route].append(feeder.rule)
            if feeder.rule != usual[bus]:
                odd[feeder.route, feeder.rule].append(f"{bus.named()} (feeder due {feeder.due})")
    sentences = []
    for (route, rule), buses in odd.items():
        always = len(buses) > 1 and set(of_route[route]) == {rule}
        to = "any bus" if always else f"route {listed(buses)}"
        sentences.append(f"Except riders from route {route} for {to}: {call_sentence(rule)}.")
    return sentences


def _other_operators(rules: pd.DataFrame) -> list[str]:
    """Tell a dispatcher which other operators' arrivals count, from the rules of one hub."""
    sentences = []
    for operator, own in rules[rules["from_feed"] != ""].groupby("from_feed"):
        times = sorted(set(map(short_time, own["arrival_time"])))
        many = f"{len(times)} times from {times[0]} to {times[-1]}"
        due = many if len(times) > _MOST_ARRIVALS else f"at {listed(times)}"
        walk_min = -(-int(own["walk_s"].max()) // 60)
        walk = f" Allow up to {minutes(60 * walk_min)} for their walk." if walk_min else ""
        sentences.append(
            f"Wait in the same way for riders from {operator}, due {due}.{walk} If one is late "
            "and nobody has called, ask its control room who is changing."
        )
    return sentences
