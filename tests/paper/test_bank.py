import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from gtfshold import GtfsholdError
from gtfshold.paper import Bank, Feeder

feeders = st.builds(Feeder.normal, st.floats(0.5, 10), st.floats(1, 25), st.floats(0.4, 4))
banks = st.builds(
    Bank,
    st.floats(1, 30),
    st.floats(28, 60),
    st.lists(feeders, min_size=1, max_size=4),
    st.floats(1, 2),
)
policies = st.sampled_from(["fixed", "early"])


@given(banks, policies, st.floats(0.1, 27))
def test_the_slope_is_the_finite_difference(bank, policy, time):
    difference = np.diff(bank.wait([time - 1e-4, time + 1e-4], policy))[0] / 2e-4
    assert bank.slope(time, policy) == pytest.approx(difference, abs=1e-3)


@given(banks, policies)
def test_the_optimum_is_global_and_every_turn_is_found(bank, policy):
    times = np.linspace(0, bank.tau_min, 3001)
    waits = bank.wait(times, policy)
    assert bank.optimum(policy).wait <= waits.min() + 0.0101
    rises = np.diff(waits)
    rises = rises[np.abs(rises) > 1e-5] > 0
    assert len(bank.critical_points(policy)) >= (rises[1:] != rises[:-1]).sum()
    for point in bank.critical_points(policy):
        assert bank.slope(point.dispatch_min, policy) == pytest.approx(0, abs=1e-5)


@given(banks)
def test_proposition_1_leaving_early_never_costs_more_nor_sets_an_earlier_time(bank):
    times = np.linspace(0, bank.tau_min, 200)
    assert (bank.wait(times, "early") <= bank.wait(times) + 1e-9).all()
    assert (bank.slope(times, "early") <= bank.slope(times) + 1e-9).all()
    assert times[bank.wait(times, "early").argmin()] >= times[bank.wait(times).argmin()]


@given(st.floats(0.1, 20), st.floats(1, 3), st.floats(25, 60), st.floats(1, 30))
def test_proposition_2_identical_normal_feeders_bend_once_and_dip_once(mean, sd, tau, onboard):
    bank = Bank(onboard, tau, [Feeder.normal(3, mean, sd)] * 3)
    first = (mean + tau - np.sqrt((tau - mean) ** 2 + 8 * sd * sd)) / 2
    assert (first < 0) == (mean * tau < 2 * sd * sd)
    assert bank.inflection_points() == pytest.approx([first] * bool(first > 0), abs=0.01)
    assert [point.kind for point in bank.critical_points()].count("minimum") <= 1


@pytest.mark.parametrize("policy", ["fixed", "early"])
def test_mixed_distributions_agree_with_monte_carlo(policy):
    random, samples = np.random.default_rng(1), [1.0, 2.5, 2.5, 9.0]
    laws = stats.gamma(4, scale=1.2), stats.uniform(2, 6)
    bank = Bank(10, 40, [Feeder(2, laws[0]), Feeder(5, laws[1]), Feeder(3, samples)], 1.5)
    door = np.array([*(law.rvs(200_000, random) for law in laws), random.choice(samples, 200_000)])
    for time in (0, 3, 7, 12):
        leaves = np.minimum(time, door.max(axis=0)) if policy == "early" else time
        cost = 15 * leaves + np.array([2, 5, 3]) @ (np.where(door <= leaves, leaves, 40) - door)
        assert bank.wait(time, policy) == pytest.approx(cost.mean(), rel=0.005)


@given(st.lists(st.tuples(st.integers(1, 9), st.integers(1, 29)), min_size=1, max_size=6))
def test_equation_1_matches_trying_every_minute(known):
    bank = Bank(12, 30, [Feeder(*each) for each in known])
    costs = [12 * t + sum(m * ((t if at <= t else 30) - at) for m, at in known) for t in range(30)]
    assert bank.enumerate()[:2] == pytest.approx((np.argmin(costs), min(costs)))
    assert bank.optimum().wait == pytest.approx(min(costs))


def test_feeders_far_apart_give_two_minima():
    bank = Bank(2, 40, [Feeder.normal(5, 4, 0.5), Feeder.normal(9, 12, 0.5)])
    minima = [p.dispatch_min for p in bank.critical_points() if p.kind == "minimum"]
    assert minima == pytest.approx([5.4, 13.3], abs=0.3)
    assert bank.optimum().dispatch_min == minima[1]


@pytest.mark.parametrize("arrival", [[], [1, float("nan")], "soon", stats.gamma, stats.cauchy()])
def test_an_impossible_arrival_is_refused(arrival):
    with pytest.raises(GtfsholdError, match="arrival must be"):
        Feeder(2, arrival)
