"""Recognising an export's columns, and matching its ids to a feed's."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gtfshold.arrays import Ints
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.tables.headings import Wanted
from gtfshold.inputs.tables.table import Column, Table
from gtfshold.inputs.tables.values import plain
from gtfshold.wording import listed, suggestion

SHARED = {
    "service_date": "operating_date operating_day op_day opd_date svc_date trip_date run_date "
    "start_date date",
    "trip_id": "trip_id_scheduled gtfs_trip_id trip_id trip_id_performed half_trip_id trip "
    "trip_number trip_no trip_key journey_id",
    "route_id": "route_id route route_short_name route_name route_number route_no line_id line",
    "direction": "direction_id direction direction_name route_direction_name dir",
    "stop_id": "stop_id gtfs_stop_id stop stop_code stop_number stop_no location_id timepoint_id "
    "stop_name timepoint_name",
    "stop_sequence": "scheduled_stop_sequence gtfs_stop_sequence stop_sequence stop_seq sequence "
    "seq",
}


def wanted_columns(usual: Mapping[str, str], own: Mapping[str, str], section: str) -> Wanted:
    """Give the headings that each column may have: the settings' own, else the usual ones."""
    for key in own:
        if key not in usual:
            raise GtfsholdError(
                f"The settings' [{section}] has no key '{key}'."
                + (suggestion(key, list(usual)) or f" The keys are {listed(usual)}.")
            )
    first = {name: [] if name in names.split() else [name] for name, names in usual.items()}
    return {
        name: [own[name]] if name in own else first[name] + usual[name].split() for name in usual
    }


def check_own_columns(table: Table, own: Mapping[str, str], section: str) -> None:
    """Stop if the settings name a heading that the file lacks."""
    for key, heading in own.items():
        if key not in table:
            raise GtfsholdError(
                f"{table.name} has no column '{heading}', which the settings' [{section}] gives "
                f"for {key}." + (suggestion(heading, table.header) or f" ({table.headings()})")
            )


def match_ids(column: Column, *namings: "pd.Series[str] | Sequence[str]") -> Ints:
    """Give each row's place in the first naming that has it, or -1.

    Spreadsheets turn 008 into 8 and 12 into 12.0, so an id that matches nothing as written may
    match as a number or in other letter case, provided that only one id does.
    """
    found = np.full(len(column.values), -1)
    for loosely in (False, True):
        for naming in namings:
            if (found >= 0).all():
                break
            ours, theirs = pa.array(naming, pa.string()), column.values
            if loosely:
                ours, theirs = _loose(ours), _loose(theirs)
            at = pc.index_in(theirs, ours).fill_null(-1).to_numpy()
            twice = pd.Series(ours).duplicated(keep=False).to_numpy() | pc.equal(ours, "").to_numpy(
                False
            )
            found = np.where((found < 0) & ~np.append(twice, True)[at], at, found)
    return found[column.codes]


def _loose(ids: pa.Array) -> pa.Array:
    ids = pc.utf8_lower(plain(ids))
    return pc.replace_substring_regex(ids, r"^0*(\d+)(?:[.,]0+)?$", r"\1")
