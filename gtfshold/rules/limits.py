"""Choosing the limits for whole days, and predicting what any limits would cost."""

from dataclasses import dataclass, replace

import numpy as np

from gtfshold.arrays import Floats, Ints
from gtfshold.model.grid import Grid
from gtfshold.model.limits import Outcome, Price, choose, outcome
from gtfshold.rules.hold_prices import hold_prices, lateness_costs
from gtfshold.rules.knock_on import Chain, Moments
from gtfshold.rules.plan import Chosen, DayPlan, Plan
from gtfshold.threads import meanwhile

ROUNDS = 2  # Of carrying lateness forward, pricing it backward and choosing again.
FLAT_MIN = {"flat_3": 3, "flat_5": 5, "flat_10": 10}


def policy_limits(plan: DayPlan, policy: str) -> Ints:
    """Give each link's limit under "none", "wait_for_all" or a flat rule.

    A flat rule may pass the cap, but does not hold a vehicle whose cap is 0.
    """
    if policy == "wait_for_all":
        return plan.connections.cap_min
    return np.where(plan.connections.cap_min > 0, FLAT_MIN.get(policy, 0), 0)


def bank_alone_limits(plan: DayPlan) -> Ints:
    """Give the limits that ``--no-knock-on`` would choose."""
    chain = Chain(plan, linked=False)
    return choose(Grid(chain.departures(chain.unheld)), Price.free(len(plan.lead))).limit


class Predictor:
    """Predicts each date's ``rider_minutes``, ``missed_riders`` and ``held_minutes``."""

    def __init__(self, plan: DayPlan, knock_on: bool, dates: int) -> None:
        self.chain = Chain(plan, linked=knock_on)
        self._knock_on, self._dates = knock_on, dates

    def tabulate(self, limits: Ints) -> tuple[Moments, Grid]:
        """Give the lateness that some limits lead to, and the departures as it leaves them."""
        chain = self.chain
        moments = chain.forward(limits) if self._knock_on else chain.unheld
        return moments, Grid(
            chain.departures(moments), np.maximum.reduceat(limits, chain.plan.lead)
        )

    def totals(self, moments: Moments, result: Outcome) -> dict[str, Floats]:
        """Add up an outcome, and the delay passed on, by date."""
        plan = self.chain.plan
        date = plan.connections.date
        passed_on = plan.checkpoints.riders_delayed * (moments.mean - self.chain.unheld.mean)
        parts = {
            "rider_minutes": (
                np.append(date[plan.lead], plan.checkpoints.date),
                np.append(result.cost, passed_on),
            ),
            "missed_riders": (date, plan.connections.riders * result.missed),
            "held_minutes": (date[plan.lead], result.held),
        }
        return {name: np.bincount(*part, self._dates).astype(float) for name, part in parts.items()}

    def __call__(self, limits: Ints) -> dict[str, Floats]:
        moments, grid = self.tabulate(limits)
        return self.totals(moments, outcome(grid, limits))


@dataclass(frozen=True)
class Rules:
    """A plan with its limits, and what they buy.

    Attributes:
        missed_unheld, missed: Each link's chance of a miss if its bus waits for nobody, and
            under its rules; the other buses follow theirs.
        saving: Each link's share of its date's predicted saving, in rider-minutes.
        cost: Each departure's expected cost under its rules, knock-on included.
        predicted: The :class:`Predictor`'s totals for "none", "flat_3" and "recommended".
        chain, moments, costs: The lateness, and its costs, that the limits were chosen for.
    """

    plan: Plan
    missed_unheld: Floats
    missed: Floats
    break_even: Floats
    saving: Floats
    cost: Floats
    predicted: dict[str, dict[str, Floats]]
    chain: Chain
    moments: Moments
    costs: Floats


def find_rules(plan: DayPlan, knock_on: bool, dates: int) -> Rules:
    """Choose every limit, with its later effects priced in unless ``knock_on`` is false."""
    predict = Predictor(plan, knock_on, dates)
    chain, none = predict.chain, policy_limits(plan, "none")
    limits, price = none, Price.free(len(plan.lead))
    costs: Floats = np.zeros((2, len(plan.checkpoints)))
    flat = meanwhile(predict, policy_limits(plan, "flat_3"))
    for number in range(ROUNDS if knock_on else 1):
        moments, grid = predict.tabulate(limits)
        unheld = outcome(grid, none)
        if not number:
            predicted = {"none": predict.totals(moments, unheld)}
        if knock_on:
            costs = lateness_costs(chain, moments, grid, limits)
            price = hold_prices(chain, moments, grid, costs)
        choice = choose(grid, price)
        limits = choice.limit
    held, buses = outcome(grid, limits, price), grid.buses
    del grid
    predicted["flat_3"] = flat.result()
    predicted["recommended"] = predict(limits) if knock_on else predict.totals(moments, held)

    date, departure = plan.connections.date, plan.departure
    worth = np.maximum(choice.worth, 1e-6) * (limits > 0)
    saving = _shared(np.maximum(unheld.cost - held.cost - held.later, 0), worth, departure)
    total = predicted["none"]["rider_minutes"] - predicted["recommended"]["rider_minutes"]
    saving = _shared(total, saving, date)

    fresh = (chain if knock_on else Chain(plan)).fresh
    chosen = Chosen(
        limit_min=limits,
        ready_mean=buses.ready.mean[departure],
        ready_var=np.square(buses.ready.sd)[departure],
        arrival_mean=buses.arrival.mean,
        arrival_var=np.square(buses.arrival.sd),
        price_base=price.base[departure],
        price_growth=price.growth[departure],
    )
    ruled = Plan(
        replace(plan.checkpoints, fresh_share=fresh), plan.connections, plan.profiles, chosen
    )
    by_connection = unheld.missed, held.missed, choice.break_even, saving
    return Rules(ruled, *by_connection, held.cost + held.later, predicted, chain, moments, costs)


def _shared(totals: Floats, weights: Floats, group: Ints) -> Floats:
    """Share each group's total among its rows, by weight."""
    return totals[group] * weights / np.maximum(np.bincount(group, weights), 1e-12)[group]
