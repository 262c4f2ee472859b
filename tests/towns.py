"""Small feeds for tests, and ways to read and rewrite any feed's tables."""

import io
import zipfile
from pathlib import Path

import pandas as pd
from click.testing import CliRunner

import gtfshold
from gtfshold.analysis.edits import edited_rules
from gtfshold.cli import main
from sample_feeds.make_towns import DAYS, Town

ROOT = Path(__file__).parent.parent
QUILLFORD, TARNWICK = ROOT / "sample_feeds/quillford", ROOT / "sample_feeds/tarnwick"
SIMULATED = ROOT / "sample_feeds/quillford-simulated"
TUESDAY = "2026-03-03"


class Sketch(Town):
    """A feed written a trip to a line. Stops are far apart unless they are placed."""

    def __init__(self, folder):
        super().__init__("Sketch", 45.0, -100.0)
        self.folder = folder / "feed"
        self.service("all", DAYS)

    def service(self, name, days):
        flags = {day: int(day in days) for day in DAYS}
        self.add("calendar", service_id=name, **flags, start_date=20260105, end_date=20261227)

    def run(self, trip, route, calls, service="all", **more):
        """Add a trip from "stop@8:00 stop@8:10-8:12 stop@"; a last ! bars riders there."""
        if route not in [row["route_id"] for row in self.tables["routes"]]:
            self.route(route, route, "")
        self.add("trips", trip_id=trip, route_id=route, service_id=service, **more)
        for number, call in enumerate(calls.split(), 1):
            stop, _, times = call.rstrip("!").partition("@")
            if stop not in [row["stop_id"] for row in self.tables["stops"]]:
                east, north = divmod(len(self.tables["stops"]), 5)
                self.stop(stop, f"{stop} Street", 2 + east, 2 + north)
            times = [f"{time}:00" if time else "" for time in times.split("-")]
            row = {"trip_id": trip, "stop_id": stop, "stop_sequence": 10 * number}
            row |= dict.fromkeys(("pickup_type", "drop_off_type"), int(call.endswith("!")))
            self.add("stop_times", **row, arrival_time=times[0], departure_time=times[-1])
        return self

    def transfer(self, one, other, kind, **more):
        self.add("transfers", from_stop_id=one, to_stop_id=other, transfer_type=kind, **more)
        return self

    def path(self):
        self.tables.pop("agency", None)
        self.write(self.folder)
        return self.folder

    def analyze(self, **options):
        return gtfshold.analyze(self.path(), **{"dates": TUESDAY} | options)

    def pairs(self, **options):
        rules = self.analyze(**options).rules
        return sorted(zip(rules.from_trip_id, rules.to_trip_id, strict=True))


def crossing(folder):
    """Route A comes in to H at 7:57, and route B leaves at 8:00, 8:30 and 9:00."""
    town = Sketch(folder).run("in", "A", "a1@7:30 a2@7:45 a3@7:55 H@7:57")
    town.run("out", "B", "H@8:00 b1@8:10 b2@8:20").run("out2", "B", "H@8:30 b1@8:40 b2@8:50")
    return town.run("out3", "B", "H@9:00 b1@9:10 b2@9:20")


def files_of(feed):
    """Give the bytes of each file of a folder or a zip."""
    if feed.is_dir():
        return {path.name: path.read_bytes() for path in feed.iterdir() if path.is_file()}
    with zipfile.ZipFile(feed) as archive:
        names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
        return {Path(name).name: archive.read(name) for name in names}


def frame(data):
    return pd.read_csv(io.BytesIO(data), dtype=str, keep_default_na=False, encoding="utf-8-sig")


def zipped(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            text = data.to_csv(index=False) if isinstance(data, pd.DataFrame) else data
            archive.writestr(name, text)
    return path


def seconds(times):
    return pd.to_timedelta(times).dt.total_seconds()


def run(*arguments):
    """Run a command in this process. Anything but an orderly exit is raised."""
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def cards_of(analysis, wanted=slice(None)):
    """Give the printed cards of some of an analysis's rules, with the planner's edits."""
    edited = edited_rules(analysis)
    return edited.cards(edited.rules[wanted])
