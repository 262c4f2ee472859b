"""How a neighbour's clock stands to the planner's."""

import datetime as dt
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from gtfshold.inputs.feed.timetable import Neighbour, Timetable
from gtfshold.wording import count, listed


def clock_shift_s(own: Timetable, neighbour: Neighbour, date: dt.date) -> int:
    """Give what to add to the neighbour's times of a service date. GTFS counts them from noon."""
    ours, theirs = _zone(own), _zone(neighbour.timetable)
    if not (ours and theirs):
        return 0
    noon = dt.datetime.combine(date, dt.time(12))
    return int((noon.replace(tzinfo=theirs) - noon.replace(tzinfo=ours)).total_seconds())


def clock_notes(own: Timetable, neighbour: Neighbour, dates: list[dt.date]) -> list[str]:
    """Say how the neighbour's times were moved, or that they could not be."""
    zone = neighbour.timetable.timezone
    if zone != own.timezone and not (_zone(own) and _zone(neighbour.timetable)):
        return [
            f"its agency_timezone ('{zone}') or yours ('{own.timezone}') is not a time zone, so "
            "its times were read on your clock."
        ]
    shifts_s = dict.fromkeys(clock_shift_s(own, neighbour, date) for date in dates)
    moves = [f"{count(abs(s) / 3600, 'hour')} {'earlier' if s < 0 else 'later'}" for s in shifts_s]
    if not any(shifts_s):
        return []
    return [f"its times ({zone}) are shown on your clock, which reads {listed(moves, 'or')}."]


def _zone(timetable: Timetable) -> ZoneInfo | None:
    try:
        return ZoneInfo(timetable.timezone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return None
