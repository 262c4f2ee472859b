"""Following a card: hold, go or ask, for one feeder's riders.

Times are seconds after the bus's scheduled departure.
"""

from dataclasses import dataclass
from typing import Literal

from gtfshold.analysis.sentences import Rule
from gtfshold.model.calls import PARTIES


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
    """Apply a call rule to riders who are expected at the door at some time.

    A wait begins only for riders who are expected within the limit. A bus that is already
    ``waiting`` for them goes on doing so while they are expected within the grace.
    """

    def waits_for(party: int) -> bool:
        limit_s = rule.limit_s(party)
        in_time = expected_s <= limit_s + rule.grace_s * waiting
        return limit_s > 0 and in_time and now_s < limit_s + rule.grace_s

    fewest = next((party for party in range(1, PARTIES + 1) if waits_for(party)), None)
    if riders is None:
        return CallAdvice("go" if fewest is None else "ask", None, fewest)
    if waits_for(riders):
        return CallAdvice("hold", rule.limit_s(riders) + rule.grace_s, fewest)
    return CallAdvice("go", None, fewest)
