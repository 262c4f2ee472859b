"""The cost formula and the search, against drawn days played out by the rule's own words."""

import itertools

import numpy as np
import pytest

from gtfshold.model.forecast import Shape, Spread
from gtfshold.model.grid import Departures, Grid
from gtfshold.model.limits import Price, choose, outcome
from gtfshold.paper import Bank, Feeder


def random_bus(seed, cap=10):
    random = np.random.default_rng(seed)
    size, shape = 1 + seed % 3, Shape.of(-0.82, 1.74) if seed % 2 else Shape.of()
    return Departures(
        onboard=random.uniform(3, 25, 1),
        tau=random.choice([20.0, 30.0, 60.0, 120.0], 1),
        cap=np.array([cap]),
        ready=Spread(random.uniform(-1, 2, 1), random.uniform(0.7, 3, 1), shape),
        of_feeder=np.zeros(size, dtype=int),
        riders=random.uniform(0.5, 8, size),
        arrival=Spread(random.uniform(-5, 4, size), random.uniform(1, 6, size), shape),
    )


def draws(bus, days):
    normal = np.random.default_rng(0).standard_normal((days, 1 + len(bus.riders)))
    return np.maximum(bus.ready.quantile(normal[:, :1]), 0), bus.arrival.quantile(normal[:, 1:])


def played(bus, limits, ready, door):
    leaves = np.maximum(ready, np.minimum(door, limits).max(axis=1, keepdims=True))
    boards = np.where(door > leaves, np.ceil(door / bus.tau) * bus.tau, leaves)
    cost = bus.onboard * (leaves - ready)[:, 0] + (boards - door) @ bus.riders
    return cost.mean(), (door > leaves).mean(axis=0), (leaves - ready).mean()


@pytest.mark.parametrize("seed", range(18))
def test_expected_cost_agrees_with_monte_carlo(seed):
    bus = random_bus(seed)
    limits = np.random.default_rng(seed).integers(11, size=len(bus.riders))
    cost, missed, held = played(bus, limits, *draws(bus, 400_000))
    result = outcome(Grid(bus), limits)
    assert result.cost[0] == pytest.approx(cost, rel=0.015)
    assert result.missed == pytest.approx(missed, abs=0.006)
    assert result.held[0] == pytest.approx(held, abs=0.03)


@pytest.mark.parametrize("seed", range(60))
def test_no_limits_cost_less_than_the_chosen_ones(seed):
    bus = random_bus(seed)
    every = np.array(list(itertools.product(range(11), repeat=len(bus.riders))))
    copies, _ = bus.take(np.zeros(len(every), dtype=int))
    chosen = choose(Grid(bus), Price.free(1)).limit
    least = outcome(Grid(copies), every.ravel()).cost.min()
    assert outcome(Grid(bus), chosen).cost[0] == pytest.approx(least, abs=0.04)


@pytest.mark.parametrize("seed", [1, 4, 7, 10])
def test_the_chosen_limits_win_a_brute_force_search_on_drawn_days(seed):
    bus = random_bus(seed, cap=6)
    days = draws(bus, 40_000)
    least = min(played(bus, each, *days)[0] for each in itertools.product(range(7), repeat=2))
    assert played(bus, choose(Grid(bus), Price.free(1)).limit, *days)[0] <= 1.005 * least


@pytest.mark.parametrize("seed", range(0, 18, 3))
def test_a_hold_starts_to_pay_at_the_break_even(seed):
    bus = random_bus(seed)
    even = choose(Grid(bus), Price.free(1)).break_even[0]
    limits = []
    for factor in (0.97, 1.03):
        bus.riders[:] = factor * even
        limits.append(choose(Grid(bus), Price.free(1)).limit[0])
    assert limits[0] == 0 < limits[1]


def test_equal_limits_and_a_ready_bus_give_the_papers_equation_4():
    one, four, normal = np.ones(1), np.ones(4), Shape.of()
    ready, arrival = Spread(-one, one / 1000, normal), Spread(5.425 * four, 1.495 * four, normal)
    bus = Departures(
        12.5 * one, 30 * one, np.array([10]), ready, np.zeros(4, int), 3.125 * four, arrival
    )
    paper = Bank(12.5, 30, [Feeder.normal(3.125, 5.425, 1.495)] * 4)
    for limit in (0, 4, 7, 10):
        cost = outcome(Grid(bus), np.full(4, limit)).cost[0]
        assert cost == pytest.approx(paper.wait(limit, "early"), rel=0.003)
