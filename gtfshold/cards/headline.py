"""What each card would do at timed transfers, in a manager's terms. Days are simulated."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gtfshold.arrays import Bools, Floats, Ints, pack
from gtfshold.cards.on_call import OnCall, stated_policy
from gtfshold.cards.rule import CallRules
from gtfshold.days.plan import Plan
from gtfshold.days.simulation import RandomDays, Simulated, World
from gtfshold.inputs.current_rule import CurrentRule
from gtfshold.inputs.settings import Settings
from gtfshold.model.scoring import MEASURES

_CONNECTIONS_PLAYED = 300_000  # A large network averages out in fewer days,
_FEWEST_DAYS, _MOST_DAYS = 3, 400  # within these bounds.
_LATE = MEASURES.index("late_departures")
_SHOWN = ("missed_riders", "stranded_riders", "held_minutes")

HEADLINE_WORDS = (
    "Left behind: riders who miss their bus. Stranded: those of them who have no later one. Late "
    "pull-ins: the minutes that holding adds to the ends of buses' days, which can be overtime."
)

Headline = dict[str, Any]


class Trial:
    """The same random days at the timed connections, for any number of cards.

    A *place* is one hub on one date.

    Attributes:
        date, hub_id, departures, a_row_of_place: For each place; the last is a row of the rules.
    """

    def __init__(self, plan: Plan, rules: pa.Table, timed: Ints, settings: Settings) -> None:
        self._timed, self._plan, self._settings = timed, plan.only(timed), settings
        hub, ids = pd.factorize(rules["hub_id"].take(timed).to_pandas())
        key = pack(self._plan.connections.date, hub, len(ids))
        keys, first, self._place = np.unique(key, return_index=True, return_inverse=True)
        self.date, self.a_row_of_place = keys // len(ids), timed[first]
        self.hub_id = np.asarray(ids, dtype=object)[keys % len(ids)]
        self.departures = np.bincount(self._place[self._plan.lead])
        self.days = int(np.clip(_CONNECTIONS_PLAYED // len(timed), _FEWEST_DAYS, _MOST_DAYS))
        world = World(self._plan, self._place[self._plan.lead], settings["on_time_late_min"])
        self._days = RandomDays(world, settings["seed"], range(self.days), same_riders=True)
        self._played: dict[tuple[bytes, float], Simulated] = {}

    @classmethod
    def of(cls, plan: Plan, rules: pa.Table, settings: Settings) -> "Trial | None":
        """Give the trial of an analysis, if it has any timed connection."""
        timed = np.flatnonzero(pc.not_equal(rules["kind"], "meet").to_numpy())
        return cls(plan, rules, timed, settings) if len(timed) else None

    def late_share(self, rules: CallRules | None) -> Floats:
        """Give each place's share of late departures if every driver calls, or with no holding."""
        played = self._days.unheld if rules is None else self._play(rules, 100)
        return np.asarray(played.scores[_LATE].mean(axis=1) / self.departures)

    def sending_buses_to(self, place: int) -> Ints:
        """Give the places where the buses that leave from a place may last have held."""
        here = self._place[self._plan.lead] == place
        return np.setdiff1d(self._held_before[here], [-1, place])

    @cached_property
    def _held_before(self) -> Ints:
        at, previous = self._plan.departure_checkpoint, self._plan.checkpoints.previous
        place = np.full(len(previous) + 1, -1)
        place[at] = self._place[self._plan.lead]
        before = previous[at]
        while (goes_on := (before >= 0) & (place[before] < 0)).any():
            before[goes_on] = previous[before[goes_on]]
        return place[before]

    def _play(self, rules: CallRules, call_share: float) -> Simulated:
        rules = rules.take(self._timed)
        key = rules.limit_min.tobytes() + rules.grace_min.tobytes(), call_share
        if key not in self._played:
            self._played[key] = self._days.play(OnCall(rules), call_share / 100)
        return self._played[key]

    def headlines(
        self, card: str, in_force: CallRules, choices: Mapping[str, CallRules]
    ) -> dict[int, Headline]:
        """Give the headline of each date, by its number; see docs/files.md."""
        share, current = self._settings["call_share"], CurrentRule.read(self._settings["current"])
        before = self._days.unheld
        if current.kind != "none":
            today = stated_policy(current, self._plan.connections, same_riders=True)
            before = self._days.play(today, share / 100)
        cards = self._play(in_force, share)
        played = {"before": before, "cards": cards, "half_call": self._play(in_force, 50)}
        others = {name: self._play(rules, share) for name, rules in choices.items()}
        riders = np.bincount(self._place, self._plan.connections.riders)

        def figures(places: Ints, date: int | None = None) -> dict[str, Any]:
            departures = int(self.departures[places].sum())
            return {
                "transfer_riders": round(float(riders[places].sum()), 1),
                "departures": departures,
                **{n: _figures(each, places, departures, date) for n, each in played.items()},
                "choices": {
                    n: _figures(each, places, departures, date) for n, each in others.items()
                },
            }

        return {
            date: {
                "against": str(current),
                "card": card,
                "simulated_days": self.days,
                "call_share": share,
                **figures(places := np.flatnonzero(self.date == date), date),
                "saving_rider_minutes": _saving(before, cards, date, self.date == date),
                "hubs": {self.hub_id[at]: figures(np.array([at])) for at in places.tolist()},
            }
            for date in np.unique(self.date).tolist()
        }


def _figures(played: Simulated, places: Ints, departures: int, date: int | None) -> dict[str, Any]:
    """Give an average day at some places. Pull-ins belong to a whole ``date``, and to no hub."""
    sums = played.scores[:, places].sum(axis=(1, 2)) / played.scores.shape[2]
    total = dict(zip(MEASURES, sums.tolist(), strict=True))
    found = {name: round(total[name], 1) for name in _SHOWN}
    found["on_time_share"] = round(1 - total["late_departures"] / departures, 3)
    if date is not None:
        found["late_pull_in_minutes"] = round(float(played.late_pull_in_min[date].mean()), 1)
    return found


def _saving(before: Simulated, cards: Simulated, date: int, places: Bools) -> float:
    at_hubs = (before.scores[0, places] - cards.scores[0, places]).sum(axis=0)
    return round(float((at_hubs + before.passed_on[date] - cards.passed_on[date]).mean()), 1)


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
