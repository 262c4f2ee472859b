"""Numbers, times and lists as a planner would write them."""

import difflib
from collections.abc import Iterable, Sequence


def count(number: float, noun: str, plural: str = "") -> str:
    """Write "1 bank" or "1,200 banks"."""
    digits = f"{number:,.0f}" if number == round(number) else f"{number:,.1f}"
    return f"{digits} {noun if number == 1 else plural or noun + 's'}"


def listed(words: Iterable[str], last: str = "and", most: int = 0) -> str:
    """Write "a, b and c"; past ``most`` words, say how many more there are."""
    items = list(words)
    if most and len(items) > most:
        items = [*items[:most], f"{len(items) - most:,} more"]
    return "".join(items) if len(items) < 2 else f"{', '.join(items[:-1])} {last} {items[-1]}"


def clock(seconds: float) -> str:
    """Write seconds of the service day as HH:MM, which may pass 24:00."""
    return gtfs_time(seconds)[:-3]


def gtfs_time(seconds: float) -> str:
    """Write seconds of the service day as HH:MM:SS."""
    whole = int(seconds)
    return f"{whole // 3600:02d}:{whole // 60 % 60:02d}:{whole % 60:02d}"


def natural(text: str) -> tuple[int, int, str]:
    """A sort key that puts route 2 before route 10."""
    digits = text[: len(text) - len(text.lstrip("0123456789"))]
    return (0, int(digits[:18]), text) if digits else (1, 0, text)


def suggestion(wrong: str, choices: Sequence[str]) -> str:
    """Give " Did you mean ...?" with the closest choice, or nothing if none is close."""
    by_lower = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(wrong.lower(), by_lower, n=1, cutoff=0.5)
    return f" Did you mean '{by_lower[close[0]]}'?" if close else ""
