"""analysis.store: the results in full precision, where no spreadsheet will touch them.

It is a zip of Parquet tables and two JSON files. See docs/files.md.
"""

import io
import json
import zipfile
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from gtfshold.analysis.columns import COLUMNS
from gtfshold.analysis.headline import find_headlines
from gtfshold.analysis.stored_neighbours import neighbour_tables, stored_neighbours
from gtfshold.analysis.stored_plan import plan_tables, read_plan
from gtfshold.analysis.upgrade import about_from_format_1, tables_from_format_1
from gtfshold.errors import GtfsholdError, check_format
from gtfshold.inputs.feed.timetable import Neighbour
from gtfshold.inputs.lateness_file import Fitted
from gtfshold.inputs.settings import Settings
from gtfshold.inputs.tables.files import DAMAGE
from gtfshold.rules.plan import Plan
from gtfshold.threads import meanwhile

FORMAT = "gtfshold analysis"
FORMAT_VERSION = 2
STORE = "analysis.store"


@dataclass(frozen=True)
class Stored:
    """Everything that later commands work from.

    Attributes:
        about: The content of analysis.json. Its dates may lack their headlines.
        tables: "rules", "banks", "hubs" and "advice".
        plan: Its connections are the rules, row for row. None if there are no rules.
        fits: The lateness files that were used, in the order that the plan's profiles count them.
        neighbours: The other operators, each with as much of its timetable as was used.
    """

    about: dict[str, Any]
    tables: dict[str, pa.Table]
    plan: Plan | None
    fits: list[Fitted]
    neighbours: tuple[Neighbour, ...] = ()
    _frames: dict[str, pd.DataFrame] = field(default_factory=dict, repr=False)

    @property
    def settings(self) -> Settings:
        """The settings that the analysis was made with."""
        return Settings.from_stored(self.about["settings"], self.about["sources"])

    def frame(self, name: str) -> pd.DataFrame:
        """Give a table as a DataFrame, which is shared and must not be changed."""
        if name not in self._frames:
            self._frames[name] = to_frame(self.tables[name])
        return self._frames[name]

    @cached_property
    def about_with_headlines(self) -> dict[str, Any]:
        """``about``, with what the cards would do on each date; simulated now if not yet known."""
        dates, rules = self.about["dates"], self.tables["rules"]
        if all("headline" in day for day in dates):
            return self.about
        found = find_headlines(self.plan, rules, self.settings) if self.plan else {}
        dates = [day | {"headline": found.get(at)} for at, day in enumerate(dates)]
        return self.about | {"dates": dates}

    @property
    def about_without_headlines(self) -> dict[str, Any]:
        """``about``, for rules whose cards have been edited and must be simulated again."""
        dates = [{key: day[key] for key in day if key != "headline"} for day in self.about["dates"]]
        return self.about | {"dates": dates}

    def need_plan(self) -> Plan:
        """Give the plan, or say why there is none."""
        if self.plan is None:
            raise GtfsholdError(f"This analysis has no rules. {self.about['no_banks']}")
        return self.plan


def to_frame(table: pa.Table) -> pd.DataFrame:
    """Convert a table, with its text as plain text."""
    plain = [c.cast(pa.string()) if pa.types.is_dictionary(c.type) else c for c in table.columns]
    frame: pd.DataFrame = pa.table(plain, names=table.column_names).to_pandas()
    return frame


def write_store(stored: Stored, path: Path) -> None:
    """Write the file. The same analysis gives the same bytes."""
    tables = stored.tables | (plan_tables(stored.plan) if stored.plan else {})
    tables |= neighbour_tables(stored.neighbours)
    packed = meanwhile(lambda: {name: _as_parquet(table) for name, table in tables.items()})
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (("about", stored.about_with_headlines), ("fits", stored.fits)):
            archive.writestr(zipfile.ZipInfo(f"{name}.json"), json.dumps(content))
        for name, data in packed.result().items():
            archive.writestr(zipfile.ZipInfo(f"{name}.parquet"), data)


def _as_parquet(table: pa.Table) -> memoryview:
    coded = [each.name for each in table.schema if pa.types.is_dictionary(each.type)]
    sink = pa.BufferOutputStream()
    pyarrow.parquet.write_table(table, sink, use_dictionary=coded, write_statistics=False)
    return memoryview(sink.getvalue())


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

            def table(name: str) -> pa.Table:
                data = io.BytesIO(archive.read(f"{name}.parquet"))
                return pyarrow.parquet.ParquetFile(data).read(use_threads=False)

            about = about_from_format_1(about) if version == 1 else about
            tables = {name: table(name) for name in COLUMNS}
            plan = None
            if len(tables["rules"]):
                last_trip = tables["rules"]["last_trip"].to_numpy() > 0
                wait_weight = about["settings"]["wait_weight"]
                plan = read_plan(lambda name: to_frame(table(name)), last_trip, wait_weight)
            if version == 1:
                tables = tables_from_format_1(tables, plan)
            neighbours = stored_neighbours(
                about.get("neighbours", []), lambda name: to_frame(table(name))
            )
            return Stored(about, tables, plan, json.loads(archive.read("fits.json")), neighbours)
    except GtfsholdError:
        raise
    except (*DAMAGE, OSError, KeyError, ValueError, pa.ArrowException) as error:
        raise GtfsholdError(
            f"{path} is damaged or cannot be read ({error}); run gtfshold analyze again, with "
            "another -o if rules.csv has edits to keep."
        ) from None
