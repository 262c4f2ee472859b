"""Each hub's card, and each route's slip, as they are printed."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gtfshold.arrays import Ints
from gtfshold.cards import words
from gtfshold.cards.lines import Line, Served, by_hub, exceptions, winning
from gtfshold.cards.rule import CALL_COLUMNS, Rule
from gtfshold.wording import (
    clock,
    count,
    listed,
    long_date,
    minutes,
    natural,
    routes_named,
    short_time,
)

if TYPE_CHECKING:
    from gtfshold.analysis.store import Stored

_MOST_ARRIVALS = 20
_SHORT_CARD = 4  # Lines. Past this, those that gtfshold words share a row if they share a rule.


@dataclass(frozen=True)
class Slip:
    """What one route's drivers need where there is no dispatcher. All are finished words."""

    route: str
    title: str
    lines: list[str]
    last_trip: str
    radio: str
    issued: list[str]


@dataclass(frozen=True)
class Card:
    """The call rules of one hub on one date.

    Attributes:
        timed: The hub has timed connections that day, and not only chance meets.
        own, edited: It is the agency's own card; it differs from the one that was analysed.
        printed: Its lines, with those for any edits in rules.csv at the end.
        singly: A route and a sentence, for each edit that no line can tell from its twin.
        served: Its connections.
        shortest_headway_min: A bus that is followed sooner has no rule; 0 if that needs no saying.
        left_off: Whole sentences, on the routes that leave the hub and have no rule.
        cautions: Whole sentences, on other operators and on what is doubtful.
        effective, note: The date from which it is in effect, and the agency's sentence; or blank.
    """

    date: str
    day_type: str
    hub_id: str
    hub_name: str
    timed: bool
    own: bool
    edited: bool
    printed: list[Line]
    singly: list[tuple[str, str]]
    served: Served
    shortest_headway_min: float
    left_off: list[str]
    cautions: list[str]
    effective: str
    note: str

    @property
    def issued(self) -> list[str]:
        """The sentences that go under its title."""
        effective = self.effective and f"In effect from {long_date(self.effective)}."
        return [sentence for sentence in (effective, self.note) if sentence]

    def headings(self) -> list[str]:
        """Give the headings of the card's table."""
        headings = ["The bus that waits", "1 rider", "2 riders", "3 or more"]
        return [*headings, "Give up after another"] if _graces_differ(self.printed) else headings

    def rows(self) -> list[tuple[str, list[str]]]:
        """Say whom each line is for, and give its cells under the other headings."""
        with_grace = _graces_differ(self.printed)
        return [(who, words.cells(rule, with_grace)) for who, rule in self._worded(self.printed)]

    def notes(self) -> list[str]:
        """Give the sentences that go under the table."""
        return [*self.reading(), self.routes(), *self.left_off, *self.cautions]

    def lines(self) -> list[str]:
        """Give the whole card as sentences."""
        return [*self.rules(), *self.notes()]

    def rules(self) -> list[str]:
        """Give a sentence for each line."""
        return self._sentences(self.printed)

    def reading(self) -> list[str]:
        """Give the notes without which the lines could be misread."""
        return self._reading(self.printed, self.served)

    def routes(self) -> str:
        """Say which routes it is for."""
        return f"For {routes_named(self._route_names, capital=False)}."

    def slips(self) -> list[Slip]:
        """Give a slip for each route, with only the lines that its buses follow."""
        return [self._slip(route) for route in self._route_names]

    @property
    def _route_names(self) -> list[str]:
        return sorted(set(self.served.route), key=natural)

    def _worded(self, lines: list[Line]) -> list[tuple[str, Rule]]:
        if self.own or len(lines) <= _SHORT_CARD:
            return [(words.who(line), line.rule) for line in lines]
        alike = groupby(lines, lambda line: (line.rule, bool(line.last_trip)))
        return [("; ".join(map(words.who, some)), rule) for (rule, _), some in alike]

    def _sentences(self, lines: list[Line]) -> list[str]:
        with_grace = _graces_differ(lines)
        return [
            f"{who}: {words.call_sentence(rule, with_grace)}." for who, rule in self._worded(lines)
        ]

    def _reading(self, lines: list[Line], served: Served) -> list[str]:
        singly = [sentence for route, sentence in self.singly if route in served.route]
        waits = [line for line in lines if line.rule.waits]
        if not waits:
            return singly if lines or singly else [words.NO_BUS_WAITS]
        notes = []
        rivals = [line for line in lines if not line.last_trip]
        if rivals != lines[:-1]:  # That one closing line for last trips wins goes without saying.
            rivals = lines
        if (np.sum([line.matches(served) for line in rivals], axis=0) > 1).any():
            notes.append(words.LOWER_LINE_WINS)
        if not _graces_differ(lines):
            notes.append(words.grace_sentence(waits[0].rule.grace_s))
        headway_min = self.shortest_headway_min
        unbounded = (line.next_bus_over_min or 0 for line in waits if not line.last_trip)
        if min(unbounded, default=np.inf) < headway_min - 1:
            notes.append(f"Buses under {count(headway_min, 'minute')} apart do not wait.")
        return [*notes, *singly]

    def _slip(self, route: str) -> Slip:
        served = self.served.take(self.served.route == route)
        followed = np.unique(winning(self.printed, served)).tolist()
        lines = [self.printed[at] for at in followed if at >= 0]
        lines = [replace(line, routes=(route,)) if line.routes else line for line in lines]
        last_times = sorted(set(served.time_s[np.isinf(served.next_bus_min)].tolist()))
        more_follow = served.time_s.max() not in last_times
        fed = set(self.served.route[self.served.from_route == route])
        return Slip(
            route=route,
            title=f"{routes_named([route])} at {self.hub_name}, {self.day_type}s",
            lines=[*self._sentences(lines), *self._reading(lines, served)],
            last_trip=words.last_trip_sentence(list(map(clock, last_times)), more_follow),
            radio=words.radio_sentence(route, sorted(fed - {route}, key=natural)),
            issued=self.issued,
        )


def _graces_differ(lines: list[Line]) -> bool:
    return len({line.rule.grace_s for line in lines if line.rule.waits}) > 1


def make_cards(stored: "Stored", rules: pd.DataFrame) -> list[Card]:
    """Give the card of each date and hub in some rows of the rules, which are whole hubs."""
    lines, unedited = stored.lines, stored.unedited
    every, calls = Served.of(rules), rules[list(CALL_COLUMNS)].to_numpy()
    was = calls if unedited is None else unedited[rules.index]
    numbers = by_hub(lines, list(dict.fromkeys(every.hub)))
    names = rules[["service_date", "hub_name"]].to_numpy(dtype=object)
    timed, rough = (rules["kind"] != "meet").to_numpy(), (rules["approximate_time"] == 1).to_numpy()
    foreign = (rules["from_feed"] != "").to_numpy()
    headway_min = stored.settings["min_headway_min"]
    left_off = {day.date: day.left_off for day in stored.dates}

    def card(rows: Ints) -> Card:
        served, (date, hub_name) = every.take(rows), names[rows[0]]
        hub_id, day_type = served.hub[0], served.day_type[0]
        own = list(_that_apply([lines[number] for number in numbers[hub_id]], served))
        if stored.card == "computed":  # It was stored without lines. Edits go on top of its own.
            own = exceptions([], served, was[rows])[0]
        added, untold = exceptions(own, served, calls[rows])
        cautions = _other_operators(rules.take(rows)) if foreign[rows].any() else []
        if rough[rows].any():
            cautions.append(words.APPROXIMATE)
        if not timed[rows].any():
            cautions.append(words.CANDIDATE)
        without = [each for each in left_off[date] or () if each.hub == hub_id]
        may_be_frequent = left_off[date] is None or not timed[rows].any()
        has_frequent = may_be_frequent or any(each.why == "frequent" for each in without)
        keeps_to_headway = has_frequent and served.next_bus_min.min() >= headway_min
        return Card(
            date=date,
            day_type=day_type,
            hub_id=hub_id,
            hub_name=hub_name,
            timed=bool(timed[rows].any()),
            own=stored.card == "own",
            edited=bool((was[rows] != calls[rows]).any()),
            printed=list(_that_apply([*own, *added], served)) if added else own,
            singly=_singly(rules.take(rows[untold])) if untold.any() else [],
            served=served,
            shortest_headway_min=headway_min if keeps_to_headway else 0,
            left_off=words.left_off_sentences([e for e in without if e.route not in served.route]),
            cautions=cautions,
            effective=stored.settings["card_effective"],
            note=stored.settings["card_note"],
        )

    groups = rules.groupby(["service_date", "hub_id"], sort=False).indices.values()
    return [card(np.asarray(rows)) for rows in sorted(groups, key=lambda rows: rows[0])]


def as_lines(cards: list[Card]) -> list[Line]:
    """Give the lines of each hub's first card for each day type, as card.csv would hold them."""
    first: dict[tuple[str, str], Card] = {}
    for card in cards:
        first.setdefault((card.hub_id, card.day_type), card)
    return [
        replace(line, hubs=(hub_id,), day_types=(day_type,))
        for (hub_id, day_type), card in first.items()
        for line in card.printed
    ]


def _that_apply(lines: list[Line], served: Served) -> Iterator[Line]:
    """Leave out the lines for other days or other hubs' routes, and those wholly overruled."""
    lines = [line for line in lines if served.day_type[0] in line.day_types or not line.day_types]
    followed = set(winning(lines, served).tolist())
    for number, line in enumerate(lines):
        names_routes = line.routes or line.from_routes
        if number in followed or not (names_routes or line.matches(served).any()):
            yield line


def _singly(rules: pd.DataFrame) -> list[tuple[str, str]]:
    """Word the edits that no line can tell from a twin: the same routes, at the same minute."""
    return [
        (
            row["to_route_name"],
            f"Except the {row['to_route_name']} to {row['to_destination']} at "
            f"{short_time(row['departure_time'])}, for the {row['from_route_name']} due at "
            f"{short_time(row['arrival_time'])}: {words.call_sentence(Rule.of(row))}.",
        )
        for row in rules.to_dict("records")
    ]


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
            f"The card also covers riders from {operator}, due {due}.{walk} If one is late "
            "and nobody has called, ask its control room who is changing."
        )
    return sentences
