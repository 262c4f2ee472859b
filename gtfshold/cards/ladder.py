"""The short cards that each hub could have, from the most generous down to not waiting at all.

A card is for one hub and day type. Its *shape* says which line each departure is on: one of two
bands of the wait for the next bus, last trips, or perhaps an exception. A *rung* then gives each
line its best minutes, charging so many rider-minutes for every departure that a hold makes late.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from gtfshold.arrays import Bools, Columns, Floats, Ints, distinct, pack
from gtfshold.cards.lines import Line, Served
from gtfshold.cards.price import GRACES_MIN, limit_tables
from gtfshold.cards.rule import NO_WAIT, CallRules, Rule, grace_within
from gtfshold.days.plan import Plan
from gtfshold.inputs.settings import Settings

_SOON, _LATER, _EXCEPTION, _LAST, _LINES = range(5)  # The lines, in the order of a card.
_NO_LINE = -1
_LOWER_BOUNDS_MIN, _SPLITS_MIN = (14, 9, 4, 0), (45, 30, 90)
_DETAIL_MUST_ADD = 0.02  # Of a card's saving, for a second band, or an unusual band or grace.
_EXCEPTION_MUST_ADD = 0.05
_FEWEST_DEPARTURES = (3, 6)  # In a day, for a second band and for an exception.
_LATE_PRICES = (0, *np.geomspace(15, 500, 14).round().tolist(), 800, 1500, 3000, 6000)
_LAST_TRIPS_SHARE = 0.25  # Of that price, so that stranded riders are the last to be given up.
_NO_CAP = 10_000


class _Rung(NamedTuple):
    """A grace, by its place in ``GRACES_MIN``; a price; whether only last trips may be late."""

    grace: int
    late_price: float
    keeps_time: bool


_RUNGS = [
    _Rung(grace, price, keeps_time)
    for keeps_time, price, grace in product((False, True), _LATE_PRICES, range(len(GRACES_MIN)))
    if not keeps_time or GRACES_MIN[grace] == min(GRACES_MIN)
]


@dataclass(frozen=True)
class _Priced(Columns):
    """The departures: each one's card, its longest hold, and its :func:`limit_tables`."""

    card: Ints
    cap: Ints
    saving: Floats
    late: Floats


class Ladder:
    """Every card's options, each of which is a shape on a rung. The last is never to wait.

    Attributes:
        card: Each departure's card.
        saving, late: (option, card): by formula, the rider-minutes that it saves, less what its
            details must add; and the share of the departures that it makes late.
        keeps_time: The options under which only a last trip's hold can make a bus late.
    """

    def __init__(self, plan: Plan, leads: pd.DataFrame, settings: Settings) -> None:
        """``leads`` has a row of the rules for each of the plan's departures."""
        self._served, self._late_after_min = Served.of(leads), settings["on_time_late_min"]
        cards = leads.groupby(["hub_id", "day_type"], sort=False)
        self.card = cards.ngroup().to_numpy()
        self._first = np.unique(self.card, return_index=True)[1]
        departures = plan.connections.take(plan.lead)
        profile = plan.profile(departures.feeder_checkpoint)
        error, slack_min = profile.delta2 / profile.per_min, leads["slack_s"].to_numpy(float) / 60
        buses = _Priced(
            self.card,
            departures.cap_min,
            *limit_tables(*plan.as_chosen, error, slack_min, self._late_after_min),
        )
        dates = cards["service_date"].nunique().to_numpy()
        self._bands = _best_bands(buses, self._served.next_bus_min, dates, settings)
        plain = self._bands.line_of(self.card, self._served.next_bus_min)
        timed = np.bincount(self.card, leads["kind"] != "meet") > 0
        self._exceptions, excepted = _exceptions(buses, self._served, plain, timed, dates)
        self._price(buses, np.array([plain, np.where(excepted, _EXCEPTION, plain)]))

    def _price(self, buses: _Priced, line: Ints) -> None:
        """Give every line of both shapes its rule on each rung, and total them by card."""
        cards, shapes = len(self._first), len(line)
        has_exception = np.bincount(self.card, line[1] == _EXCEPTION, cards) > 0
        shape_of = np.arange(shapes)[:, None] * has_exception[self.card]
        key = np.where(line == _NO_LINE, -1, pack(pack(shape_of, self.card, cards), line, _LINES))
        self._keys = distinct(key[key >= 0])
        self._slot = np.where(key < 0, -1, np.searchsorted(self._keys, key))
        shape, bus = np.nonzero((key >= 0) & (shape_of == np.arange(shapes)[:, None]))
        slot, size = self._slot[shape, bus], len(self._keys)
        cap, saving = _added_up(buses, bus, slot, buses.saving, size)
        slots = _Priced(
            self._keys // _LINES, cap, saving, _added_up(buses, bus, slot, buses.late, size)[1]
        )

        rungs = [self._on_rung(slots, self._keys % _LINES == _LAST, rung) for rung in _RUNGS]
        limits, graces = (
            np.array([getattr(r, f) for r in rungs]) for f in ("limit_min", "grace_min")
        )
        self._limits = np.pad(limits, ((0, 1), (0, 1), (0, 0)))  # No wait, and no line, come last.
        self._graces = np.pad(graces, ((0, 1), (0, 1)))

        def by_option(table: Floats) -> Floats:
            totals = [
                np.bincount(slots.card, _under(table[:, rung.grace], each), shapes * cards)
                for rung, each in zip(_RUNGS, limits, strict=True)
            ]
            return np.pad(np.reshape(totals, (-1, cards)), ((0, 1), (0, 0)))

        usual_grace = np.repeat([rung.grace == 0 for rung in _RUNGS], shapes)
        self.saving = by_option(slots.saving)
        self.saving[np.flatnonzero(~usual_grace)] *= 1 - _DETAIL_MUST_ADD
        self.late = by_option(slots.late) / np.bincount(self.card)
        with_exception = self.saving[1:-1:shapes]
        with_exception -= _EXCEPTION_MUST_ADD * np.abs(with_exception)
        with_exception[:, ~has_exception] = -np.inf
        self.keeps_time = np.append(np.repeat([rung.keeps_time for rung in _RUNGS], shapes), True)

    def _on_rung(self, slots: _Priced, is_last: Bools, rung: _Rung) -> CallRules:
        """A last trip waits as long for one rider as for many, and no less than any other bus."""
        longest = slots.cap
        if rung.keeps_time:
            longest = np.where(is_last, longest, np.minimum(longest, int(self._late_after_min)))
        grace = np.minimum(GRACES_MIN[rung.grace], grace_within(longest))
        price = rung.late_price * np.where(is_last, _LAST_TRIPS_SHARE, 1)[:, None, None]
        worth = slots.saving[:, rung.grace] - price * slots.late[:, rung.grace]
        limit = _best_limits(worth, longest - grace)

        at_least = np.ones(slots.card.max() + 1, dtype=int)
        np.maximum.at(at_least, slots.card[~is_last], limit[~is_last, -1])
        for_any = _best_limits(worth.sum(axis=1, keepdims=True), longest - grace)[:, 0]
        for_any = np.minimum(np.maximum(for_any, at_least[slots.card]), longest - grace)
        limit[is_last] = for_any[is_last, None]
        return CallRules(limit.astype(float), (grace * limit.any(axis=1)).astype(float))

    def best(self, allowed: Bools) -> Ints:
        """Give each card's option that saves most, of those ``allowed``: (option, card)."""
        saving = np.where(allowed, np.round(self.saving, 4), -np.inf)
        saving[-1] = np.finfo(float).min  # Not waiting is always allowed, and is the last resort.
        return np.asarray(np.argmax(saving, axis=0))

    def waits(self, option: Ints) -> Bools:
        """Mark the cards that have an option below theirs."""
        return option < len(self.saving) - 1

    def late_under(self, option: Ints) -> Floats:
        """Give each card's ``late`` under its option."""
        return np.asarray(self.late[option, np.arange(len(option))])

    def rules(self, option: Ints) -> CallRules:
        """Give each departure's rule, from each card's option."""
        rung, shape = np.divmod(option[self.card], len(self._slot))
        slot = self._slot[shape, np.arange(len(shape))]
        return CallRules(self._limits[rung, slot], self._graces[rung, slot])

    def lines(self, option: Ints) -> list[Line]:
        """Give the lines of every card, from each card's option."""
        (rung, shape), cards = np.divmod(option, len(self._slot)), len(self._first)
        (its_shape, card), line = np.divmod(self._keys // _LINES, cards), self._keys % _LINES
        rules: list[dict[int, Rule]] = [{} for _ in range(cards)]
        for slot in np.flatnonzero(its_shape == shape[card]).tolist():
            at = rung[card[slot]], slot
            seconds = (round(60 * each) for each in (*self._limits[at], self._graces[at]))
            rules[card[slot]][int(line[slot])] = Rule(*seconds)
        by_hub = np.argsort(pd.factorize(self._served.hub[self._first])[0], kind="stable")
        return [each for card in by_hub.tolist() for each in self._lines(card, rules[card])]

    def _lines(self, card: int, rules: dict[int, Rule]) -> list[Line]:
        first = self._first[card]
        hubs, days = (self._served.hub[first],), (self._served.day_type[first],)
        if not any(rule.waits for rule in rules.values()):
            return [Line(NO_WAIT, hubs, days)]

        def band(line: int, over: float | None, up_to: float | None) -> Line:
            return Line(
                rules[line],
                hubs,
                days,
                next_bus_over_min=over or None,
                next_bus_up_to_min=up_to,
                last_trip=False,
            )

        over, split = float(self._bands.over_min[card]), float(self._bands.split_min[card])
        bands = [line for line in (_SOON, _LATER) if line in rules]
        if len({rules[line] for line in bands}) == 2:
            lines = [band(_SOON, over, split), band(_LATER, split, None)]
        else:
            lines = [band(line, over, None) for line in bands[:1]]
        last = [Line(rules[_LAST], hubs, days, last_trip=True)] if _LAST in rules else []
        if _EXCEPTION not in rules:
            return [*lines, *last]
        found = self._exceptions[card]
        exception = replace(
            found, rule=rules[_EXCEPTION], hubs=hubs, day_types=days, last_trip=None
        )
        wins_on_last_trips = found.last_trip is None
        return [*lines, *last, exception] if wins_on_last_trips else [*lines, exception, *last]


def _added_up(
    buses: _Priced, bus: Ints, group: Ints, table: Floats, size: int
) -> tuple[Ints, Floats]:
    """Give each group's least cap, and the sum of its departures' rows of a table."""
    ones = np.ones(len(bus), dtype=table.dtype)
    members = scipy.sparse.csr_array((ones, (group, bus)), (size, len(buses)))
    cap = np.full(size, _NO_CAP)
    np.minimum.at(cap, group, buses.cap[bus])
    sums = members @ table.reshape(len(buses), -1)
    return cap, sums.reshape(size, *table.shape[1:]).astype(float)


def _best_limits(worth: Floats, longest: Ints) -> Ints:
    """Give the best limit for each party, from (..., party, limit). More riders never get less."""
    allowed = np.arange(worth.shape[-1]) <= longest[..., None, None]
    best = np.argmax(np.where(allowed, np.round(worth, 6), -np.inf), axis=-1)
    return np.asarray(np.maximum.accumulate(best, axis=-1))


def _under(table: Floats, limits: Floats | Ints) -> Floats:
    """Add up (..., party, limit) at some limits."""
    at_limits = np.take_along_axis(table, limits.astype(int)[..., None], axis=-1)
    return np.asarray(at_limits.sum(axis=(-2, -1)))


def _most_saved(saving: Floats, cap: Ints) -> Floats:
    return _under(saving, _best_limits(saving, cap - grace_within(cap)))


@dataclass(frozen=True)
class _Bands:
    """Each card's bands of the wait for the next bus: over one number, and split at another."""

    over_min: Floats
    split_min: Floats

    def line_of(self, card: Ints, next_bus_min: Floats) -> Ints:
        bounds = [np.isinf(next_bus_min), next_bus_min > self.split_min[card]]
        return np.select([*bounds, next_bus_min > self.over_min[card]], [_LAST, _LATER, _SOON], -1)


def _best_bands(buses: _Priced, next_bus_min: Floats, dates: Ints, settings: Settings) -> _Bands:
    """Start at the shortest headway that gets rules. Declared transfers may have shorter ones."""
    usual_min = max(np.ceil(settings["min_headway_min"]) - 1, 0)
    lower = [usual_min, *(each for each in _LOWER_BOUNDS_MIN if each < usual_min)]
    if not usual_min:
        lower += _LOWER_BOUNDS_MIN[:-1]
    lower = lower if (next_bus_min <= max(lower)).any() else [usual_min]
    edges, cards = np.unique([*lower, *_SPLITS_MIN]), len(dates)
    bus = np.flatnonzero(np.isfinite(next_bus_min))
    cell = pack(buses.card[bus], np.searchsorted(edges, next_bus_min[bus]), len(edges) + 1)
    size, tops = cards * (len(edges) + 1), np.append(edges, np.inf)
    sums = _added_up(buses, bus, cell, buses.saving[:, 0], size)
    cap, saving = (each.reshape(cards, -1, *each.shape[1:]) for each in sums)
    departures = np.bincount(cell, minlength=size).reshape(cards, -1) / dates[:, None]

    @cache
    def band(over: float, up_to: float) -> tuple[Floats, Floats]:
        cells = (tops > over) & (tops <= up_to)
        saved = _most_saved(saving[:, cells].sum(axis=1), cap[:, cells].min(axis=1))
        return saved, departures[:, cells].sum(axis=1)

    best, most = (
        _Bands(np.full(cards, usual_min), np.full(cards, np.inf)),
        band(usual_min, np.inf)[0].copy(),
    )
    for over, split in product(lower, (np.inf, *_SPLITS_MIN)):
        if split <= over:
            continue
        saved, some = band(over, split)
        if np.isfinite(split):
            later, others = band(split, np.inf)
            saved = np.where(np.minimum(some, others) >= _FEWEST_DEPARTURES[0], saved + later, 0)
        better = saved > most * (1 + _DETAIL_MUST_ADD) + 1e-3
        best.over_min[better], best.split_min[better], most[better] = over, split, saved[better]
    return best


def _exceptions(
    buses: _Priced, served: Served, line: Ints, timed: Bools, dates: Ints
) -> tuple[dict[int, Line], Bools]:
    """Give the exception that would do most for each card, and mark the departures under them.

    One is looked for at timed hubs, and wherever the settings cap some buses more than others.
    """
    usual_cap = np.zeros((len(dates), _LINES + 1), dtype=int)
    np.maximum.at(usual_cap, (buses.card, line), buses.cap)
    by_settings = buses.cap < np.minimum(usual_cap[buses.card, line], served.next_bus_min - 1)
    wanted = np.flatnonzero(timed | (np.bincount(buses.card, by_settings) > 0))
    order = np.argsort(buses.card, kind="stable")
    starts = np.searchsorted(buses.card[order], np.arange(len(dates) + 1))
    found, excepted = {}, np.zeros(len(buses), dtype=bool)
    for card in wanted.tolist():
        rows = order[starts[card] : starts[card + 1]]
        own, capped = served.take(rows), by_settings[rows]
        options = list(_proposals(own, capped))
        under = np.array([option.matches(own) for option in options])
        saved = _saved_with(under, line[rows], buses.saving[rows, 0], buses.cap[rows])
        is_enough = under.sum(axis=1) >= _FEWEST_DEPARTURES[1] * dates[card]
        saved[~(is_enough | (under & capped).any(axis=1)) | ~under.any(axis=1)] = -np.inf
        if np.isfinite(saved.max()):
            best = int(np.argmax(np.round(saved, 4)))
            found[card], excepted[rows] = options[best], under[best]
    return found, excepted


def _proposals(served: Served, capped: Bools) -> Iterator[Line]:
    """Propose one route, the evening or the morning; or whatever the settings have capped."""
    ordinary = Line(NO_WAIT, last_trip=False)
    yield from (replace(ordinary, routes=(route,)) for route in sorted(set(served.route)))
    yield from (replace(ordinary, from_s=3600 * hour) for hour in range(15, 22))
    yield from (replace(ordinary, until_s=3600 * hour) for hour in (9, 10))
    if capped.any():
        times_s = served.time_s[capped]
        start_s, end_s = int(times_s.min()) // 3600 * 3600, int(times_s.max()) // 3600 * 3600 + 3600
        for last_trip in (False, None):
            yield Line(
                NO_WAIT, routes=tuple(sorted(set(served.route[capped]))), last_trip=last_trip
            )
            yield Line(NO_WAIT, from_s=start_s, until_s=end_s, last_trip=last_trip)


def _saved_with(under: Bools, line: Ints, saving: Floats, cap: Ints) -> Floats:
    """Give what one card would save with each proposal, which takes the buses ``under`` it."""
    members = np.array([under, *(~under & (line == at) for at in (_SOON, _LATER, _LAST))])
    sums = members.astype(saving.dtype) @ saving.reshape(len(cap), -1)
    least_cap = np.where(members, cap, _NO_CAP).min(axis=2)
    saved = _most_saved(sums.reshape(*least_cap.shape, *saving.shape[1:]), least_cap)
    return np.asarray(saved.sum(axis=0))
