"""analysis.store: the results in full precision, where no spreadsheet will touch them.

It is a zip of Parquet tables and three JSON files. See docs/files.md.
"""

import datetime as dt
import io
import json
import zipfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from pathlib import Path
from typing import IO, Any, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from gtfshold.analysis.about import About, from_json, to_json
from gtfshold.analysis.schema import COLUMNS, make_table
from gtfshold.arrays import Columns, Ints
from gtfshold.cards.card import Card, make_cards
from gtfshold.cards.card_file import CardFile
from gtfshold.cards.cells import Names, hub_names
from gtfshold.cards.lines import Line
from gtfshold.cards.rule import CALL_COLUMNS, Rule
from gtfshold.days.plan import Checkpoints, Chosen, Connections, Plan
from gtfshold.errors import GtfsholdError, check_format
from gtfshold.inputs.addresses import public_address
from gtfshold.inputs.feed.timetable import Neighbour, Timetable
from gtfshold.inputs.lateness_file import Fitted
from gtfshold.inputs.settings import NUMBERS, OTHERS, Settings
from gtfshold.inputs.tables.files import DAMAGE

FORMAT = "gtfshold analysis"
FORMAT_VERSION = 4
STORE = "analysis.store"


@dataclass(kw_only=True)
class Stored(About):
    """Everything that later commands work from.

    Attributes:
        settings: Those that the analysis was made with.
        tables: "rules", "banks", "hubs" and "advice".
        plan: Its connections are the rules, row for row. None if there are no rules.
        fits: The lateness files that were used, in the order that the plan's profiles count them.
        neighbours: The other operators, each with as much of its timetable as was used.
        lines: The cards. Format 2 has none, and its cards are read off the call columns.
        unedited: (rule, call column) as they were analysed, if the planner has changed a card.
    """

    settings: Settings
    tables: dict[str, pa.Table]
    plan: Plan | None
    fits: list[Fitted]
    neighbours: tuple[Neighbour, ...] = ()
    lines: Sequence[Line] = ()
    unedited: Ints | None = None
    _frames: dict[str, pd.DataFrame] = field(default_factory=dict, init=False, repr=False)

    @property
    def agency(self) -> str:
        """Its name, or else that of its feed's file."""
        return self.feed.name or self.feed.label

    def as_json(self) -> dict[str, Any]:
        """Give the content of analysis.json, as a copy."""
        return {
            "format": FORMAT,
            **to_json(self, About),
            "neighbours": _describe_neighbours(self.neighbours),
            "settings": to_json(self.settings.as_dict()),
            "sources": {key: self.settings.source(key) for key in (*NUMBERS, *OTHERS)},
        }

    def frame(self, name: str) -> pd.DataFrame:
        """Give a table as a DataFrame, which is shared and must not be changed."""
        if name not in self._frames:
            self._frames[name] = to_frame(self.tables[name])
        return self._frames[name]

    def cards(self, rules: pd.DataFrame) -> list[Card]:
        """Give the printed card of each date and hub in some of the rules: whole hubs, by row."""
        return make_cards(self, rules)

    @cached_property
    def hub_names(self) -> Names:
        """The hubs, by whatever a planner may call them."""
        return hub_names(self.frame("hubs"))

    def lines_of(self, card: CardFile) -> tuple[list[Line], list[str]]:
        """Give a planner's card in this analysis's names, with warnings about its rows."""
        return card.for_analysis(self.frame("rules"), self.hub_names, self.routes)

    def with_columns(self, columns: Mapping[str, Any]) -> "Stored":
        """Replace some columns of the rules."""
        rules = self.tables["rules"]
        for name, column in columns.items():
            rules = rules.set_column(rules.column_names.index(name), name, [column])
        return replace(self, tables=self.tables | {"rules": rules})

    def need_plan(self) -> Plan:
        """Give the plan, or say why there is none."""
        if self.plan is None:
            raise GtfsholdError(f"This analysis has no rules. {self.no_banks}")
        return self.plan


def to_frame(table: pa.Table) -> pd.DataFrame:
    """Convert a table, with its text as plain text."""
    plain = [c.cast(pa.string()) if pa.types.is_dictionary(c.type) else c for c in table.columns]
    frame: pd.DataFrame = pa.table(plain, names=table.column_names).to_pandas()
    return frame


def write_store(stored: Stored, out: IO[bytes]) -> None:
    """Write the file. The same analysis gives the same bytes."""
    tables = stored.tables | (_plan_tables(stored.plan) if stored.plan else {})
    tables |= _neighbour_tables(stored.neighbours)
    lines = list(map(vars, stored.lines))
    documents = {"about": stored.as_json(), "fits": stored.fits, "card": lines}
    with zipfile.ZipFile(out, "w") as archive:
        for name, content in documents.items():
            archive.writestr(zipfile.ZipInfo(f"{name}.json"), json.dumps(content))
        for name, table in tables.items():
            coded = [each.name for each in table.schema if pa.types.is_dictionary(each.type)]
            data = io.BytesIO()
            pyarrow.parquet.write_table(table, data, use_dictionary=coded, write_statistics=False)
            archive.writestr(zipfile.ZipInfo(f"{name}.parquet"), data.getbuffer())


def read_store(folder: Path) -> Stored:
    """Read the file from an analysis folder."""
    path = folder / STORE
    if not path.is_file():
        lack = f"{folder} has no {STORE}" if folder.is_dir() else f"There is no folder {folder}"
        raise GtfsholdError(f"{lack}; give the folder that gtfshold analyze wrote.")
    try:
        with zipfile.ZipFile(path) as archive:
            about = json.loads(archive.read("about.json"))
            version = check_format(folder, about["format_version"], FORMAT_VERSION)
            return _unpacked(archive, about, version)
    except GtfsholdError:
        raise
    except (*DAMAGE, OSError, KeyError, ValueError, pa.ArrowException) as error:
        raise GtfsholdError(
            f"{path} is damaged or cannot be read ({error}); run gtfshold analyze again, with "
            "another -o if rules.csv has edits to keep."
        ) from None


def _unpacked(archive: zipfile.ZipFile, about: dict[str, Any], version: int) -> Stored:
    def table(name: str) -> pa.Table:
        data = io.BytesIO(archive.read(f"{name}.parquet"))
        return pyarrow.parquet.ParquetFile(data).read(use_threads=False)

    about = _up_to_date(about, version)
    tables, plan = {name: table(name) for name in COLUMNS}, None
    if len(last_trip := tables["rules"]["last_trip"].to_numpy() > 0):
        by_rule = to_frame(table("links")).assign(last_trip=last_trip)
        plan = Plan(
            checkpoints=_record(Checkpoints, to_frame(table("points"))),
            connections=_record(Connections, by_rule),
            profiles=to_frame(table("laws")),
            wait_weight=about["settings"]["wait_weight"],
            chosen=_record(Chosen, by_rule),
        )
    tables = _tables_from_format_1(tables, plan) if version == 1 else tables
    entries = enumerate(about.get("neighbours", []), 1)
    neighbours = tuple(_neighbour(number, entry, table) for number, entry in entries)
    return Stored(
        **vars(from_json(about, About)),
        settings=Settings.from_stored(about["settings"], about["sources"]),
        tables=tables,
        plan=plan,
        fits=json.loads(archive.read("fits.json")),
        neighbours=neighbours,
        lines=list(map(_line, json.loads(archive.read("card.json")))) if version > 2 else (),
    )


def _line(stored: dict[str, Any]) -> Line:
    names = {key: tuple(stored[key]) for key in ("hubs", "day_types", "routes", "from_routes")}
    parts: dict[str, Any] = stored | names | {"rule": Rule(*stored["rule"])}
    return Line(**parts)


_Record = TypeVar("_Record", bound=Columns)
_STORED_NAMES = {
    "day_trip": "run",
    "starts_trip": "starts",
    "may_hold": "holds",
    "profile": "law",
    "previous": "before",
    "running_min": "minutes",
    "slack_min": "slack",
    "fresh_share": "fresh",
    "riders_delayed": "weight",
    "checkpoint": "point",
    "feeder_checkpoint": "feeder",
    "to_hub_min": "minutes",
    "door_offset_min": "offset",
    "usual_shift_min": "shift",
    "walk_min": "walk",
    "tau_min": "tau",
    "cap_min": "cap",
    "limit_min": "limit",
}


def _plan_tables(plan: Plan) -> dict[str, pa.Table]:
    """Give the tables by name. The rules say which are last trips, and the settings the weight."""
    return {
        "points": _table(plan.checkpoints),
        "links": _table(plan.connections, plan.chosen).drop_columns("last_trip"),
        "laws": pa.table({name: pa.array(plan.profiles[name]) for name in plan.profiles}),
    }


def _table(*records: Columns) -> pa.Table:
    columns = {name: column for record in records for name, column in record.columns().items()}
    return pa.table({_STORED_NAMES.get(name, name): column for name, column in columns.items()})


def _record(kind: type[_Record], table: pd.DataFrame) -> _Record:
    return kind(*(table[_STORED_NAMES.get(f.name, f.name)].to_numpy() for f in fields(kind)))


_TABLES = ("stops", "routes", "trips", "frequencies", "transfers", "calendar", "calendar_dates")
_STOP_TIMES = ("stop", "sequence", "arrival", "departure", "flags")


def _describe_neighbours(neighbours: Sequence[Neighbour]) -> list[dict[str, Any]]:
    """Give their entries in analysis.json."""
    return [
        {
            "name": each.name,
            "agency": each.timetable.name,
            "label": each.label,
            "location": each.location,
            "sha256": each.sha256,
            "timezone": each.timetable.timezone,
            "service_span": each.service_span and list(map(str, each.service_span)),
        }
        for each in neighbours
    ]


def _neighbour_tables(neighbours: Sequence[Neighbour]) -> dict[str, pa.Table]:
    """Give the tables to store, by name. A calendar that a feed lacks has no columns."""
    tables = {}
    for number, neighbour in enumerate(neighbours, 1):
        timetable = neighbour.timetable
        frames = {name: getattr(timetable, name) for name in _TABLES}
        frames["trips"] = timetable.trips.assign(stops=np.diff(timetable.first))
        frames["stop_times"] = pd.DataFrame(
            {name: getattr(timetable, name) for name in _STOP_TIMES}
        )
        for name, frame in frames.items():
            columns = {} if frame is None else {key: pa.array(frame[key]) for key in frame}
            tables[f"neighbour_{number}_{name}"] = pa.table(columns)
    return tables


def _neighbour(number: int, entry: dict[str, Any], table: Callable[[str], pa.Table]) -> Neighbour:
    """Undo :func:`_describe_neighbours` and :func:`_neighbour_tables`, for one of them."""
    names = (*_TABLES, "stop_times")
    frames = {name: to_frame(table(f"neighbour_{number}_{name}")) for name in names}
    stop_times, stops_of_trip = frames.pop("stop_times"), frames["trips"].pop("stops")
    if "given_name" not in frames["routes"]:  # Format 2 has neither column.
        frames["routes"] = frames["routes"].assign(given_name=frames["routes"]["name"], agency="")
    fields: dict[str, Any] = {
        **{name: frame if len(frame.columns) else None for name, frame in frames.items()},
        **{name: stop_times[name].to_numpy() for name in _STOP_TIMES},
    }
    timetable = Timetable(
        **fields,
        first=np.append(0, np.cumsum(stops_of_trip)),
        name=entry["agency"],
        timezone=entry["timezone"],
        code_page="",
        on_demand_trips=0,
        warnings=(),
    )
    span = [dt.date.fromisoformat(date) for date in entry["service_span"] or ()]
    known_by = {key: entry[key] for key in ("name", "label", "location", "sha256")}
    return Neighbour(
        **known_by, service_span=(span[0], span[1]) if span else None, timetable=timetable
    )


def _up_to_date(about: dict[str, Any], version: int) -> dict[str, Any]:
    """Give an earlier format's analysis.json what it lacks."""
    if version < 2:  # It counted every minute once, and kept any key in the feed's address.
        about["settings"]["wait_weight"] = 1
        if "://" in about["feed"]["location"]:
            address = public_address(about["feed"]["location"])
            label = address.rstrip("/").rpartition("/")[2]
            about["feed"].update(location=address, relative=address, label=label)
    if version < 3:  # It had one computed card, and took every driver to call.
        about["card"] = "computed"
        for day in about["dates"]:
            if day.setdefault("headline"):
                day["headline"].update(card="computed", call_share=100)
    if version < 4 and about["card"] == "own":  # Its card's warnings are known by the file's name.
        file = about["settings"]["card"]
        about["card_warnings"] = [text for text in about["warnings"] if text.startswith(file)]
    return about


def _tables_from_format_1(tables: dict[str, pa.Table], plan: Plan | None) -> dict[str, pa.Table]:
    """Format 1 had no call rules. They follow from its plan, and ``load`` works them out.

    The new columns that would need the feed are left blank.
    """
    if plan is None:
        return {name: make_table(name) for name in tables}
    rules, hubs = (
        {name: table[name].combine_chunks() for name in table.column_names}
        for table in (tables["rules"], tables["hubs"])
    )
    size = len(tables["rules"])
    rules |= dict.fromkeys(CALL_COLUMNS, np.zeros(size, dtype=int))
    rules |= {"from_feed": pa.repeat("", size), "approximate_time": np.full(size, np.nan)}
    hub = pc.index_in(rules["hub_id"].cast(pa.string()), hubs["hub_id"].cast(pa.string()))
    timed = pc.not_equal(rules["kind"], "meet").to_numpy(zero_copy_only=False)
    hubs["timed_transfer_riders"] = np.bincount(hub, plan.connections.riders * timed)
    hubs["nearly_timed"] = np.full(len(tables["hubs"]), np.nan)
    return tables | {"rules": make_table("rules", rules), "hubs": make_table("hubs", hubs)}
