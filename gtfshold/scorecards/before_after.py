"""Did a new policy work? Before and after, like with like, with days as the unit of chance.

A figure is compared within *cells*, such as one connection of the timetable, that were seen in
both periods, so a change in the mix of day types, routes or hours is not taken for a change. Cells
have Mantel and Haenszel's weights. The interval comes from leaving out one day at a time, since a
bad day is bad for all of its connections at once.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from gtfshold.arrays import Floats

WAIT_WINDOW_S = 300  # Riders who come this soon after the scheduled departure show any waiting.
_ONE_SIDE = 0.975  # Of a 95% interval.
_MOST_MORE_DAYS = 365


@dataclass(frozen=True)
class Difference:
    """One figure, before and after.

    Attributes:
        days: How many days it rests on, before and after.
        variances: What each period's days add to the variance of the difference.
        margin: Half the width of the 95% interval; None unless each period has two days.
    """

    before: float
    after: float
    days: tuple[int, int]
    variances: tuple[float, float]
    margin: float | None

    @property
    def change(self) -> float:
        """After, less before."""
        return self.after - self.before

    @property
    def direction(self) -> int:
        """1 if it clearly rose, -1 if it clearly fell, and else 0."""
        if self.margin is None or abs(self.change) <= self.margin:
            return 0
        return 1 if self.change > 0 else -1

    def as_dict(self) -> dict[str, Any]:
        """Give ``before``, ``after`` and the ``interval`` of their difference."""
        ends = None
        if self.margin is not None:
            ends = [round(self.change + side * self.margin, 4) for side in (-1, 1)]
        return {"before": round(self.before, 4), "after": round(self.after, 4), "interval": ends}


def like_with_like(rows: pd.DataFrame, value: "pd.Series[Any]", cell: Any) -> Difference | None:
    """Compare a figure's mean over rows that have a ``day`` and are ``after`` the change or not.

    Gives None if no cell was seen in both periods.
    """
    rows = rows[["day", "after"]].assign(value=value.astype(float), cell=cell)
    in_both = rows.groupby("cell")["after"].transform("nunique") == 2
    if (rows := rows[in_both]).empty:
        return None
    cells, names = pd.factorize(rows["cell"])
    place, values = cells + len(names) * rows["after"].to_numpy(), rows["value"].to_numpy()

    def totals(some: Any) -> Floats:
        """Give (rows or their sum, period, cell)."""
        both = [np.bincount(place[some], each, 2 * len(names)) for each in (None, values[some])]
        return np.reshape(both, (2, 2, -1)).astype(float)

    # That every connection seen was made, or none, does not show that all would be.
    spread = max(values.var(), 1 / (len(values) + 2) if value.dtype == bool else 0)
    whole = totals(slice(None))
    before, after, weight = _weighted_means(whole)
    days, variances, freedom = [], [], []
    for period in (False, True):
        within = np.flatnonzero(rows["after"] == period)
        of_day = [within[at] for at in rows.take(within).groupby("day").indices.values()]
        changes = [np.diff(_weighted_means(whole - totals(at))[:2]) for at in of_day]
        sizes = np.array(list(map(len, of_day)))
        days.append(len(of_day))
        # Days that happen to agree are no surer than as many independent connections would be.
        variances.append(max((len(of_day) - 1) * np.var(changes), spread / (2 * weight)))
        whole_days = sizes.sum() ** 2 / np.square(sizes).sum()  # Part days count less.
        freedom.append(max(whole_days - 1, 1))
    margin = None
    if min(days) >= 2:
        variance = max(sum(variances), 1e-12)
        welch = variance**2 / max(np.sum(np.square(variances) / freedom), 1e-24)
        margin = float(stdtrit(welch, _ONE_SIDE) * np.sqrt(variance))
    return Difference(before, after, (days[0], days[1]), (variances[0], variances[1]), margin)


def _weighted_means(totals: Floats) -> tuple[float, float, float]:
    """Give the means before and after, and the sum of the cells' weights."""
    rows, sums = totals
    weight = rows[0] * rows[1] / np.maximum(rows[0] + rows[1], 1)
    before, after = (sums / np.maximum(rows, 1)) @ weight / max(weight.sum(), 1e-12)
    return float(before), float(after), float(weight.sum())


def judge_change(table: pd.DataFrame, first_day: int, on_time: "pd.Series[bool]") -> dict[str, Any]:
    """Compare the share made, and what may explain it. See :func:`find_outcomes` for the table."""
    table = table.assign(after=table["day"] >= first_day, on_time=on_time)
    seen = table[table["observed"]]
    # A connection is the same one on any analysed date of its day type.
    connection = seen.groupby(["arrival", "departure"]).ngroup()
    made = like_with_like(seen, seen["made"], connection)
    if made is None:
        return {"before": None, "after": None, "interval": None, "verdict": "unclear"}
    in_time = like_with_like(seen, seen["door_s"] <= 0, connection)
    arrivals = seen.drop_duplicates(["day", "arrival"])
    late = like_with_like(arrivals, arrivals["arrived_late_s"] / 60, arrivals["arrival"])
    left = table[table["left_late_s"].notna()].drop_duplicates(["day", "departure"])
    punctual = like_with_like(left, left["on_time"], left["departure"])
    assert in_time and late and punctual  # Their cells take in those of the connections.
    # Too few days may hide a change in the feeders that would explain most of the difference.
    feeders_explain = in_time.change * made.change > made.change**2 / 2 and made.direction != 0
    return made.as_dict() | {
        "verdict": ("unclear", "better", "worse")[made.direction],
        "days_before": made.days[0],
        "days_after": made.days[1],
        "more_days": _more_days(made),
        "feeders_late_min": late.as_dict(),
        "feeders_changed": bool(late.direction or in_time.direction or feeders_explain),
        "on_time_share": punctual.as_dict() | {"changed": bool(punctual.direction)},
        "waiting": _waiting(seen),
    }


def _waiting(seen: pd.DataFrame) -> dict[str, Any] | None:
    """Look for buses that wait: more of the riders who come just too late should get aboard.

    That also happens if buses leave later anyway, which shows at those with no feeder to wait for.
    """
    just_late = seen[(seen["door_s"] > 0) & (seen["door_s"] <= WAIT_WINDOW_S)]
    caught = like_with_like(just_late, just_late["made"], np.ceil(just_late["door_s"] / 60))
    if caught is None:
        return None
    all_in = seen.groupby(["day", "departure"])["door_s"].transform("max") <= 0
    free = seen[all_in].drop_duplicates(["day", "departure"])
    anyway = like_with_like(free, free["left_late_s"].clip(0, WAIT_WINDOW_S), free["departure"])
    # Riders spread over the window, so each second of leaving later takes in this share of them.
    later_anyway = anyway is not None and anyway.change / WAIT_WINDOW_S > caught.change / 2
    rose = caught.direction > 0
    return caught.as_dict() | {
        "seen": rose and not later_anyway,
        "later_anyway": rose and later_anyway,
    }


def _more_days(made: Difference) -> dict[str, int] | None:
    """Give the further days ``before`` and ``after`` by which a change this size would be clear.

    Earlier days are asked for only if later ones alone cannot do it within a year.
    """
    if made.direction:
        return {"before": 0, "after": 0}
    if made.margin is None:
        return {"before": max(2 - made.days[0], 0), "after": max(2 - made.days[1], 0)}
    more = np.arange(1, _MOST_MORE_DAYS + 1)
    for also_before in (0, 1):
        days = made.days[0] + also_before * more, made.days[1] + more
        parts = [made.variances[at] * made.days[at] / days[at] for at in (0, 1)]
        margin = stdtrit(np.minimum(*days) - 1, _ONE_SIDE) * np.sqrt(sum(parts))
        if len(enough := more[margin < abs(made.change)]):
            return {"before": also_before * int(enough[0]), "after": int(enough[0])}
    return None
