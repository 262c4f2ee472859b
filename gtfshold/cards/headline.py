"""What each card would do at timed transfers, in a manager's terms. Days are simulated."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gtfshold.arrays import Floats, Ints
from gtfshold.cards.on_call import OnCall, stated_policy
from gtfshold.cards.rule import CallRules
from gtfshold.days.plan import Plan
from gtfshold.days.policies import Blind
from gtfshold.days.simulation import RandomDays, Simulated, World
from gtfshold.days.timing import Timing
from gtfshold.inputs.current_rule import CurrentRule
from gtfshold.inputs.settings import CARDS, Settings
from gtfshold.model.scoring import MEASURES
from gtfshold.wording import listed

_CONNECTIONS_PLAYED = 300_000  # A large network averages out in fewer days,
_FEWEST_DAYS, _MOST_DAYS = 3, 400  # within these bounds.
_MOST_REMEMBERED = 64
_SHOWN = ("missed_riders", "stranded_riders", "held_minutes")

HEADLINE_WORDS = (
    "Left behind: riders who miss their bus. Stranded: those of them who have no later one. Late "
    "pull-ins: the minutes that holding adds to the ends of buses' days, which can be overtime."
)

Headline = dict[str, Any]


@dataclass(frozen=True)
class Outcome:
    """An average day under one way of holding.

    Attributes:
        by_bank, by_place: Each of the ``MEASURES``, for each timed bank and for each place.
        passed_on, late_pull_in_min: By date; see :class:`Simulated`.
    """

    by_bank: dict[str, Floats]
    by_place: dict[str, Floats]
    passed_on: Floats
    late_pull_in_min: Floats


class Trial:
    """The same random days at the timed connections, for any number of cards.

    A *place* is one hub on one date.

    Attributes:
        timed, plan, drawn: The rows of the rules that are played, their plan, and its days.
        bank_id, bank_departures: For each bank.
        date, hub_id, departures, a_row_of_place: For each place; the last is a row of the rules.
        unheld: How the days go with no holding.
    """

    def __init__(self, plan: Plan, rules: pa.Table, timed: Ints, settings: Settings) -> None:
        self.timed, self.plan, self._settings = timed, plan.only(timed), settings
        lead = self.plan.lead
        buses = rules.select(["hub_id", "bank_id"]).take(timed[lead]).to_pandas()
        buses["date"] = self.plan.connections.date[lead]
        self._place = (
            buses.groupby(["date", "hub_id"], sort=False, observed=True).ngroup().to_numpy()
        )
        first = np.unique(self._place, return_index=True)[1]
        self.date, self.hub_id = (buses[name].to_numpy()[first] for name in ("date", "hub_id"))
        self.a_row_of_place, self.departures = timed[lead[first]], np.bincount(self._place)
        bank, self.bank_id = pd.factorize(buses["bank_id"].to_numpy())
        self.bank_departures = np.bincount(bank)
        self._place_of_bank = self._place[np.unique(bank, return_index=True)[1]]

        self.days = int(np.clip(_CONNECTIONS_PLAYED // len(timed), _FEWEST_DAYS, _MOST_DAYS))
        world = World(self.plan, bank, settings["on_time_late_min"])
        self.drawn = RandomDays(world, settings["seed"], range(self.days), same_riders=True)
        self._played: dict[tuple[int, float], Outcome] = {}
        self.unheld = self._averaged(self.drawn.unheld)

    @classmethod
    def of(cls, plan: Plan, rules: pa.Table, settings: Settings) -> "Trial | None":
        """Give the trial of an analysis, if it has any timed connection."""
        timed = np.flatnonzero(pc.not_equal(rules["kind"], "meet").to_numpy())
        return cls(plan, rules, timed, settings) if len(timed) else None

    @cached_property
    def today(self) -> Outcome:
        """How the days go under the agency's present rule."""
        current = CurrentRule.read(self._settings["current"])
        if current.kind == "none":
            return self.unheld
        policy = stated_policy(current, self.plan.connections, same_riders=True)
        return self._averaged(self.drawn.play(policy, self._settings["call_share"] / 100))

    def play(self, rules: CallRules, call_share: float | None = None) -> Outcome:
        """Play every connection's rule, with some percentage of drivers calling, or the usual."""
        rules = rules.take(self.timed)
        share = self._settings["call_share"] if call_share is None else call_share
        key = hash(rules.limit_min.tobytes() + rules.grace_min.tobytes()), share
        if (outcome := self._played.get(key)) is None:
            if len(self._played) >= _MOST_REMEMBERED:
                self._played.clear()
            outcome = self._averaged(self.drawn.play(OnCall(rules), share / 100))
            self._played[key] = outcome
        return outcome

    def _averaged(self, played: Simulated) -> Outcome:
        by_bank = dict(zip(MEASURES, played.scores.mean(axis=2), strict=True))
        place = self._place_of_bank
        by_place = {name: np.bincount(place, by_bank[name]).astype(float) for name in MEASURES}
        return Outcome(
            by_bank, by_place, played.passed_on.mean(axis=1), played.late_pull_in_min.mean(axis=1)
        )

    def late_share(self, outcome: Outcome | None = None) -> Floats:
        """Give each place's share of late departures in an outcome, or with no holding."""
        return (outcome or self.unheld).by_place["late_departures"] / self.departures

    def headlines(
        self, card: str, in_force: CallRules, choices: Mapping[str, CallRules]
    ) -> dict[int, Headline]:
        """Give the headline of each date, by its number; see docs/files.md."""
        others = {name: self.play(rules) for name, rules in choices.items()}
        before, cards = self.today, self.play(in_force)
        played = {"before": before, "cards": cards, "half_call": self.play(in_force, 50)}
        riders = np.bincount(self._place[self.plan.departure], self.plan.connections.riders)
        saved = before.by_place["rider_minutes"] - cards.by_place["rider_minutes"]

        def figures(places: Ints, date: int | None = None) -> dict[str, Any]:
            return {
                "transfer_riders": round(float(riders[places].sum()), 1),
                "departures": int(self.departures[places].sum()),
                **{name: self._figures(each, places, date) for name, each in played.items()},
                "choices": {n: self._figures(each, places, date) for n, each in others.items()},
            }

        found = {}
        for date in np.unique(self.date).tolist():
            places = np.flatnonzero(self.date == date)
            saving = saved[places].sum() + before.passed_on[date] - cards.passed_on[date]
            found[date] = {
                "against": self._settings["current"],
                "card": card,
                "simulated_days": self.days,
                "call_share": self._settings["call_share"],
                **figures(places, date),
                "saving_rider_minutes": round(float(saving), 1),
                "hubs": {self.hub_id[at]: figures(np.array([at])) for at in places.tolist()},
            }
        return found

    def by_date(self, rules: CallRules, timing: Timing | None) -> dict[int, dict[str, float]]:
        """Give each date's riders, and a card's figures if the same days had another timetable."""
        drawn, connections = self.drawn, self.plan.connections
        policies = OnCall(rules.take(self.timed)), Blind(np.zeros(len(connections)), True)
        played = (
            drawn.under(each, self._settings["call_share"] / 100, timing) for each in policies
        )
        outcome = self._averaged(drawn.world.totals(drawn.roads, *played))
        riders = np.bincount(connections.date, connections.riders).tolist()
        return {
            date: {"transfer_riders": round(riders[date], 1)}
            | self._figures(outcome, np.flatnonzero(self.date == date), date)
            for date in np.unique(self.date).tolist()
        }

    def _figures(self, outcome: Outcome, places: Ints, date: int | None) -> dict[str, float]:
        """Add up some places. Pull-ins belong to a whole ``date``, and to no hub."""
        found = {name: round(float(outcome.by_place[name][places].sum()), 1) for name in _SHOWN}
        late = outcome.by_place["late_departures"][places].sum() / self.departures[places].sum()
        found["on_time_share"] = round(1 - float(late), 3)
        if date is not None:
            found["late_pull_in_minutes"] = round(float(outcome.late_pull_in_min[date]), 1)
        return found


def riders_a_day(riders: float) -> str:
    """Write an average number of riders, with no false precision."""
    return f"{riders:,.0f}" if riders >= 9.95 else f"{riders:.1f}"


def headline_rows(headline: Headline, hub_id: str | None = None) -> list[list[str]]:
    """Set the cards beside today's rule, for a date or one of its hubs, under a heading row."""
    place = headline if hub_id is None else headline["hubs"][hub_id]
    today = CurrentRule.read(headline["against"]).in_words()
    shown = {f"Today: {today}": place["before"]}
    for name, figures in _cards_shown(headline, place).items():
        shown[_CARD_NAMES[name]] = figures
    keys = [key for key in _COLUMNS if key in place["cards"]]
    return [
        ["", *(_COLUMNS[key][0] for key in keys)],
        *([name, *(_COLUMNS[key][1](each[key]) for key in keys)] for name, each in shown.items()),
    ]


def in_force_row(headline: Headline) -> int:
    """Give the row of :func:`headline_rows` that is the card in force."""
    return 2 + list(_cards_shown(headline, headline)).index(headline["card"])


def today_to_card(headline: Headline, hub_id: str) -> dict[str, str]:
    """Give what the card in force would do at one hub, such as "Left behind": "215 to 115"."""
    rows = headline_rows(headline, hub_id)
    columns = zip(rows[0], rows[1], rows[in_force_row(headline)], strict=True)
    return {title: f"{today} to {card}" for title, today, card in columns if title}


def _cards_shown(headline: Headline, place: Mapping[str, Any]) -> dict[str, Any]:
    return {**place.get("choices", {}), headline["card"]: place["cards"]}


def purposes(headline: Headline) -> list[str]:
    """Say what each computed card is for, and which of them do just the same on a date."""
    figures = {name: each for name, each in headline.get("choices", {}).items() if name in CARDS}
    lines = [f"{name}: {_PURPOSES[name]}." for name in figures]
    same = [name for name, each in figures.items() if list(figures.values()).count(each) > 1]
    return [*lines, f"On this day, {listed(same)} are the same card."] if same else lines


def verdict(headline: Headline) -> str:
    """Say so if the card leaves more riders behind, or strands more, than today's rule."""
    for key, worse in (
        ("missed_riders", "leaves more riders behind"),
        ("stranded_riders", "strands more riders"),
    ):
        before, after = (headline[side][key] for side in ("before", "cards"))
        if after > before and riders_a_day(after) != riders_a_day(before):
            return (
                f"This card {worse} than today's rule: {riders_a_day(after)} a day against "
                f"{riders_a_day(before)} (simulated)."
            )
    return ""


def drivers_who_call(share: float) -> str:
    """Write a percentage of drivers, as an assumption."""
    who = "every late driver calls" if share == 100 else f"{share:g}% of late drivers call"
    return f"{who} in their riders"


def calls_sentence(headline: Headline) -> str:
    """Say how many drivers were taken to call, and what happens if half do."""
    share, half = headline["call_share"], headline.get("half_call")
    assumed = f"Assumed: {drivers_who_call(share)}."
    if half is None or share == 50:
        return assumed
    return (
        f"{assumed} If {'only ' if share > 50 else ''}half do, this card leaves "
        f"{riders_a_day(half['missed_riders'])} behind and strands "
        f"{riders_a_day(half['stranded_riders'])}."
    )


_PURPOSES = {
    "on-time": "the most punctual, for an agency that is judged on its on-time share",
    "balanced": "leaves fewest riders behind, while it keeps nearly all of the time saved",
    "riders": "saves riders most time, however many buses that makes late",
}
_CARD_NAMES = {
    "on-time": "Card: on-time",
    "balanced": "Card: balanced",
    "riders": "Card: riders",
    "computed": "The computed card",
    "own": "Your card",
}
_COLUMNS: dict[str, tuple[str, Callable[[float], str]]] = {
    "missed_riders": ("Left behind", riders_a_day),
    "stranded_riders": ("Stranded", riders_a_day),
    "on_time_share": ("On time", "{:.0%}".format),
    "late_pull_in_minutes": ("Late pull-ins", "{:+z,.0f} min".format),
}
