"""Choosing the three computed cards, and holding them to their promises on simulated days.

The formula ranks each hub's options, but it knows little of what a hold does further down the
line. So a choice is played, with every driver calling, and is cut back until it keeps its bound.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from gtfshold.arrays import Bools, Floats, Ints
from gtfshold.cards.headline import Outcome, Trial
from gtfshold.cards.menu import AS_GOOD, Menu, Menus
from gtfshold.inputs.settings import CARDS, Settings
from gtfshold.threads import MANY_CONNECTIONS, two_at_a_time

MOST_POINTS_LOST = 5
NEARLY_BEST = 0.05  # The share of the best saving that may be given up to leave fewer behind.
_ERRORS_TO_SPARE = 2  # Standard errors, so that a bound also holds on days that were not tried.
_MOST_TO_SPARE = 0.2  # Of the bound, at a hub with so few departures that those errors are large.
_AIM = 0.97  # Of what is allowed, for the next try. It falls with each one, so that the tries end.
_OTHERS_TO_BLAME = 0.15  # A card that uses less than this of its allowance cannot mend it.

_generous = partial(Menu.leaves_fewest, giving_up=NEARLY_BEST)
_thrifty = partial(Menu.leaves_fewest, giving_up=AS_GOOD)


def three_cards(menus: Menus, trial: Trial | None, settings: Settings) -> dict[str, Ints]:
    """Choose "on-time", "balanced" and "riders". A floor binds the one that the settings name."""
    most_late = np.full(len(menus), MOST_POINTS_LOST / 100)
    if trial:
        floor = {settings["card"]: settings["keep_on_time"]}
        chooser = _Chooser(menus, trial, settings["knock_on"])
        return dict(zip(CARDS, chooser.three(floor, most_late), strict=True))
    # Nothing is timed, so nothing is played, and the formula must do.
    balanced = menus.choose(_generous, most_late)
    riders = menus.choose(partial(Menu.leaves_fewest, giving_up=0), np.inf)
    on_time = menus.choose(Menu.keeps_time, np.minimum(menus.late(balanced), menus.late(riders)))
    return {"on-time": on_time, "balanced": balanced, "riders": riders}


class _Chooser:
    """Plays choices. What is *allowed* is the share of each place's departures made late."""

    def __init__(self, menus: Menus, trial: Trial, knock_on: bool) -> None:
        self._menus, self._trial, self._knock_on = menus, trial, knock_on
        self._card = menus.of_connection[trial.a_row_of_place]
        self._day_type = menus.day_type[self._card]
        self._unbounded = np.full(len(self._card), np.inf)
        self._played: dict[bytes, Outcome] = {}

    def three(self, floor: dict[str, float | None], most_late: Floats) -> tuple[Ints, Ints, Ints]:
        """``most_late`` is the bound by formula, which stands for the cards that are not played."""
        if floor.get("balanced") is None:
            allowed = self._less_chance(most_late[self._card], 0)
        else:
            allowed = self._above(floor["balanced"])
        most_late[self._card] = np.inf
        generous, most_late = self._within(_generous, allowed, most_late)
        one_number = self._menus.best_one_number(self._card)
        rivals = self._menus.choose(_thrifty, most_late), one_number
        balanced = self._best_of([generous, *rivals], allowed, NEARLY_BEST)

        free = self._above(floor.get("riders"))
        riders, _ = self._within(_thrifty, free, np.full(len(self._menus), np.inf))
        riders = self._best_of([riders, balanced, one_number], free, AS_GOOD)

        on_time = self._more_punctual(balanced, riders, self._above(floor.get("on-time")))
        return on_time, self._best_of([balanced, on_time, riders], allowed, NEARLY_BEST), riders

    def _best_of(self, choices: list[Ints], allowed: Floats, giving_up: float) -> Ints:
        """Take each day type's timed cards from the choice that does best on its simulated days.

        The first is known to keep the bound, or to come as near as any can.
        """
        large = len(self._trial.timed) > MANY_CONNECTIONS
        figures = pd.concat(two_at_a_time(partial(self._figures, allowed=allowed), choices, large))
        chosen = choices[0].copy()
        for day_type in set(self._day_type):
            cards = self._card[self._day_type == day_type]
            chosen[cards] = choices[_best_card(figures.loc[[day_type]], giving_up)][cards]
        return chosen

    def _figures(self, choice: Ints, allowed: Floats) -> pd.DataFrame:
        """Add up what a choice does on each day type, with the places that are ``over``."""
        trial, outcome = self._trial, self._outcome(choice)
        saved = trial.unheld.by_place["rider_minutes"] - outcome.by_place["rider_minutes"]
        passed_on = outcome.passed_on[trial.date] / np.bincount(trial.date)[trial.date]
        saved -= passed_on * self._knock_on
        over = np.where(allowed > 0, self._made_late(choice) > allowed, choice[self._card] > 0)
        places = pd.DataFrame(outcome.by_place).assign(saving=saved, over=over)
        return places.groupby(self._day_type).sum()

    def _more_punctual(self, one: Ints, other: Ints, allowed: Floats) -> Ints:
        """Keep time, and make no date later than two other choices do; nor a hub, but by chance."""
        trial, menus = self._trial, self._menus
        least = np.maximum(np.minimum(self._made_late(one), self._made_late(other)), 0) + 1e-9
        most_late = np.minimum(menus.late(one), menus.late(other))

        def by_date(choice: Ints) -> Floats:
            return np.bincount(trial.date, self._made_late(choice) * trial.departures).astype(float)

        for bound in (least + self._chance(least + 1 / trial.days / trial.departures), least):
            choice, most_late = self._within(Menu.keeps_time, np.minimum(bound, allowed), most_late)
            if (by_date(choice) <= np.minimum(by_date(one), by_date(other))).all():
                break
        return choice

    def _above(self, floor: float | None) -> Floats:
        """Give what is allowed if a percentage of each place's departures must be on time."""
        if floor is None:
            return self._unbounded
        late = self._trial.late_share()
        return self._less_chance(1 - floor / 100 - late, late)

    def _less_chance(self, allowed: Floats, already_late: Floats | float) -> Floats:
        chance = self._chance(np.maximum(allowed + already_late, 0))
        return np.asarray(allowed - np.minimum(chance, _MOST_TO_SPARE * allowed))

    def _chance(self, share: Floats) -> Floats:
        """Give how far chance may move a share of each place's departures on the played days."""
        played = self._trial.departures * self._trial.days
        return np.asarray(_ERRORS_TO_SPARE * np.sqrt(share / played))

    def _made_late(self, choice: Ints) -> Floats:
        return self._trial.late_share(self._outcome(choice)) - self._trial.late_share()

    def _outcome(self, choice: Ints) -> Outcome:
        if (key := choice.tobytes()) not in self._played:
            self._played[key] = self._trial.play(self._menus.rules(choice), 100)
        return self._played[key]

    def _within(
        self, pick: Callable[[Menu, Bools], int], allowed: Floats, most_late: Floats
    ) -> tuple[Ints, Floats]:
        """Lower each card's ``most_late``, by formula, until no place is later than is allowed.

        Where nothing is allowed, no bus waits, and that must do. Give ``most_late`` too.
        """
        most_late, aim = most_late.copy(), _AIM
        most_late[self._card[allowed <= 0]] = -1
        while True:
            choice = self._menus.choose(pick, most_late)
            kept = self._share_to_keep(choice, np.where(allowed > 0, allowed, np.inf))
            if not (lowered := (kept < 1) & (choice > 0)).any():
                return choice, most_late
            most_late[lowered] = (aim * kept * self._menus.late(choice) - 1e-9)[lowered]
            aim *= _AIM

    def _share_to_keep(self, choice: Ints, allowed: Floats) -> Floats:
        """Give the share of the lateness that each card causes which it may go on causing."""
        trial, card, kept = self._trial, self._card, np.ones(len(choice))
        room = allowed / np.maximum(self._made_late(choice), 1e-12)
        np.minimum.at(kept, card, room)
        blameless = self._menus.late(choice)[card] < _OTHERS_TO_BLAME * allowed
        for place in np.flatnonzero((room < 1) & blameless):  # Its buses come in late from others.
            others = card[trial.date == trial.date[place]]
            kept[others] = np.minimum(kept[others], max(room[place], 0.5))
        return kept


def _best_card(cards: pd.DataFrame, giving_up: float) -> int:
    """Give the row of the card that leaves fewest behind, of those that save nearly the most.

    It must keep the bound. So that it is never plainly beaten, no other may leave fewer behind
    while making no more buses late.
    """
    missed, late = cards["missed_riders"].to_numpy(), cards["late_departures"].to_numpy()
    beaten = ((missed < missed[:, None]) & (late <= late[:, None])).any(axis=1)
    within, saving = cards["over"].to_numpy() == 0, cards["saving"].to_numpy()
    within[0] = True
    fit = within & ~beaten if (within & ~beaten).any() else within
    best = saving[fit].max()
    return int(np.where(fit & (saving >= best - giving_up * abs(best)), missed, np.inf).argmin())
