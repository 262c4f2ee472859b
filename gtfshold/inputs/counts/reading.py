"""Finding the tables of counts at some paths, and reading each as loads or as transfers."""

import pandas as pd

from gtfshold.arrays import Ints
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.counts import headings
from gtfshold.inputs.counts.loads import read_loads
from gtfshold.inputs.counts.ridership import Ridership
from gtfshold.inputs.counts.transfers import HubNames, read_transfers
from gtfshold.inputs.feed.timetable import Timetable
from gtfshold.inputs.settings import Settings
from gtfshold.inputs.tables.archives import Paths, as_paths, data_files
from gtfshold.inputs.tables.columns import wanted_columns
from gtfshold.inputs.tables.encoding import Decoder
from gtfshold.inputs.tables.faults import Faults
from gtfshold.inputs.tables.headings import Wanted
from gtfshold.inputs.tables.table import Table, read_table
from gtfshold.inputs.trips_performed import TripsPerformed
from gtfshold.wording import listed


def read_ridership(
    paths: Paths | None,
    timetable: Timetable,
    hub_names: tuple[list[str], list[str]],
    hub_of_stop: Ints,
    settings: Settings,
) -> Ridership:
    """Read every table of loads or transfers at some paths."""
    found = Ridership()
    faults, hubs = Faults(found.warnings), HubNames(*hub_names, hub_of_stop)
    wanted = wanted_columns(headings.USUAL, settings["ridership_columns"], "ridership_columns")
    tables = _tables_of_counts(paths, wanted, settings, found.warnings) if paths else []
    found.warnings += headings.warn_of_absent(tables, settings["ridership_columns"])
    for table in tables:
        faults.check_shape(table)
        if headings.has_transfers(table):
            counts = read_transfers(table, timetable, hubs, settings["date_order"], faults)
            found.transfers.append(counts)
        else:
            counts = read_loads(table, timetable, settings["date_order"], faults)
            found.loads.append(counts)
        if "trip_id" not in table and counts.drop(columns="riders").duplicated().any():
            found.warnings += headings.warn_of_unread(table, wanted)
    return Ridership(_once_each(found.loads), _once_each(found.transfers), found.warnings)


def _once_each(frames: list[pd.DataFrame]) -> list[pd.DataFrame]:
    """Average what was counted on one date, so that exports that overlap give it no more weight."""
    if not sum(map(len, frames)):
        return []
    counts = pd.concat(frames, ignore_index=True)
    dated = counts["occasion"] != 0
    keys = [column for column in counts if column != "riders"]
    once = counts[dated].groupby(keys, as_index=False).mean()
    return [pd.concat([counts[~dated], once], ignore_index=True).drop(columns="occasion")]


def _tables_of_counts(
    paths: Paths, wanted: Wanted, settings: Settings, warnings: list[str]
) -> list[Table]:
    """A file that was named must hold counts; one in a folder or an archive need not."""
    decoder = Decoder(settings["encoding"], warnings)
    performed = TripsPerformed(settings["date_order"])
    tables, passed_over = [], []
    for file, inside in (each for path in as_paths(paths) for each in data_files(path)):
        if performed.take(file, decoder):
            continue
        table = read_table(file, wanted, decoder)
        if headings.has_transfers(table) or headings.has_loads(table):
            tables.append(table)
        elif inside:
            passed_over.append(file.name)
        else:
            raise GtfsholdError(
                f"{table.name} has neither loads (trip_id or route_id, and load) nor transfers "
                f"(hub, from_route, to_route and riders): {table.headings()}. Rename its "
                "columns, or name them under [ridership_columns] in the settings."
            )
    if not tables:
        raise GtfsholdError(
            "No loads or transfer counts were found in "
            f"{listed(passed_over, most=8) or 'the path'}; give board_alight.txt, stop_visits or a "
            "table of loads or transfers."
        )
    if passed_over:
        warnings.append(f"No counts were read from {listed(passed_over, most=8)}.")
    return [performed.scheduled(table) for table in tables]
