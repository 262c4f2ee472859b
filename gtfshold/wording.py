"""Numbers, times and lists as a planner would write them."""

import datetime as dt
import difflib
import re
import textwrap
from collections.abc import Collection, Iterable, Sequence

WIDTH = 100
_DAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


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


def percent(share: float | None) -> str:
    """Write "82%". A share that is not quite all, or not quite none, never rounds to that."""
    if share is None:
        return "-"
    if 0 < share <= 0.005 or 0.995 <= share < 1:
        return "under 1%" if share < 0.5 else "over 99%"
    return f"{share:.0%}"


def rows_named(numbers: Collection[object], most: int) -> str:
    """Write "row 2" or "rows 2 and 5"."""
    return f"{'row' if len(numbers) == 1 else 'rows'} {listed(map(str, numbers), most=most)}"


def is_route_number(name: str) -> bool:
    """Tell a number or a code, such as 5, 71X, EmX or "1 (North)", from a name in words."""
    code = name.partition(" (")[0]
    in_capitals = len(code) <= 5 and code[-1:].isupper()
    is_one_short_word = re.fullmatch(r"[!-\u052f]{1,8}", code)  # In Latin, Greek or Cyrillic.
    return bool(is_one_short_word) and (in_capitals or any(map(str.isdigit, code)))


def routes_named(names: Iterable[str], last: str = "and", capital: bool = True) -> str:
    """Write "Route 5", "Routes 1 and 2", "Blue Line" or "Routes 1 and 2, and Blue Line"."""
    # Analyses stored by earlier releases may have "Route 5" for a name.
    plain = dict.fromkeys(re.sub(r"^Route (?=\S+$)", "", name) for name in names)
    numbers = [name for name in plain if is_route_number(name)]
    in_words = [name for name in plain if name not in numbers]
    if not numbers:
        return listed(in_words, last)
    noun = "Route" if capital else "route"
    if len(numbers) == 1:
        return listed([f"{noun} {numbers[0]}", *in_words], last)
    numbered = f"{noun}s {listed(numbers, last)}"
    return f"{numbered}, {last} {listed(in_words, last)}" if in_words else numbered


def clock(seconds: float) -> str:
    """Write seconds of the service day as HH:MM, which may pass 24:00."""
    return gtfs_time(seconds)[:-3]


def gtfs_time(seconds: float) -> str:
    """Write seconds of the service day as HH:MM:SS."""
    whole = int(seconds)
    return f"{whole // 3600:02d}:{whole // 60 % 60:02d}:{whole % 60:02d}"


def long_date(date: str) -> str:
    """Write "Thursday 2023-02-09"."""
    return f"{_DAYS[dt.date.fromisoformat(date).weekday()]} {date}"


def how_late(minutes: float) -> str:
    """Write "2.5 minutes late" or "0.5 minutes early"."""
    return f"{abs(minutes):.1f} minutes {'early' if minutes < 0 else 'late'}"


def weight_note(wait_weight: float) -> str:
    """Say how rider-minutes are counted."""
    times = {1.0: "once", 2.0: "twice"}.get(wait_weight, f"{wait_weight:g} times")
    return f"In riders' minutes and hours, time spent waiting for a later bus counts {times}."


def natural(text: str) -> tuple[int, int, str]:
    """A sort key that puts route 2 before route 10."""
    digits = text[: len(text) - len(text.lstrip("0123456789"))]
    return (0, int(digits[:18]), text) if digits else (1, 0, text)


def suggestion(wrong: str, choices: Sequence[str]) -> str:
    """Give " Did you mean ...?" with the closest choice, or nothing if none is close."""
    by_lower = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(wrong.lower(), by_lower, n=1, cutoff=0.5)
    return f" Did you mean '{by_lower[close[0]]}'?" if close else ""


def wrapped(text: str) -> str:
    """Fit a paragraph to the screen, keeping ids whole. An indented one hangs further in."""
    indent = "    " if text.startswith(" ") else ""
    return textwrap.fill(
        text, WIDTH, subsequent_indent=indent, break_on_hyphens=False, break_long_words=False
    )


def columns(rows: Sequence[Sequence[str]], left: int = 1) -> list[str]:
    """Line up a table: the first ``left`` columns to the left, and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            cell.ljust(width) if at < left else cell.rjust(width)
            for at, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    ]


def short_time(time: str) -> str:
    """Leave the seconds off HH:MM:SS."""
    return time[:-3]


def minutes(seconds: float) -> str:
    """Write "3 minutes"."""
    return count(round(seconds / 60, 1), "minute")
