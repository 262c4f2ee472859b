import numpy as np
import pytest

from gtfshold.analysis.analysis import source_of
from gtfshold.cards.price import (
    GRACES_MIN,
    cost_of_wait,
    limit_effects,
    misses_spared,
    spared_each,
)
from gtfshold.cards.rule import CallRules, grace_within
from gtfshold.model.forecast import Shape, Spread
from gtfshold.model.grid import Departures
from gtfshold.model.limits import Price

DRAWS = 400_000


def one(value):
    return np.array([value], dtype=float)


class Meetings:
    """A bus and its like feeders, both for the formulas and drawn at random."""

    def __init__(self, riders, feeders=1, weight=2, ready=(-5, 0.01), arrival=(-3, 16)):
        normal, each = Shape.of(), np.ones(feeders)
        self.bus = Departures(
            onboard=one(15),
            tau=one(30),
            cap=np.array([10]),
            ready=Spread.of(*map(one, ready), normal),
            of_feeder=np.zeros(feeders, dtype=int),
            riders=riders * each,
            arrival=Spread.of(arrival[0] * each, arrival[1] * each, normal),
            wait_weight=weight,
        )
        random, size = np.random.default_rng(1), (feeders, DRAWS)
        self.ready = np.maximum(random.normal(ready[0], ready[1] ** 0.5, DRAWS), 0)
        self.door = random.normal(arrival[0], arrival[1] ** 0.5, size)
        self.party = random.poisson(riders, size)
        error = random.normal(size=size) * np.sqrt(0.6 * np.maximum(self.door, 0))
        self.estimate = self.door + error

    def leaves(self, limit, grace):
        waits = (self.party > 0) & (self.estimate <= limit)
        return np.maximum(self.ready, (waits * np.minimum(self.door, limit + grace)).max(axis=0))


@pytest.mark.parametrize(
    ("weight", "knock_on", "riders", "ready"),
    [(1, 0, 0.5, (-5, 0.01)), (2, 0, 2, (-5, 0.01)), (2, 20, 1, (-5, 0.01)), (2, 0, 1, (1, 4))],
)
def test_a_limits_saving_and_lateness_agree_with_monte_carlo(weight, knock_on, riders, ready):
    days = Meetings(riders, weight=weight, ready=ready)
    price = Price(one(knock_on), one(0))
    effects = limit_effects(days.bus, price, one(0.6), one(np.nan), 5)
    savings, late, spared = effects.saving[0], effects.late[0], effects.spared[0]
    (door,), (party,) = days.door, days.party
    for limit in (2, 5, 8):
        for at, grace in enumerate(GRACES_MIN):
            leaves = days.leaves(limit, grace)
            gain = ((door > days.ready) & (door <= leaves)) * party * weight * (30 - door)
            cost = (leaves - days.ready) * (15 + riders + knock_on)
            # The formula allows for other feeders that keep the bus, and here there are none.
            assert savings[at, :, limit].sum() == pytest.approx(np.mean(gain - cost), 0.12, 0.05)
            caught = np.mean(((door > days.ready) & (door <= leaves)) * party)
            assert spared[at, :, limit].sum() == pytest.approx(caught, 0.12)
            made_late = np.mean((leaves > 5) & (days.ready <= 5))
            assert late[at, :, limit].sum() == pytest.approx(made_late, rel=0.1, abs=0.0008)


def test_each_size_of_party_has_its_own_share_of_the_saving():
    days = Meetings(1.7)
    savings = limit_effects(days.bus, Price.free(1), one(0.6), one(0), 5).saving[0, 0, :, 2]
    (door,), (party,), leaves = days.door, days.party, days.leaves(2, 2)
    net = ((door > 0) & (door <= leaves)) * party * 2 * (30 - door) - leaves * (15 + 1.7)
    by_size = np.bincount(np.minimum(party, 3), net)[1:] / DRAWS
    assert savings / savings.sum() == pytest.approx(by_size / by_size.sum(), abs=0.02)


def test_pricing_in_batches_changes_nothing(quillford, monkeypatch):
    buses, prices = source_of(quillford).stored.plan.as_chosen
    whole = limit_effects(buses, prices, 0.6, np.zeros(len(buses.tau)), 5)
    monkeypatch.setattr("gtfshold.cards.price._DEPARTURES_AT_ONCE", 50)
    in_parts = limit_effects(buses, prices, 0.6, np.zeros(len(buses.tau)), 5)
    assert np.allclose(list(in_parts.columns().values()), list(whole.columns().values()))


def test_a_limits_saving_allows_for_other_feeders_that_keep_the_bus():
    days = Meetings(0.5, 6, arrival=(0, 16))
    savings = limit_effects(days.bus, Price.free(1), one(0.6), one(0), 5).saving[0, 0]
    alone = limit_effects(
        Meetings(0.5, arrival=(0, 16)).bus, Price.free(1), one(0.6), one(0), 5
    ).saving
    assert 0.5 < savings[:, 3].sum() / (6 * alone[0, 0, :, 3].sum()) < 0.9


def test_a_short_hold_makes_later_buses_late_only_without_slack():
    def late(slack_min):
        tables = limit_effects(Meetings(1).bus, Price.free(1), one(0.6), one(slack_min), 5)
        return tables.late[0, 0, :, 2].sum()

    assert late(0) == pytest.approx(2 * late(3), rel=0.001)
    assert 0 < late(np.nan) == late(60) < late(0) / 10 < 0.01


@pytest.mark.parametrize(("feeders", "ready"), [(1, (-5, 0.01)), (4, (1, 4))])
def test_the_misses_that_a_card_spares_agree_with_monte_carlo(feeders, ready):
    days, limits = Meetings(0.7, feeders, ready=ready, arrival=(0, 16)), np.array([0, 2, 4, 6])
    rules = CallRules(np.tile(limits[1:], (feeders, 1)).astype(float), np.full(feeders, 2.0))
    leaves = days.leaves(limits[np.minimum(days.party, 3)], 2)
    spared = (days.door[0] > days.ready) & (days.door[0] <= leaves)
    expected = np.average(spared, weights=days.party[0])
    assert misses_spared(days.bus, rules, 0.6, 1)[0] == pytest.approx(expected, rel=0.03)


def test_one_wait_priced_on_paper():
    # From minute 1 to 5, the knock-on price is 10 + 2·3 in the middle.
    assert cost_of_wait(15, Price(one(10), one(2)), 1, 5) == pytest.approx(4 * (15 + 0.7 * 16))
    assert (spared_each(30, 5, 2), spared_each(30, 31, 2)) == (50, 0)


def test_the_grace_leaves_room_for_a_limit():
    assert grace_within(np.arange(7)).tolist() == [0, 0, 1, 1, 1, 2, 2]
