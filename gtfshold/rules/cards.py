"""Choosing each hub's card: a few call rules, and the departures that each covers.

A *line* is a route's departures from a hub on a date; all the hub's last trips are one line.
Lines that gain by it are cut in two, at one hour for the whole card. Each part then names the rule
that suits it best, and the rule that would be least missed is struck out until few are left.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from gtfshold.arrays import Bools, Columns, Floats, Ints, best_in_group, matches, opens_group, pack
from gtfshold.cards.price import call_savings
from gtfshold.cards.rule import PARTIES, CallRules, grace_within
from gtfshold.rules.plan import Plan

MOST_RULES = 6
_RULE_MUST_ADD = 0.01  # Of the card's saving, to be worth learning.
_CUT_MUST_ADD = 0.05  # Of the line's.
_CAP_BANDS = np.array([1, 5, 10])  # A route's tightly capped departures do not cap its others.
_HOURS = 72


@dataclass(frozen=True)
class OnTheCard(Columns):
    """Each departure as a card names it. All are codes, but for the ``hour`` of the service day.

    Attributes:
        menu: A hub and day type, whose dates share their rules.
        route: The route, by the name that riders know.
    """

    menu: Ints
    route: Ints
    hour: Ints


@dataclass(frozen=True)
class _Parts(Columns):
    """Lines, or parts of them, that each take one rule.

    Attributes:
        savings: Their departures' :func:`call_savings`, added up.
        cap: The least of their caps.
    """

    menu: Ints
    last_trip: Bools
    cap: Ints
    savings: Floats


def call_columns(plan: Plan, rules: Mapping[str, pa.Array]) -> dict[str, Ints]:
    """Work out the cards, given the columns of the rules that name their departures."""

    def codes(column: str) -> Ints:
        texts = pa.chunked_array([rules[column].take(plan.lead)])
        return np.asarray(pd.factorize(texts.to_pandas())[0])

    named = OnTheCard(
        menu=pack(codes("hub_id"), codes("day_type"), 3),
        route=codes("to_route_name"),
        hour=plan.checkpoints.time_s[plan.departure_checkpoint] // 3600,
    )
    return find_call_rules(plan, named).call_columns()


def find_call_rules(plan: Plan, named: OnTheCard) -> CallRules:
    """Give each connection the rule that its hub's card has for its departure."""
    departures = plan.connections.take(plan.lead)
    profile = plan.profile(departures.feeder_checkpoint)
    savings = call_savings(*plan.as_chosen, profile.delta2 / profile.per_min)

    card = pack(named.menu, departures.date, departures.date.max() + 1)
    band = np.searchsorted(_CAP_BANDS, departures.cap_min, "right")
    route = np.where(departures.last_trip, -1, named.route)
    order = np.lexsort((named.hour, band, route, card))
    savings, last_trip = savings[order], departures.last_trip[order]
    opens = opens_group(card[order], route[order], band[order])
    opens |= _cuts(savings * ~last_trip[:, None, None], opens, card[order], named.hour[order])
    first = np.flatnonzero(opens)
    parts = _Parts(
        menu=np.unique(named.menu[order[first]], return_inverse=True)[1],
        last_trip=last_trip[first],
        cap=np.minimum.reduceat(departures.cap_min[order], first),
        savings=np.add.reduceat(savings, first).astype(float),
    )
    part = np.empty(len(order), dtype=int)
    part[order] = np.cumsum(opens) - 1
    return _few_rules(parts, _best_rules(parts)).take(part[plan.departure])


def _cuts(savings: Floats, opens: Bools, card: Ints, hour: Ints) -> Bools:
    """Mark the departures at which a line's second part starts. ``opens`` marks lines' starts."""
    line, card = np.cumsum(opens) - 1, np.cumsum(opens_group(card)) - 1
    hour = np.minimum(hour, _HOURS - 1)
    at = np.flatnonzero(~opens & opens_group(hour))
    gain, whole = _gain_by_cutting(savings, opens, at)
    worth_it = gain > _CUT_MUST_ADD * whole + 0.1
    at, gain = at[worth_it], gain[worth_it]

    # A cut serves for any hour after the departure before it, up to its own.
    change = np.zeros((card[-1] + 1, _HOURS + 1))
    np.add.at(change, (card[at], hour[at - 1] + 1), gain)
    np.add.at(change, (card[at], hour[at] + 1), -gain)
    best_hour = np.argmax(np.round(np.cumsum(change, axis=1), 6), axis=1)[card[at]]
    cuts = np.zeros(len(line), dtype=bool)
    cuts[at] = (hour[at - 1] < best_hour) & (best_hour <= hour[at])
    return cuts


def _gain_by_cutting(savings: Floats, opens: Bools, at: Ints) -> tuple[Floats, Floats]:
    """Give what a line gains by new limits from some departures on, and its saving uncut."""
    first, line = np.flatnonzero(opens), np.cumsum(opens)[at] - 1
    gain, uncut = np.zeros((2, len(at)))
    for of_party in savings.transpose(1, 2, 0):
        running = np.pad(np.cumsum(of_party, axis=1, dtype=float), ((0, 0), (1, 0)))
        start, end = running[:, first], running[:, np.append(first[1:], len(opens))]
        here, whole = running[:, at], (end - start).max(axis=0)[line]
        gain += (here - start[:, line]).max(axis=0) + (end[:, line] - here).max(axis=0) - whole
        uncut += whole
    return gain, uncut


def _best_rules(parts: _Parts) -> CallRules:
    """Give each part its own best rule. A last trip waits as long for one rider as for many."""
    grace, limits = grace_within(parts.cap), np.arange(parts.savings.shape[2])
    allowed = limits <= (parts.cap - grace)[:, None]
    by_party = np.where(allowed[:, None], parts.savings, -np.inf)
    best = np.maximum.accumulate(np.argmax(by_party, axis=2), axis=1)
    for_any = np.maximum(np.argmax(by_party.sum(axis=1), axis=1), parts.cap > 0)
    best = np.where(parts.last_trip[:, None], for_any[:, None], best)
    return CallRules(best.astype(float), (grace * best.any(axis=1)).astype(float))


def _few_rules(parts: _Parts, own: CallRules) -> CallRules:
    """Strike out rules, one from each menu at a time; give each part the best of those left."""
    key = pack(parts.menu, parts.last_trip.astype(int), 2)
    for column in (*own.limit_min.T, own.grace_min):
        key = pack(key, column.astype(int), 64)
    proposer = np.unique(key, return_index=True)[1]
    rules, menu = own.take(proposer), parts.menu[proposer]
    part, rule = _choices(parts, rules, proposer)
    saving = _saving(parts, part, rules.take(rule))
    order = np.lexsort((-np.round(saving, 6), part))
    part, rule, saving = part[order], rule[order], saving[order]

    chosen = np.zeros(len(parts), dtype=int)
    enough = _RULE_MUST_ADD * np.bincount(parts.menu, np.maximum(saving[opens_group(part)], 0))
    while len(part):
        best = np.flatnonzero(opens_group(part))
        chosen[part[best]] = rule[best]
        has_second = np.diff(best, append=len(part)) > 1
        second = np.where(has_second, saving[np.minimum(best + 1, len(part) - 1)], -np.inf)
        loss = np.bincount(rule[best], saving[best] - second, len(rules))
        left = np.flatnonzero(np.bincount(rule, minlength=len(rules)))
        weakest = left[best_in_group(menu[left], loss[left])]
        too_many = np.bincount(menu[left])[menu[weakest]] > MOST_RULES
        struck = weakest[too_many | (loss[weakest] <= enough[menu[weakest]])]
        unsettled = np.isin(menu[rule], menu[struck]) & ~np.isin(rule, struck)
        part, rule, saving = part[unsettled], rule[unsettled], saving[unsettled]
    return rules.take(chosen)


def _choices(parts: _Parts, rules: CallRules, proposer: Ints) -> tuple[Ints, Ints]:
    """Pair each part with the rules of its menu that keep to its cap.

    A last trip takes only a last trip's rule, and one that waits, unless its cap is 0.
    """
    part, rule = matches(parts.menu[proposer], parts.menu)
    within_cap = (rules.limit_min[:, -1] + rules.grace_min)[rule] <= parts.cap[part]
    must_wait = parts.last_trip & (parts.cap > 0)
    fits = within_cap & (must_wait[proposer[rule]] | ~must_wait[part])
    return part[fits], rule[fits]


def _saving(parts: _Parts, part: Ints, rules: CallRules) -> Floats:
    limits = rules.limit_min.astype(int)
    return np.asarray(parts.savings[part[:, None], np.arange(PARTIES), limits].sum(axis=1))
