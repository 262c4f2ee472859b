"""Sorting the files at some paths into tables of observed times, snapshots, and the rest."""

from collections.abc import Sequence
from pathlib import Path

from gtfshold.errors import GtfsholdError
from gtfshold.inputs.realtime.trip_updates import Snapshots
from gtfshold.inputs.settings import Settings
from gtfshold.inputs.tables.archives import data_files
from gtfshold.inputs.tables.columns import check_own_columns, wanted_columns
from gtfshold.inputs.tables.encoding import Decoder
from gtfshold.inputs.tables.faults import Faults
from gtfshold.inputs.tables.table import Table, read_table
from gtfshold.inputs.trips_performed import TripsPerformed
from gtfshold.lateness.headings import UNCLEAR, USUAL, has_times, settled
from gtfshold.progress import Progress
from gtfshold.wording import listed


def read_tables(
    paths: Sequence[Path],
    snapshots: Snapshots,
    settings: Settings,
    faults: Faults,
    progress: Progress,
) -> list[Table]:
    """Give every table of observed times, and last of all the table of any snapshots."""
    own, decoder = settings["observed_columns"], Decoder(settings["encoding"], faults.warnings)
    wanted = {**wanted_columns(USUAL, own, "observed_columns"), **UNCLEAR}
    performed = TripsPerformed(settings["date_order"])
    tables, passed_over = [], []
    for path in paths:
        for file, inside in data_files(path):
            progress(f"Reading {file.name}")
            if snapshots.take(file) or performed.take(file, decoder):
                continue
            if inside and (
                file.name.lower().endswith((".pb", ".pbf", ".bin"))
                or not file.read(1)
                or Path(file.name).name == "stop_times.txt"
            ):
                passed_over.append(file.name)
                continue
            table = settled(read_table(file, wanted, decoder), set(own))
            if not inside:
                check_own_columns(table, own, "observed_columns")
            if has_times(table):
                _check_not_timetable(table)
                faults.check_shape(table)
                tables.append(table)
            elif inside:
                passed_over.append(file.name)
            else:
                raise GtfsholdError(
                    f"{table.name} needs a column of trips and one of actual times, but "
                    f"{table.headings()}. Rename them trip_id and actual_time, or name them under "
                    "[observed_columns] in the settings."
                )
    passed_over += snapshots.unread
    if not tables and not snapshots.files:
        raise GtfsholdError(
            f"No observed times were found in {listed(passed_over or map(str, paths), most=8)}; "
            "give TIDES stop_visits, an AVL export, or GTFS-Realtime TripUpdates (not "
            "VehiclePositions)."
        )
    if passed_over:
        faults.warnings.append(f"No observed times were read from {listed(passed_over, most=8)}.")
    return [*map(performed.scheduled, tables), *([snapshots.table()] if snapshots.files else [])]


def _check_not_timetable(table: Table) -> None:
    if Path(table.name).name == "stop_times.txt":
        raise GtfsholdError(f"{table.name} is a timetable; give the times that buses really kept.")
