"""The whole card by connection, for a dispatch or scheduling system to import."""

import pandas as pd
import pyarrow as pa

from gtfshold.cards.rule import CALL_COLUMNS
from gtfshold.exports.job import Job, day_types
from gtfshold.limits.bounds import longest_wait_s
from gtfshold.writing.documents import csv_bytes

_COLUMNS = [
    *("rule_id", "service_date", "day_type", "day_types", "bank_id", "hub_id", "hub_name", "kind"),
    *("from_feed", "from_service_date", "from_trip_id", "from_route_id", "from_route_name"),
    *("from_stop_id", "from_stop_sequence", "arrival_time"),
    *("to_trip_id", "to_route_id", "to_route_name"),
    *("to_stop_id", "to_stop_sequence", "departure_time"),
    *("walk_s", "last_trip", *CALL_COLUMNS, "longest_wait_s"),
]


def write(job: Job) -> pd.DataFrame:
    """Write every chosen connection, also those that the card does not wait for."""
    types = {date: ", ".join(each) for date, each in day_types(job).items()}
    rules = job.chosen.assign(
        day_types=job.chosen["service_date"].map(types), longest_wait_s=longest_wait_s
    )
    job.file().write_bytes(csv_bytes(pa.table({name: rules[name].tolist() for name in _COLUMNS})))
    return rules[rules["longest_wait_s"] > 0]
