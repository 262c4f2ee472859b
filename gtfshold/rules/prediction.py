"""Predicting what whole days cost under any limits, by formula."""

import numpy as np

from gtfshold.arrays import Floats, Ints
from gtfshold.model.grid import Grid
from gtfshold.model.limits import Outcome, outcome
from gtfshold.rules.knock_on import DayLateness, KnockOn
from gtfshold.rules.plan import DayPlan

Totals = dict[str, Floats]


class Predictor:
    """Predicts each date's ``rider_minutes``, ``missed_riders`` and ``held_minutes``."""

    def __init__(self, plan: DayPlan, knock_on: bool, dates: int) -> None:
        self.knock_on = KnockOn(plan, along_blocks=knock_on)
        self._plan, self._holds_pass_on, self._dates = plan, knock_on, dates

    def __call__(self, limits: Ints) -> Totals:
        late, grid = self.day_with(limits)
        return self.totals(late, outcome(grid, limits))

    def day_with(self, limits: Ints) -> tuple[DayLateness, Grid]:
        """Give the lateness that some limits lead to, and the departures as it leaves them."""
        late = self.knock_on.day_with(limits) if self._holds_pass_on else self.knock_on.unheld
        longest = np.maximum.reduceat(limits, self._plan.lead)
        return late, Grid(self.knock_on.departures(late), longest)

    def totals(self, late: DayLateness, result: Outcome) -> Totals:
        """Add up an outcome, and the delay passed on, by date."""
        checkpoints, connections = self._plan.checkpoints, self._plan.connections
        departure_date = connections.date[self._plan.lead]
        passed_on = checkpoints.riders_delayed * (late.mean - self.knock_on.unheld.mean)

        def by_date(date: Ints, amounts: Floats) -> Floats:
            return np.bincount(date, amounts, self._dates).astype(float)

        return {
            "rider_minutes": by_date(
                np.append(departure_date, checkpoints.date), np.append(result.cost, passed_on)
            ),
            "missed_riders": by_date(connections.date, connections.riders * result.missed),
            "held_minutes": by_date(departure_date, result.held),
        }
