"""What is believed of a bus when several updates and positions speak of it.

:func:`weigh` is the one rule: whatever is doubtful or disputed may keep another bus waiting, but
never lets it go. Where riders have been called in, :func:`for_riders` asks for more.
"""

from enum import Enum
from typing import NamedTuple

from gtfshold.observed.realtime.predictions import ALLOWANCE_S

SURELY_PAST_S = 30  # Some systems predict "now" for as long as a bus is overdue.
_PLAINLY_SHORT_S = 90  # A position this far from the stop outweighs an update that says it is in.
PLAINLY_OFF_S = 300  # Estimates that differ by this much cannot both be nearly right.


class State(Enum):
    """What is known of a bus's coming to a stop. The values are those of the JSON."""

    IN = "in"
    COMING = "coming"
    CANCELLED = "cancelled"
    SKIPS = "skips_hub"
    NOT_STARTED = "not_started"
    STALE = "stale"
    UNMATCHED = "unmatched"
    NO_DATA = "no_data"
    OTHER_OPERATOR = "other_operator"


class Evidence(Enum):
    """What an estimate rests on. The values are those of the JSON."""

    PREDICTION = "prediction"
    POSITION = "position"
    PREVIOUS_TRIP = "previous_trip"
    NEXT_TRIP = "next_trip"


class Doubt(Enum):
    """Why what is known of a bus is less than it seems. The values can follow its name."""

    AT_ODDS = "has reports that disagree"
    UNCONFIRMED = "has a prediction, but no fresh report behind it"  # Never a reason to go.
    WITHDRAWN = "was cancelled, but the live data no longer says so"
    REPLACED = "is cancelled, but an extra bus may be running in its place"
    BEFORE_START = "was due before the board started, so look whether it is in"
    PRESUMED_IN = "should be in, but nothing shows it, so look whether it is"


class Estimate(NamedTuple):
    """A bus that is ``IN`` or ``COMING`` has a POSIX time, and no other does.

    Attributes:
        as_of_s: When the bus was measured.
        sooner_s, later_s: How much sooner or later than ``time_s`` there is reason to expect it.
        driving: Its coordinates show that it has not stopped.
        presumed: It is likely, but the data would be just the same if the bus were lost.
        vehicle: The one that it speaks of, if that is named.
    """

    state: State
    time_s: float | None = None
    evidence: Evidence | None = None
    as_of_s: int = 0
    sooner_s: float = 0
    later_s: float = 0
    doubt: Doubt | None = None
    driving: bool = False
    presumed: bool = False
    vehicle: str = ""

    @property
    def when_s(self) -> float:
        """The time of one that has it."""
        assert self.time_s is not None
        return self.time_s


def weigh(said: list[Estimate], now_s: int) -> Estimate | None:
    """Make one estimate of several, so that no doubt among them is lost.

    A bus is in, or not coming, only if nothing says otherwise. If it is coming, the agency's
    freshest word leads, and the estimate spans any other that is at odds with it.
    """
    coming = [each for each in said if each.state is State.COMING]
    settled = [each for each in said if each.state is not State.COMING]
    if standing := [each for each in settled if not any(_belies(c, each, now_s) for c in coming)]:
        return min(standing, key=lambda s: (s.state is not State.IN, s.presumed, s.time_s or 0))
    coming = [each for each in coming if not each.doubt] or coming
    positions = [each for each in coming if each.evidence is Evidence.POSITION]
    coming = [each for each in coming if not any(_overtakes(seen, each) for seen in positions)]
    if not coming:
        return None
    lead = max(coming, key=lambda c: (c.evidence is Evidence.PREDICTION, c.as_of_s, c.time_s))
    apart_s = [(each.evidence is lead.evidence, each.when_s - lead.when_s) for each in coming]
    off_s = [by_s for is_twin, by_s in apart_s if is_twin or abs(by_s) > PLAINLY_OFF_S]
    at_odds = any(is_twin and abs(by_s) > ALLOWANCE_S for is_twin, by_s in apart_s)
    return lead._replace(
        sooner_s=max(lead.sooner_s, -min(off_s)),
        later_s=max(lead.later_s, *off_s),
        doubt=lead.doubt or (Doubt.AT_ODDS if at_odds else None),
        presumed=all(each.presumed for each in coming),
    )


def for_riders(estimate: Estimate) -> Estimate:
    """Give what is left of an estimate when riders hang on it: a presumption does not do."""
    if not estimate.presumed:
        return estimate
    if estimate.state is State.COMING:
        return estimate._replace(doubt=Doubt.UNCONFIRMED)
    return Estimate(State.NO_DATA, doubt=Doubt.PRESUMED_IN)


def _belies(coming: Estimate, settled: Estimate, now_s: int) -> bool:
    """Tell whether word that a bus is coming belies word that it is in, or never will be."""
    by_position = coming.evidence is Evidence.POSITION
    if settled.time_s is None:
        return not coming.doubt and not (by_position and settled.state is State.SKIPS)
    ahead_s = coming.when_s - max(settled.time_s, coming.as_of_s)
    if coming.doubt:  # An old position still shows how soon the bus could have come.
        return by_position and ahead_s > max(settled.time_s - coming.as_of_s, PLAINLY_OFF_S)
    if len({coming.vehicle, settled.vehicle} - {""}) == 2 and now_s < coming.when_s:
        return True  # One of them is on the wrong trip, and it may be the one that is in.
    if settled.evidence is Evidence.POSITION and not by_position:  # Predictions lag.
        return ahead_s > PLAINLY_OFF_S
    is_pulling_in = coming.driving and now_s < coming.when_s + SURELY_PAST_S
    return ahead_s > _PLAINLY_SHORT_S or is_pulling_in


def _overtakes(seen: Estimate, other: Estimate) -> bool:
    """Tell whether a position shows that the time of a prediction has gone by."""
    return other.when_s <= seen.as_of_s < seen.when_s - _PLAINLY_SHORT_S
