"""Choosing each connection's limit for when nobody can call."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gtfshold.arrays import Floats, Ints
from gtfshold.days.knock_on import DayLateness, KnockOn, hold_prices, lateness_costs
from gtfshold.days.plan import Chosen, DayPlan, Plan
from gtfshold.days.policies import flat_limits
from gtfshold.model.grid import Departures, Grid
from gtfshold.model.limits import Choice, Outcome, Price, choose, outcome

Totals = dict[str, Floats]
ROUNDS = 2  # Of carrying lateness forward, pricing it backward and choosing again.
FLAT_MIN = {"flat_3": 3, "flat_5": 5, "flat_10": 10}


def policy_limits(plan: DayPlan, policy: str) -> Ints:
    """Give each connection's limit under "none", "wait_for_all" or one of ``FLAT_MIN``."""
    if policy == "wait_for_all":
        return plan.connections.cap_min
    return flat_limits(plan.connections, FLAT_MIN.get(policy, 0)).astype(int)


def bank_alone_limits(plan: DayPlan) -> Ints:
    """Give the limits that ``--no-knock-on`` would choose."""
    alone = KnockOn(plan, along_blocks=False)
    return choose(Grid(alone.departures(alone.unheld)), Price.free(len(plan.lead))).limit


@dataclass(frozen=True)
class Limits:
    """A plan with its limits, and what they buy.

    Attributes:
        missed_unheld, missed: Each connection's chance of a miss if its bus waits for nobody, and
            under its limits; the other buses follow theirs.
        break_even: The fewest changing riders for whom each would get a hold.
        saving: Each one's share of its date's predicted saving, in rider-minutes.
        predicted: Each date's totals, by formula, for "none", "flat_3" and "recommended".
    """

    plan: Plan
    missed_unheld: Floats
    missed: Floats
    break_even: Floats
    saving: Floats
    predicted: dict[str, Totals]


def find_limits(plan: DayPlan, knock_on: bool, dates: int) -> Limits:
    """Choose every limit, with its later effects priced in unless ``knock_on`` is false."""
    carrying = KnockOn(plan, along_blocks=knock_on)

    def day_with(limits: Ints) -> tuple[DayLateness, Grid]:
        late = carrying.day_with(limits) if knock_on else carrying.unheld
        return late, Grid(carrying.departures(late), np.maximum.reduceat(limits, plan.lead))

    def predict(limits: Ints) -> Totals:
        late, grid = day_with(limits)
        return _totals(carrying, late, outcome(grid, limits), dates)

    none = policy_limits(plan, "none")
    limits, price = none, Price.free(len(plan.lead))
    predicted: dict[str, Totals] = {}
    for _ in range(ROUNDS if knock_on else 1):
        late, grid = day_with(limits)
        unheld = outcome(grid, none)
        predicted.setdefault("none", _totals(carrying, late, unheld, dates))
        if knock_on:
            costs = lateness_costs(carrying, late, grid, limits)
            price = hold_prices(carrying, late, grid, costs)
        choice = choose(grid, price)
        limits = choice.limit
    held, buses = outcome(grid, limits, price), grid.buses
    del grid  # It is large, and predicting makes another.
    predicted["flat_3"] = predict(policy_limits(plan, "flat_3"))
    predicted["recommended"] = predict(limits) if knock_on else _totals(carrying, late, held, dates)

    fresh_share = (carrying if knock_on else KnockOn(plan)).fresh_share
    checkpoints = replace(plan.checkpoints, fresh_share=fresh_share)
    chosen = _chosen(limits, buses, price)
    return Limits(
        plan=Plan(checkpoints, plan.connections, plan.profiles, plan.wait_weight, chosen),
        missed_unheld=unheld.missed,
        missed=held.missed,
        break_even=choice.break_even,
        saving=_saving_by_connection(plan, choice, unheld, held, predicted),
        predicted=predicted,
    )


def _totals(knock_on: KnockOn, late: DayLateness, result: Outcome, dates: int) -> Totals:
    """Add up an outcome, and the delay passed on, by date."""
    checkpoints, connections = knock_on.plan.checkpoints, knock_on.plan.connections
    departure_date = connections.date[knock_on.plan.lead]
    passed_on = checkpoints.riders_delayed * (late.mean - knock_on.unheld.mean)
    cost_date = np.append(departure_date, checkpoints.date)
    amounts = {
        "rider_minutes": (cost_date, np.append(result.cost, passed_on)),
        "missed_riders": (connections.date, connections.riders * result.missed),
        "held_minutes": (departure_date, result.held),
    }
    return {name: np.bincount(*each, dates).astype(float) for name, each in amounts.items()}


def _chosen(limits: Ints, buses: Departures, price: Price) -> Chosen:
    departure = buses.of_feeder
    return Chosen(
        limit_min=limits,
        ready_mean=buses.ready.mean[departure],
        ready_var=np.square(buses.ready.sd)[departure],
        arrival_mean=buses.arrival.mean,
        arrival_var=np.square(buses.arrival.sd),
        price_base=price.base[departure],
        price_growth=price.growth[departure],
    )


def _saving_by_connection(
    plan: DayPlan, choice: Choice, unheld: Outcome, held: Outcome, predicted: dict[str, Totals]
) -> Floats:
    """Share each date's saving among its departures, and each departure's among its holds."""
    of_date = predicted["none"]["rider_minutes"] - predicted["recommended"]["rider_minutes"]
    of_departure = np.maximum(unheld.cost - held.cost - held.later, 0)
    worth = np.maximum(choice.worth, 1e-6) * (choice.limit > 0)
    return _shared(of_date, _shared(of_departure, worth, plan.departure), plan.connections.date)


def _shared(totals: Floats, weights: Floats, group: Ints) -> Floats:
    """Share each group's total among its rows, by weight."""
    return totals[group] * weights / np.maximum(np.bincount(group, weights), 1e-12)[group]


def cost_by_limit(plan: Plan, connection: int) -> pd.DataFrame:
    """Give a connection each limit from 0 to its cap in turn, the others keeping their own.

    The columns are ``missed``, its riders' chance of a miss, and the rider-minutes of those
    ``onboard``, of all ``changing`` to this departure, and ``later`` in the day.
    """
    buses, price = plan.as_chosen
    copies = np.full(plan.connections.cap_min[connection] + 1, plan.departure[connection])
    tried, feeders = buses.take(copies)
    limits = np.where(feeders == connection, tried.of_feeder, plan.chosen.limit_min[feeders])
    result = outcome(Grid(tried), limits, price[copies])
    columns = {
        "missed": result.missed[feeders == connection],
        "onboard": tried.onboard * result.held,
        "changing": np.bincount(tried.of_feeder, tried.riders * result.wait),
        "later": result.later,
    }
    return pd.DataFrame(columns)
