"""A card's words. Every page, screen and file that shows a rule gets them from here."""

from gtfshold.cards.rule import Rule
from gtfshold.wording import minutes

APPROXIMATE = "Some departures here are not at timepoints, so their times are only approximate."
HOW_TO_USE = (
    "A driver who is running late calls in: how many riders, and for which bus. Count each "
    "late bus on its own.",
    "Find that bus below. A line that names its time wins over one for its whole route.",
    "Wait if the riders should be at its door within the minutes shown, counted from its scheduled "
    "departure. Leave as soon as they are aboard.",
    "Otherwise leave on time: also if nobody has called, if the bus is not listed, or if the late "
    "bus was not due in before it leaves.",
)
CANDIDATE = "Buses meet here, but perhaps by chance. Check that riders change before using this."


def duration(seconds: int, unit: bool = True) -> str:
    """Write "3 minutes", "3" or, exactly, "2 min 10 s"."""
    if seconds % 30:
        return f"{seconds // 60} min {seconds % 60} s".removeprefix("0 min ")
    return minutes(seconds) if unit else f"{seconds / 60:g}"


def call_sentence(rule: Rule, with_grace: bool = True) -> str:
    """Write "2 minutes for one rider, 4 for two, 6 for more"."""
    if not rule.waits:
        return "do not wait"
    one, two, more, grace = rule
    if one == two == more:
        parties = [(one, "any rider")]
    elif two == more:
        parties = [(one, "one rider"), (two, "two or more")]
    elif one == two:
        parties = [(one, "one or two riders"), (more, "more")]
    else:
        parties = [(one, "one rider"), (two, "two"), (more, "more")]
    first = next(at for at, (limit, _) in enumerate(parties) if limit)
    text = ", ".join(
        f"{duration(limit, unit=at == first) if limit else 'no wait'} for {who}"
        for at, (limit, who) in enumerate(parties)
    )
    later = f"{duration(grace)} more if they prove late" if grace else "and no longer"
    return f"{text} ({later})" if with_grace else text


def grace_sentence(grace_s: int) -> str:
    """Say when to give up."""
    when = f"{duration(grace_s)} past the limit" if grace_s else "at the limit"
    return f"If you are waiting and they prove later than expected, give up {when}."
