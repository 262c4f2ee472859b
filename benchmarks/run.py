"""Speed and memory: python benchmarks/run.py [NAME]... See docs/results.md.

GTFSHOLD_TEST_DATA must name the folder of real feeds. With --beside, large and small also run
another checkout, such as one that `git worktree add` makes of a release.
"""

import argparse
import compileall
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import timeit
from pathlib import Path

from measure import GTFSHOLD, once, side_by_side

HERE = Path(__file__).resolve().parent
DATA = Path(os.environ.get("GTFSHOLD_TEST_DATA", "")).resolve()
TAMPA, MADISON = DATA / "feeds/tampa-hart-2021.zip", DATA / "feeds/madison-2014.zip"


def analyze(feed: Path, work: Path, *options: str) -> list[object]:
    return [*GTFSHOLD, "analyze", feed, "-o", work / "out", "--force", *options]


def tiled(copies: int, work: Path, feed: Path = TAMPA) -> Path:
    once([sys.executable, DATA / "tools/tile_feed.py", feed, copies, work / f"{copies}.zip"])
    return work / f"{copies}.zip"


def large(work: Path, beside: Path | None) -> None:
    """5.3 million stop times, without the report and with it."""
    feed = tiled(12, work)
    commands = {
        "analyze --no-report": analyze(feed, work, "--date", "20210128", "--no-report"),
        "analyze": analyze(feed, work, "--date", "20210128"),
    }
    side_by_side(commands, 7, beside)


def scaling(work: Path) -> None:
    """Ten times the feed."""
    options = "--date", "20210128", "--no-report"
    side_by_side({f"{n} copies": analyze(tiled(n, work), work, *options) for n in (3, 30)}, 3)


def dates(work: Path) -> None:
    """Madison: one date, and one of every service pattern."""
    commands = {
        "one weekday": analyze(MADISON, work, "--date", "20140904", "--no-report"),
        "--all-dates": analyze(MADISON, work, "--all-dates", "--no-report"),
    }
    side_by_side(commands, 3)
    days = json.loads((work / "out/analysis.json").read_bytes())["dates"]
    print(f"  {len(days)} patterns for {sum(day['same_service']['days'] for day in days)} dates")


def small(work: Path, beside: Path | None) -> None:
    """Whole runs with the report, and --help."""
    names = "corvallis", "dubuque-2017", "charleston-krt-2023", "whatcom-2026", "lane-2023"
    commands = {name: analyze(DATA / f"feeds/{name}.zip", work) for name in names}
    side_by_side(commands | {"--help": [*GTFSHOLD, "--help"]}, 5, beside)


def fit(work: Path) -> None:
    """Five million simulated stop events on Tampa's timetable."""
    once([sys.executable, HERE / "stop_events.py", TAMPA, 5_000_000, work / "visits.csv"])
    command = [*GTFSHOLD, "fit", TAMPA, work / "visits.csv", "-o", work / "late.json"]
    side_by_side({"fit": command}, 3)
    print(f"  {json.loads((work / 'late.json').read_bytes())['rows']}")


def scorecard(work: Path) -> None:
    """Five million stop events: simulated on Tampa, and Springfield's month 38 times over."""
    springfield, events = DATA / "observed/pvta", work / "events.csv"
    for name, feed, source in (
        ("Tampa", TAMPA, TAMPA),
        ("Springfield", springfield / "gtfs.zip", springfield / "stop_events.csv.gz"),
    ):
        events.unlink(missing_ok=True)
        once([sys.executable, HERE / "stop_events.py", source, 5_000_000, events])
        once(analyze(feed, work, "--all-dates", "--no-report"))
        command = [*GTFSHOLD, "scorecard", work / "out", events]
        found = json.loads(subprocess.check_output([*map(str, command), "--json"]))
        days = found["days"]
        side_by_side({name: [*command, "--changed", days[len(days) // 2]]}, 1)
        print(f"  {found['rows']['read']:,} rows, {found['scheduled']:,} connections")


def simulate(work: Path) -> None:
    """200 days of Madison, for the policies that need no tracking."""
    for name, options in (("a weekday", ["--date", "20140904"]), ("three day types", [])):
        once(analyze(MADISON, work, "--no-report", *options))
        command = [*GTFSHOLD, "evaluate", work / "out", "--simulate", 200, "--no-tracked"]
        side_by_side({name: command}, 3)


def compare(work: Path) -> None:
    """Analysing two timetables, against comparing them. Tampa's draft moves every third route."""
    sys.path.append(str(HERE.parent))
    from tests import redrafts
    from tests.towns import zipped

    tables = redrafts.tables_of(TAMPA)
    for number, route in enumerate(tables["routes.txt"]["route_id"][::3]):
        tables = redrafts.moved(tables, redrafts.trips_of(tables, route), 3 + number % 11)
    pairs = {
        "Barrie": [DATA / f"feeds/versions/barrie-{month}.zip" for month in ("2025-12", "2026-02")],
        "Tampa": [TAMPA, zipped(work / "draft.zip", redrafts.with_new_ids(tables))],
    }
    for name, (before, after) in pairs.items():
        commands = {
            f"{name}: analyze the old": analyze(before, work),
            f"{name}: analyze the new": analyze(after, work),
            f"{name}: compare": [*GTFSHOLD, "compare", before, after, "-o", work / "out"],
        }
        side_by_side(commands, 3)


def report(work: Path) -> None:
    """Madison's report, from opening the file to a filled table of connections."""
    from playwright.sync_api import sync_playwright

    once(analyze(MADISON, work))
    path, seconds = work / "out/report.html", []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-background-networking"]
        )
        for _ in range(5):
            page, start = browser.new_page(), time.perf_counter()
            page.goto(path.as_uri())
            page.wait_for_selector("#connections td")
            seconds.append(time.perf_counter() - start)
    print(f"  {path.stat().st_size / 1e6:.1f} MB, {statistics.median(seconds):.2f} s")


def decide(work: Path) -> None:
    """One live decision with four feeders missing, at Madison's busiest departure."""
    import gtfshold

    analysis = gtfshold.analyze(MADISON, dates="20140904")
    _, rules = max(analysis.rules.groupby(["bank_id", "to_trip_id"]), key=lambda each: len(each[1]))
    trip, bank = rules.iloc[0][["to_trip_id", "bank_id"]]
    feeders = dict(zip(rules["from_trip_id"], (1, 2, 3, 4), strict=False))
    times = timeit.repeat(
        lambda: gtfshold.decide(analysis, trip, feeders, bank=bank), number=1000, repeat=7
    )
    print(f"  {statistics.median(times):.2f} ms a call")


def script(name: str, *arguments: object) -> None:
    subprocess.run([sys.executable, HERE / f"{name}.py", *map(str, arguments)], check=True)


def board(work: Path) -> None:
    """The board of every hub, through an invented day of over 1,000 vehicles."""
    script("board_day", tiled(9, work), "20210128", 150)


def estimates(work: Path) -> None:
    """The board over Kingston's recording: errors, steadiness, and that it uses no later data."""
    names = "gtfs.zip", "tripupdates_snapshots.tar.xz", "vehicle_positions.csv.gz"
    files = [DATA / "observed/kingston" / name for name in names]
    script("board_estimates", *files)
    script("board_steadiness", *files)
    script("board_hindsight", *files, "Downtown")


def week(work: Path) -> None:
    """The disk that real snapshots take, and fitting an invented week of over 70 buses."""
    for name in ("kingston/tripupdates_snapshots", "saskatoon/snapshots"):
        script("recordings", "copy", DATA / f"observed/{name}.tar.xz", work / name)
    feed = tiled(2, work, DATA / "feeds/whatcom-2026.zip")
    script("recordings", "invent", feed, "20260615", 7, work / "week")
    side_by_side({"fit": [*GTFSHOLD, "fit", feed, work / "week", "-o", work / "late.json"]}, 1)
    print(f"  {json.loads((work / 'late.json').read_bytes())['rows']}")


if __name__ == "__main__":
    every = {f.__name__: f for f in (large, scaling, dates, small, fit, simulate, report, decide)}
    every |= {f.__name__: f for f in (scorecard, compare, board, estimates, week)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(every))
    parser.add_argument("--beside", type=Path, metavar="CHECKOUT")
    asked = parser.parse_args()
    if not TAMPA.is_file() or not set(asked.names) <= every.keys():
        raise SystemExit(parser.format_help())
    if asked.beside and not (asked.beside / "gtfshold").is_dir():
        parser.error(f"{asked.beside} is no checkout of gtfshold")
    for checkout in filter(None, (HERE.parent, asked.beside)):
        compileall.compile_dir(checkout / "gtfshold", quiet=1)  # As an installed package is.
    for name in asked.names or every:
        print(f"{name}: {every[name].__doc__}", flush=True)
        beside = [asked.beside] if name in ("large", "small") else []
        with tempfile.TemporaryDirectory() as folder:
            every[name](Path(folder), *beside)
