"""What other holds would cost, and what the advice would be with other riders or lateness."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gtfshold.arrays import Floats, Ints, distinct
from gtfshold.model.forecast import Spread
from gtfshold.model.grid import Grid
from gtfshold.model.limits import choose, outcome
from gtfshold.rules.plan import Plan


def cost_by_hold(plan: Plan, connections: Ints) -> pd.DataFrame:
    """Give some connections each limit from 0 to their cap in turn, the others keeping their own.

    The last row, "rules", has the limits as chosen. The columns are ``missed``, their riders'
    chance of a miss, and the rider-minutes of those ``onboard``, of all ``changing`` to these
    departures, and ``later`` in the day.
    """
    buses, price = plan.as_chosen
    departures, cap = distinct(plan.departure[connections]), plan.connections.cap_min
    options = cap[connections].max() + 2
    rows, option = np.tile(departures, options), np.repeat(np.arange(options), len(departures))
    some, feeders = buses.take(rows)
    own, tried = np.isin(feeders, connections), option[some.of_feeder]
    changed = own & (tried < options - 1)
    limits = np.where(changed, np.minimum(tried, cap[feeders]), plan.chosen.limit_min[feeders])
    result, weight = outcome(Grid(some), limits, price[rows]), own * (some.riders + 1e-9)
    columns = {
        "missed": np.bincount(tried, weight * result.missed) / np.bincount(tried, weight),
        "onboard": np.bincount(option, some.onboard * result.held),
        "changing": np.bincount(tried, some.riders * result.wait),
        "later": np.bincount(option, result.later),
    }
    return pd.DataFrame(columns, index=[*map(str, range(options - 1)), "rules"])


def limits_if(plan: Plan, connections: Ints, what: str, factor: float) -> Ints:
    """Choose sorted connections' limits again, with "changing", "onboard" or "lateness" scaled.

    The knock-on price, being other riders' delay, scales with those on board.
    """
    buses, price = plan.as_chosen
    departures = distinct(plan.departure[connections])
    (some, feeders), price = buses.take(departures), price[departures]

    def scaled(spread: Spread, on_time: Floats | float) -> Spread:
        return Spread(on_time + factor * (spread.mean - on_time), factor * spread.sd, spread.shape)

    if what == "changing":
        some = replace(some, riders=factor * some.riders)
    elif what == "onboard":
        some = replace(some, onboard=factor * some.onboard)
        price = replace(price, base=factor * price.base, growth=factor * price.growth)
    else:
        due = plan.due[feeders]
        some = replace(some, ready=scaled(some.ready, 0.0), arrival=scaled(some.arrival, due))
    return choose(Grid(some), price).limit[np.isin(feeders, connections)]
