"""The headings that exports of observed times use, and what the unclear ones mean."""

from dataclasses import replace

import numpy as np

from gtfshold.arrays import Bools
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.columns import SHARED
from gtfshold.inputs.tables.table import Table

EVENTS = ("arrival", "departure")
ACTUAL = ("actual_arrival", "actual_departure", "actual")
DELAYS = ("arrival_delay", "departure_delay", "delay_s", "delay_min")
_ARRIVAL, _DEPARTURE = "arrival arrive arr", "departure depart dep leave"
# As databases write them, and Excel in some of its languages.
_YES = {"true", "t", "yes", "y", "1", "1.0", "-1", "vrai", "wahr", "verdadero", "vero", "waar"}
_NO = {"false", "f", "no", "n", "0", "0.0", "faux", "falsch", "falso", "onwaar"}
_ACTUAL, _SCHEDULED = "actual act observed", "schedule scheduled sched sch planned aimed"


def _spellings(kinds: str, events: str) -> str:
    return " ".join(
        name
        for kind in kinds.split()
        for event in events.split()
        for name in (
            f"{kind}_{event}_time",
            f"{kind}_{event}",
            f"{event}_{kind}",
            f"{event}_time_{kind}",
        )
    )


USUAL = SHARED | {
    "vehicle": "vehicle_id vehicle vehicle_number bus bus_number block_id block",
    "actual_arrival": f"{_spellings(_ACTUAL, _ARRIVAL)} arrive_time arrived door_open",
    "actual_departure": f"{_spellings(_ACTUAL, _DEPARTURE)} depart_time leave_time departed "
    "door_close",
    "actual": "actual_time act_time observed_time observed",
    "actual_date": "observed_date",
    "event": "event_type",
    "is_arrival": "",
    "scheduled_arrival": _spellings(_SCHEDULED, _ARRIVAL),
    "scheduled_departure": _spellings(_SCHEDULED, _DEPARTURE),
    "scheduled": "scheduled_time schedule_time sched_time sched planned_time planned stop_time",
    "scheduled_date": "schedule_date sched_date",
    "delay_s": "delay_seconds delay_sec lateness_s sched_adherence_secs",
    "delay_min": "delay_minutes minutes_late lateness_min",
    "arrival_delay": "arrival_delay_s",
    "departure_delay": "departure_delay_s",
    "status": "schedule_relationship",
}
# Headings that do not say whether a time is actual or scheduled, or what a delay is counted in.
UNCLEAR = {
    "arrival": ["arrival_time"],
    "departure": ["departure_time"],
    "time": ["event_time", "timestamp"],
    "delay": [],
}


def settled(table: Table, named: set[str]) -> Table:
    """Take plain times as actual, unless other columns are that; then they are the scheduled ones.

    ``named`` are the keys that the settings give headings for, whose columns are spoken for.
    """
    columns = dict(table.columns)
    taken = [columns[key] for key in named if key in columns]
    unclear = {key: columns.pop(key) for key in UNCLEAR if key in columns}
    unclear = {key: own for key, own in unclear.items() if not any(own is other for other in taken)}
    kind = "scheduled" if any(key in columns for key in ACTUAL) else "actual"
    for event in EVENTS:
        if event in unclear and not (kind == "scheduled" and "scheduled" in columns):
            columns.setdefault(f"{kind}_{event}", unclear[event])
    if "time" in unclear and kind == "actual":
        columns["actual"] = unclear["time"]
    if "delay" in unclear and not any(key in columns for key in DELAYS):
        columns["delay_s"] = unclear["delay"]
        sizes = np.abs(unclear["delay"].convert(values.numbers))
        sizes = sizes[sizes > 0]
        alone = not any(key in columns for key in ACTUAL)
        if alone and len(sizes) >= 30 and np.quantile(sizes, 0.9) < 30:
            raise GtfsholdError(
                f"{table.name}: the delays are too small to be seconds, but their heading gives no "
                "unit; rename it delay_min or delay_s."
            )
    return replace(table, columns=columns)


def has_times(table: Table) -> bool:
    """Tell a table of observed times from others in a folder."""
    timed = any(column in table for column in (*ACTUAL, *DELAYS))
    return timed and ("trip_id" in table or ("route_id" in table and "vehicle" in table))


def may_be(table: Table, event: str) -> Bools:
    """Mark the rows that neither ``event`` nor ``is_arrival`` gives to the other event."""
    other, flags = ("d", _NO) if event == "arrival" else ("a", _YES)
    named = table["event"].convert(
        lambda texts: np.array([text[:1].lower() == other for text in texts.to_pylist()], bool)
    )
    flagged = table["is_arrival"].convert(
        lambda texts: np.array([text.lower() in flags for text in texts.to_pylist()], bool)
    )
    return np.asarray(~(named | flagged))
