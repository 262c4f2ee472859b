"""A call rule, and the one way to follow it: simulated, replayed, by ``decide`` and on the board.

Times count from the bus's scheduled departure.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from gtfshold.arrays import Columns, Floats, Ints
from gtfshold.model.forecast import Values
from gtfshold.wording import minutes

PARTIES = 3  # Limits are for 1, 2, and 3 or more riders.
GRACE_MIN = 2
LIMIT_COLUMNS = ("call_1_s", "call_2_s", "call_3_s")
CALL_COLUMNS = (*LIMIT_COLUMNS, "call_grace_s")
_HAIR = 1e-9


class Rule(NamedTuple):
    """A call rule, as the four call columns hold it."""

    one_s: int
    two_s: int
    more_s: int
    grace_s: int

    @classmethod
    def of(cls, row: Mapping[Any, Any]) -> "Rule":
        """Read a row of the rules."""
        return cls(*(int(row[name]) for name in CALL_COLUMNS))

    @property
    def waits(self) -> bool:
        """Whether it waits for anybody."""
        return self.longest_s > 0

    @property
    def longest_s(self) -> int:
        """Its limit for the party that it waits longest for."""
        return max(self.one_s, self.two_s, self.more_s)

    def oddities(self, cap_s: float) -> list[str]:
        """Say what is odd about it. It is the planner's word, and stands."""
        found = []
        if not self.one_s <= self.two_s <= self.more_s:
            found.append("waits fewer minutes for more riders")
        if self.waits and (hold_s := self.longest_s + self.grace_s) > cap_s:
            past = f"past the cap of {minutes(cap_s)}"
            found.append(f"can hold {minutes(hold_s)}, grace included, which is {past}")
        return found

    def limit_s(self, riders: int) -> int:
        """Give the limit for a number of riders."""
        return (0, self.one_s, self.two_s, self.more_s)[min(riders, PARTIES)]


NO_WAIT = Rule(0, 0, 0, 0)


@dataclass(frozen=True)
class CallRules(Columns):
    """Many rules as arrays, in minutes. ``limit_min`` is (row, party size)."""

    limit_min: Floats
    grace_min: Floats

    @classmethod
    def of(cls, table: Any) -> "CallRules":
        """Read a table, or any other mapping, that has the call columns."""
        limits_s = np.column_stack([np.asarray(table[name]) for name in LIMIT_COLUMNS])
        return cls(limits_s / 60, np.asarray(table["call_grace_s"]) / 60)

    def call_columns(self) -> dict[str, Ints]:
        """Undo :meth:`of`."""
        seconds = np.round(60 * np.vstack([self.limit_min.T, self.grace_min])).astype(int)
        return dict(zip(CALL_COLUMNS, seconds, strict=True))

    def limit_for(self, rows: Ints, riders: Ints) -> Floats:
        """Give some rows' limits, each for one rider or more."""
        return np.asarray(self.limit_min[rows, np.minimum(riders, PARTIES) - 1])


def grace_within(cap: Ints) -> Ints:
    """Give the grace that leaves a limit some room under a cap, in minutes."""
    return np.minimum(GRACE_MIN, (cap + 1) // 3)


def waits_for(limit: Values, grace: Values, expected: Values, now: Values, waiting: bool) -> Any:
    """Say whether a bus waits for riders who are ``expected`` at its door; in any one unit.

    A wait begins, when the bus is ready, only for riders who are expected within the limit. A bus
    that is already ``waiting`` for them goes on while they are expected within the grace.
    """
    latest = limit + grace if waiting else limit
    return (limit > 0) & (expected <= latest + _HAIR) & (now < limit + grace)


@dataclass(frozen=True)
class CallAdvice:
    """What the card says of one feeder.

    Attributes:
        action: "ask" if it depends on the riders, and their number is not known.
        give_up_s: With "hold", when to leave even if they have not come.
        fewest_riders: The smallest party that would be waited for, if any would.
    """

    action: Literal["go", "hold", "ask"]
    give_up_s: int | None
    fewest_riders: int | None


def follow_card(
    rule: Rule, riders: int | None, expected_s: float, now_s: float, *, waiting: bool
) -> CallAdvice:
    """Apply :func:`waits_for` to one feeder, whose riders are None until its driver has called."""
    awaited = [
        party
        for party in range(1, PARTIES + 1)
        if waits_for(rule.limit_s(party), rule.grace_s, expected_s, now_s, waiting)
    ]
    fewest = min(awaited, default=None)
    if riders is None:
        return CallAdvice("ask" if awaited else "go", None, fewest)
    if min(riders, PARTIES) in awaited:
        return CallAdvice("hold", rule.limit_s(riders) + rule.grace_s, fewest)
    return CallAdvice("go", None, fewest)
