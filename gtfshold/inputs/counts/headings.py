"""The headings that files of counts go by, and what they say that a file holds."""

from gtfshold.inputs.tables.columns import SHARED
from gtfshold.inputs.tables.headings import Wanted, heading_key
from gtfshold.inputs.tables.table import Table
from gtfshold.wording import listed, suggestion

USUAL = SHARED | {
    "day_type": "day_of_week dow day days weekday service_day service_type schedule_type",
    "trip_id_performed": "",
    "order": "trip_stop_sequence",
    "load": "departure_load load_count load onboard onboard_riders riders_on_board passenger_load "
    "average_load avg_load mean_load max_load peak_load occupancy",
    "load_type": "",
    "record_use": "",
    "boardings": "boarding_1 ons",
    "alightings": "alighting_1 offs",
    "boardings_2": "boarding_2",
    "alightings_2": "alighting_2",
    "hub": "hub_id hub_name station transfer_point",
    "from_route": "from_route_id from_line feeder feeder_route",
    "to_route": "to_route_id to_line",
    "riders": "transfers transfer_riders riders passengers count",
    "riders_per_day": "transfers_per_day daily_transfers daily_riders",
    "from": "from_time start_time time_from band_start start",
    "until": "until_time end_time to_time time_to band_end end to",
    "time_band": "band period",
}


def has_transfers(table: Table) -> bool:
    """Tell a table of riders changing from one route to another."""
    counted = "riders" in table or "riders_per_day" in table
    return counted and "from_route" in table and "to_route" in table


def has_loads(table: Table) -> bool:
    """Tell a table of riders on board, or getting on and off."""
    counted = "load" in table or "riders" in table or "boardings" in table
    return counted and ("trip_id" in table or "route_id" in table) and "from_route" not in table


def warn_of_absent(tables: list[Table], own: dict[str, str]) -> list[str]:
    """Warn of the settings' headings that no file has. They may be meant for another analysis."""
    headings = [heading for table in tables for heading in table.header]
    return [
        f"No file of counts has the column '{heading}', which the settings' [ridership_columns] "
        f"gives for {key}.{suggestion(heading, headings)}"
        for key, heading in own.items()
        if tables and not any(key in table for table in tables)
    ]


def warn_of_unread(table: Table, wanted: Wanted) -> list[str]:
    """Warn that a column which is not read may be all that sets some rows apart."""
    known = {heading_key(name) for names in wanted.values() for name in names}
    unread = [name for name in table.header if name and heading_key(name) not in known]
    if not unread:
        return []
    return [
        f"{table.name}: rows that differ only in {listed(unread, 'or', 6)} were averaged, as no "
        "such column is read. Give times of day as from and until, and days as day_type."
    ]
