"""The minutes that each card's lines could have, and what the formula expects of each option.

Each timed hub has a card of its own for each day type, and the places where buses only meet by
chance share one.

Trying every combination of minutes would be endless. So each option gives each line its best
minutes under one *weighing*: so many rider-minutes against each departure made late, and so many
more for each rider who is not left behind. The one-number rules are options too.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gtfshold.arrays import Bools, Columns, Floats, Ints
from gtfshold.cards.lines import SERVED_COLUMNS, Line, Served, winning
from gtfshold.cards.on_call import ONE_NUMBERS_MIN, one_number_rules
from gtfshold.cards.outline import DETAIL_MUST_ADD, Buses, best_limits, outline
from gtfshold.cards.price import GRACES_MIN, Effects, limit_effects
from gtfshold.cards.rule import NO_WAIT, CallRules, Rule, grace_within
from gtfshold.days.plan import Plan
from gtfshold.inputs.settings import Settings

AS_GOOD = 0.02  # The formula cannot rank savings that differ by less than this share.
_GRACE_MUST_SPARE = 0.05  # More riders, for a grace other than the usual one to be chosen.
_LATE_PRICES = (0, *np.geomspace(15, 500, 14).round().tolist(), 800, 1500, 3000, 6000)
_RIDER_PRICES = (0, 10, 25, 60, 150)
_LAST_TRIPS_SHARE = 0.25  # Of the late price, so that stranded riders are the last to be given up.
_HUBS_IN_A_ROW = 500  # So that their ids fit in one of Excel's cells.


@dataclass(frozen=True)
class _Options(Columns):
    """Minutes for a card's lines.

    Attributes:
        limit_min, grace_min: (option, line, party) and (option, line).
        grace: The place in ``GRACES_MIN`` of the grace that it has where the cap leaves room.
        keeps_time: Only a last trip's hold can make a bus late.
    """

    limit_min: Ints
    grace_min: Ints
    grace: Ints
    keeps_time: Bools


class Menu:
    """One card's options, which go by their numbers. Number 0 is never to wait.

    Attributes:
        saving, spared: Each one's rider-minutes, and the riders whom it keeps from being left
            behind; both less what an unusual grace must add.
        late: The share of the departures that it makes late.
        one_numbers: The options that are one-number rules.
    """

    def __init__(self, buses: Buses, settings: Settings) -> None:
        self._lines = outline(buses, settings["min_headway_min"]) or [Line(NO_WAIT)]
        self._line = winning(self._lines, buses.served)
        on_line = buses.on_lines(self._lines)
        effects = Effects(*(np.tensordot(on_line, t, 1) for t in buses.effects.columns().values()))
        is_last = np.array([bool(line.last_trip) for line in self._lines])
        cap_min = buses.least_cap_min(on_line)
        weighed = _weighed(effects, cap_min, is_last, int(settings["on_time_late_min"]))
        never = weighed.take(np.array([0]))
        never.limit_min[:] = 0
        self._options = options = _Options.stacked([never, weighed, _one_numbers(cap_min, is_last)])

        def total(table: Floats) -> Floats:
            under_grace = table.swapaxes(0, 1)[options.grace]
            at_limits = np.take_along_axis(under_grace, options.limit_min[..., None], -1)
            return np.asarray(at_limits.sum(axis=(1, 2, 3), dtype=float).round(4))

        unusual = options.grace > 0
        self.saving = total(effects.saving) * (1 - unusual * DETAIL_MUST_ADD)
        self.spared = total(effects.spared) * (1 - unusual * _GRACE_MUST_SPARE)
        self.late = total(effects.late) / len(self._line)
        self.one_numbers = np.arange(len(options))[-len(ONE_NUMBERS_MIN) :]

    def keeps_time(self, allowed: Bools) -> int:
        """Give the option that saves most while only a last trip's hold can make a bus late."""
        return self.leaves_fewest(allowed & self._options.keeps_time, giving_up=AS_GOOD)

    def leaves_fewest(self, allowed: Bools, giving_up: float) -> int:
        """Give the option that leaves fewest behind, giving up at most a share of the best saving.

        Not waiting is the last resort.
        """
        allowed = allowed & self._options.limit_min.any(axis=(1, 2))
        if not allowed.any():
            return 0
        best = self.saving[allowed].max()
        good = allowed & (self.saving >= best - giving_up * abs(best))
        return int(np.lexsort((-self.saving, -self.spared, ~good))[0])

    def rules(self, option: int) -> CallRules:
        """Give each departure's rule."""
        limit_min = self._options.limit_min[option][self._line] * (self._line >= 0)[:, None]
        grace_min = self._options.grace_min[option][self._line] * limit_min.any(axis=1)
        return CallRules(limit_min.astype(float), grace_min.astype(float))

    def lines(self, option: int) -> list[Line]:
        """Give the card. Two bands that have one rule become one line."""
        lines: list[Line] = []
        minutes = self._options.limit_min[option].tolist(), self._options.grace_min[option].tolist()
        for line, limits, grace in zip(self._lines, *minutes, strict=True):
            rule = Rule(*(60 * each for each in (*limits, grace))) if any(limits) else NO_WAIT
            if lines and line.last_trip is False and lines[-1].rule == rule:
                lines[-1] = replace(lines[-1], next_bus_up_to_min=None)
            else:
                lines.append(replace(line, rule=rule))
        return lines if any(line.rule.waits for line in lines) else [Line(NO_WAIT)]


def _weighed(effects: Effects, cap_min: Ints, is_last: Bools, late_after_min: int) -> _Options:
    """Give the best minutes under every weighing: with each grace, and then keeping time."""
    ways = [*((grace, False) for grace in range(len(GRACES_MIN))), (np.argmin(GRACES_MIN), True)]
    weighings = [(*way, *prices) for way in ways for prices in product(_LATE_PRICES, _RIDER_PRICES)]
    grace, keeps_time, late_price, rider_price = map(np.array, zip(*weighings, strict=True))

    must_be_on_time = keeps_time[:, None] & ~is_last
    longest_min = np.where(must_be_on_time, np.minimum(cap_min, late_after_min), cap_min)
    grace_min = np.minimum(np.take(GRACES_MIN, grace)[:, None], grace_within(longest_min))
    longest_min = longest_min - grace_min
    late_price = late_price[:, None] * np.where(is_last, _LAST_TRIPS_SHARE, 1)
    saving, late, spared = (table.swapaxes(0, 1)[grace] for table in effects.columns().values())
    worth = saving + rider_price[:, None, None, None] * spared - late_price[..., None, None] * late
    limit_min = best_limits(worth, longest_min)

    # A last trip waits as long for one rider as for many, and no less than any other bus.
    at_least = limit_min[:, ~is_last, -1].max(axis=1, initial=1, keepdims=True)
    for_any = best_limits(worth.sum(axis=2, keepdims=True), longest_min)[..., 0]
    limit_min[:, is_last] = np.minimum(np.maximum(for_any, at_least), longest_min)[:, is_last, None]
    return _Options(limit_min, grace_min, grace, keeps_time)


def _one_numbers(cap_min: Ints, is_last: Bools) -> _Options:
    rules = [one_number_rules(each_min, cap_min, is_last) for each_min in ONE_NUMBERS_MIN]
    return _Options(
        limit_min=np.array([each.limit_min for each in rules], dtype=int),
        grace_min=np.array([each.grace_min for each in rules], dtype=int),
        grace=np.zeros(len(rules), dtype=int),
        keeps_time=np.zeros(len(rules), dtype=bool),
    )


class Menus:
    """Every card's menu: the hubs' own by rank, then the shared. A *choice* is an option from each.

    Attributes:
        day_type: Each card's.
        of_connection: Each connection's card.
    """

    def __init__(
        self, plan: Plan, rules: pa.Table, ranked: Iterable[str], settings: Settings
    ) -> None:
        """``ranked`` has the hubs' ids in order."""
        leads = rules.select([*SERVED_COLUMNS, "slack_s"]).take(plan.lead).to_pandas()
        self._served, departures = Served.of(leads), plan.connections.take(plan.lead)
        profile, slack_min = plan.profile(departures.feeder_checkpoint), leads["slack_s"] / 60
        error, late_after_min = profile.delta2 / profile.per_min, settings["on_time_late_min"]
        effects = limit_effects(*plan.as_chosen, error, slack_min.to_numpy(float), late_after_min)
        capped = _capped(departures.cap_min, self._served.next_bus_min)

        def any_is_not(column: str, usual: str) -> Bools:
            return np.bincount(plan.departure, pc.not_equal(rules[column], usual).to_numpy()) > 0

        # The first hub's card is printed even if nothing is timed, as is one for another operator.
        rank = pd.Series(pd.Index(list(ranked)).get_indexer(pd.Index(self._served.hub)))
        timed, day = any_is_not("kind", "meet"), pd.factorize(self._served.day_type)[0]
        special = (rank == 0) | timed | capped | any_is_not("from_feed", "")
        has_own = special.groupby([rank, day]).transform("any")
        card = rank.groupby([rank.where(has_own, np.inf), day]).ngroup().to_numpy()
        in_order = np.argsort(card, kind="stable")
        self._departures = np.split(in_order, np.cumsum(np.bincount(card))[:-1])
        self._place_in_order = np.argsort(in_order)[plan.departure]
        self.of_connection = card[plan.departure]
        self.day_type = self._served.day_type[[rows[0] for rows in self._departures]]

        self._menus = []
        for rows in self._departures:
            buses = Buses(
                served=self._served.take(rows),
                cap_min=departures.cap_min[rows],
                capped=capped[rows],
                effects=effects.take(rows),
                dates=len(set(departures.date[rows].tolist())),
                timed=bool(timed[rows].any()),
            )
            self._menus.append(Menu(buses, settings))

    def __len__(self) -> int:
        return len(self._menus)

    def choose(self, pick: Callable[[Menu, Bools], int], most_late: Floats | float) -> Ints:
        """Pick from the options that make at most a share of each card's departures late."""
        menus = zip(self._menus, np.broadcast_to(most_late, len(self)), strict=True)
        return np.array([pick(menu, menu.late <= most) for menu, most in menus])

    def best_one_number(self, cards: Ints) -> Ints:
        """Choose, for each day type, the one-number rule that saves most under some cards."""
        savings = pd.DataFrame([menu.saving[menu.one_numbers] for menu in self._menus])
        best = savings.take(cards).groupby(self.day_type[cards]).sum().idxmax(axis=1)
        menus = zip(self._menus, self.day_type, strict=True)
        return np.array([menu.one_numbers[int(best.get(day, 0))] for menu, day in menus])

    def late(self, choice: Ints) -> Floats:
        """Give the share of each card's departures that a choice makes late."""
        return np.array([menu.late[at] for menu, at in zip(self._menus, choice, strict=True)])

    def rules(self, choice: Ints) -> CallRules:
        """Give each connection's rule."""
        by_card = CallRules.stacked(list(map(Menu.rules, self._menus, choice)))
        return by_card.take(self._place_in_order)

    def lines(self, choice: Ints) -> list[Line]:
        """Give the lines of every card."""
        lines = []
        for menu, option, rows in zip(self._menus, choice, self._departures, strict=True):
            hubs, days = tuple(pd.unique(self._served.hub[rows])), (self._served.day_type[rows[0]],)
            for first in range(0, len(hubs), _HUBS_IN_A_ROW):
                some = hubs[first : first + _HUBS_IN_A_ROW]
                lines += [replace(line, hubs=some, day_types=days) for line in menu.lines(option)]
        return lines


def _capped(cap_min: Ints, next_bus_min: Floats) -> Bools:
    """Mark the departures whose cap the settings have set apart. None holds into the next bus."""
    caps = pd.Series(cap_min).groupby(np.isinf(next_bus_min))
    usual_min = caps.transform(lambda each: each.mode().max()).to_numpy()
    return np.asarray((cap_min > usual_min) | (cap_min < np.minimum(usual_min, next_bus_min - 1)))
