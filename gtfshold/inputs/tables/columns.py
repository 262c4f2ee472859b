"""Recognising an export's columns, and matching its ids to a feed's."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from gtfshold.arrays import Ints
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.tables.headings import Wanted
from gtfshold.inputs.tables.table import Column
from gtfshold.wording import listed, suggestion

_NUMBER = re.compile(r"0*(\d+)(?:[.,]0+)?")
SHARED = {
    "service_date": "operating_date operating_day op_day opd_date svc_date trip_date run_date "
    "start_date date",
    "trip_id": "trip_id_scheduled gtfs_trip_id trip_id trip_id_performed half_trip_id trip "
    "trip_number trip_no trip_key journey_id",
    "route_id": "route_id route route_short_name route_name route_number route_no route_abbr "
    "line_id line",
    "direction": "direction_id direction direction_name route_direction_name dir",
    "stop_id": "stop_id gtfs_stop_id stop stop_code stop_number stop_no location_id timepoint_id "
    "time_point_abbr stop_name timepoint_name",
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


class Ids:
    """Finds an id from a table or a snapshot among the feed's.

    Spreadsheets turn 008 into 8 and 12 into 12.0, so an id that matches nothing as written may
    match as a number or in other letter case. Either way, only one id of a naming may fit.

    Args:
        namings: Lists of names for the same things, such as ids and then codes.
    """

    def __init__(self, *namings: list[str]) -> None:
        self._namings, self._as_written = namings, _places(namings)

    @cached_property
    def _loosely(self) -> dict[str, int]:
        return _places([list(map(loosely, naming)) for naming in self._namings])

    def find(self, text: str) -> int:
        """Give an id's place in the first naming that has it, or -1."""
        if text in self._as_written:
            return self._as_written[text]
        return self._loosely.get(loosely(text), -1) if text else -1


def match_ids(column: Column, *namings: "pd.Series[str] | Sequence[str]") -> Ints:
    """Give each row's place among some :class:`Ids`, or -1."""
    ids = Ids(*(pa.array(naming, pa.string()).fill_null("").to_pylist() for naming in namings))
    return column.convert(lambda texts: np.array([*map(ids.find, texts.to_pylist())], dtype=int))


def _places(namings: Sequence[list[str]]) -> dict[str, int]:
    """Give the place of each name that a naming has just once; an earlier naming wins."""
    places: dict[str, int] = {}
    for names in reversed(namings):
        times = Counter(names)
        places |= {name: at for at, name in enumerate(names) if name and times[name] == 1}
    return places


def loosely(text: str) -> str:
    """Give what is left of an id whatever a spreadsheet or a typist does to it."""
    text = unicodedata.normalize("NFKC", text).lower()
    return number[1] if (number := _NUMBER.fullmatch(text)) else text
