"""Did a change work? Before and after, like with like, with days as the unit of chance.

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
_MOST_MOVED_S = 900  # A bus that a new timetable moves by more than this is another bus.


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


def judge_change(table: pd.DataFrame, first_day: int) -> dict[str, Any]:
    """Compare the share made, and what may explain it. See :class:`Outcomes` for the table."""
    table = table.assign(after=table["day"] >= first_day)
    table["arrival"] = _same_bus(table, "arrival", "from_line")
    table["departure"] = _same_bus(table, "departure", "to_line")
    seen = table[table["observed"]]
    seen = seen.assign(connection=seen.groupby(["arrival", "departure"]).ngroup())
    made = like_with_like(seen, seen["made"], seen["connection"])
    if made is None:
        return {"before": None, "after": None, "interval": None, "verdict": "unclear"}
    in_time = like_with_like(seen, seen["door_s"] <= 0, seen["connection"])
    arrivals = seen.drop_duplicates(["day", "arrival"])
    late = like_with_like(arrivals, arrivals["arrived_late_s"] / 60, arrivals["arrival"])
    left = table[table["left_late_s"].notna()].drop_duplicates(["day", "departure"])
    punctual = like_with_like(left, left["on_time"], left["departure"])
    assert in_time and late and punctual  # Their cells take in those of the connections.
    waiting, retimed = _waiting(seen), _retimed(seen)
    # Too few days may hide a change in the feeders that would explain most of the difference.
    feeders_explain = in_time.change * made.direction > abs(made.change) / 2
    feeders_changed = bool(
        late.direction or (not retimed and (in_time.direction or feeders_explain))
    )
    causes = {  # Of the verdict; the first that holds.
        "timetable": retimed and retimed["effect"] and retimed["effect"] != -made.direction,
        "feeders": feeders_changed and in_time.change * made.direction > 0,
        "holding": made.direction > 0 and waiting and waiting["seen"],
        "leaving later": made.direction > 0 and waiting and waiting["later_anyway"],
    }
    return made.as_dict() | {
        "verdict": ("unclear", "better", "worse")[made.direction],
        "cause": next((cause for cause, holds in causes.items() if holds), None),
        "days_before": made.days[0],
        "days_after": made.days[1],
        "more_days": _more_days(made),
        "feeders_late_min": late.as_dict(),
        "feeders_changed": feeders_changed,
        "on_time_share": punctual.as_dict() | {"changed": bool(punctual.direction)},
        "waiting": waiting,
        "timetable": retimed,
    }


def _same_bus(table: pd.DataFrame, call: str, line: str) -> "pd.Series[int]":
    """Give a call that is only in the new timetable the number of the nearest that it replaced."""
    calls = table.drop_duplicates([call, "after"]).drop_duplicates(call, keep=False)
    calls = calls[[call, line, "after"]].assign(due_s=calls[f"{call}_s"].astype(float))
    old, new = calls[~calls["after"]], calls[calls["after"]]
    pairs = new.merge(old, on=line, suffixes=("", "_old"))
    pairs["moved_s"] = (pairs["due_s"] - pairs["due_s_old"]).abs()
    pairs = pairs[pairs["moved_s"] <= _MOST_MOVED_S].sort_values("moved_s", kind="stable")
    pairs = pairs.drop_duplicates(call).drop_duplicates(f"{call}_old")
    replaced = dict(zip(pairs[call], pairs[f"{call}_old"], strict=True))
    return table[call].map({each: replaced.get(each, each) for each in table[call].unique()})


def _retimed(seen: pd.DataFrame) -> dict[str, Any] | None:
    """Set the connections whose time to change buses was altered beside those left alone.

    A good day helps both, and the chancier connections most. So the timetable has an ``effect``
    (1 or -1) only if the first clearly changed by more than the second would lead one to expect.
    """
    before, after = (
        seen[seen["after"] == period].groupby("connection")["spare_s"].median()
        for period in (False, True)
    )
    more_s = seen["connection"].map(after - before)
    moved, others = seen[more_s.abs() >= 30], seen[more_s.abs() < 30]
    made = like_with_like(moved, moved["made"], moved["connection"])
    if made is None:
        return None
    rest = like_with_like(others, others["made"], others["connection"])
    luck = others["made"] - others.groupby("connection")["made"].transform("mean")
    luck_of_day = moved["day"].map(luck.groupby(others["day"]).mean()).astype(float).fillna(0)
    chancier = moved["made"].var() / max(others["made"].var(), 0.05) if len(others) > 1 else 0
    net = like_with_like(moved, moved["made"] - chancier * luck_of_day, moved["connection"])
    return made.as_dict() | {
        "share": round(len(moved) / (len(moved) + len(others)), 4),
        "spare_min": round(float(more_s[moved.index].mean()) / 60, 1),
        "others": rest and rest.as_dict(),
        "effect": made.direction if net and net.direction == made.direction else 0,
    }


def _waiting(seen: pd.DataFrame) -> dict[str, Any] | None:
    """Look for buses that wait: more of the riders who come just too late should get aboard.

    That also happens if buses leave later anyway, which shows at those with no feeder to wait for.
    """
    just_late = seen[(seen["door_s"] > 0) & (seen["door_s"] <= WAIT_WINDOW_S)]
    minute = np.ceil(just_late["door_s"] / 60)
    caught = like_with_like(just_late, just_late["made"], minute)
    if caught is None:
        return None
    all_in = seen.groupby(["day", "departure"])["door_s"].transform("max") <= 0
    free = seen[all_in].drop_duplicates(["day", "departure"])

    def still_there(period: bool) -> Floats:
        """Give the share of those buses that had not left, at the time when each feeder came."""
        left_s = np.sort(free["left_late_s"][free["after"] == period])
        gone = np.searchsorted(left_s, just_late["door_s"])
        return np.asarray((len(left_s) - gone) / max(len(left_s), 1))

    gain_anyway = (still_there(True) - still_there(False)).mean()
    rose, later_anyway = caught.direction > 0, bool(gain_anyway > caught.change / 2)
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
