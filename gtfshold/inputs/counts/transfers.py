"""Reading counts of riders who change from one route to another."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gtfshold.arrays import Ints
from gtfshold.inputs.counts.days import day_types, same_day
from gtfshold.inputs.counts.rows import NO_BAND, is_no_count, match_routes, time_bands, usable_rows
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.columns import match_ids
from gtfshold.inputs.tables.faults import Faults
from gtfshold.inputs.tables.table import Column, Table

_NO_DAY_TYPE = (
    "with a day's total but no day type, used for weekdays, Saturdays and Sundays alike; add a "
    "column day_type that says weekday, Saturday or Sunday"
)


@dataclass(frozen=True)
class HubNames:
    """The ways in which a count may name a hub: by its id, its name or one of its stops."""

    ids: list[str]
    names: list[str]
    of_stop: Ints

    def match(self, column: Column, timetable: Timetable) -> Ints:
        """Give each row's hub, or -1."""
        named = match_ids(column, self.ids, self.names)
        stop = match_ids(column, timetable.stops["stop_id"])
        return np.where(named >= 0, named, np.append(self.of_stop, -1)[stop])


def read_transfers(
    table: Table, timetable: Timetable, hubs: HubNames, date_order: str, faults: Faults
) -> pd.DataFrame:
    """Give the usable rows, with the columns of ``Ridership.transfers`` and ``occasion``."""
    _refuse_unclear_thousands(table)
    place = "hub" if "hub" in table else "stop_id"
    per_day = "riders" not in table
    counted = "riders_per_day" if per_day else "riders"
    hub = hubs.match(table[place], timetable)
    from_route = match_routes(table["from_route"], timetable)
    to_route = match_routes(table["to_route"], timetable)
    riders = table[counted].convert(values.numbers)
    bands = time_bands(table)
    days = day_types(table, np.ones(len(table), dtype=bool), date_order)
    unknown_hub = (hub < 0) & ~table[place].blank()
    usable = usable_rows(
        table,
        faults,
        (unknown_hub, "unknown hub, not a hub_id, hub_name or stop_id", place),
        (from_route < 0, "unknown route in from_route", "from_route"),
        (to_route < 0, "unknown route in to_route", "to_route"),
        (bands.unreadable, NO_BAND, ""),
        days.check,
        (is_no_count(riders), "the count is not a number from 0 to 5,000", counted),
    )
    counts = pd.DataFrame(
        {
            "hub": hub,
            "from_route": from_route,
            "to_route": to_route,
            "from_s": bands.from_s,
            "until_s": bands.until_s,
            "per_day": per_day,
            "riders": riders,
            "occasion": same_day(table["service_date"], date_order),
        }
    )
    if per_day:
        faults.note(table, usable & days.unsaid, _NO_DAY_TYPE)
    return days.spread(counts[usable])


def _refuse_unclear_thousands(table: Table) -> None:
    for row, text in enumerate(table["riders_per_day"].text()):
        if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
            raise table.error(
                row, f"'{text}' could be thousands or decimals; write it as 1200 or 1.2."
            )
