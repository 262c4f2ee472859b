"""Retiming: python benchmarks/retiming.py springfield | what_if | records | drafts."""

import os
import statistics
import sys
import tempfile
import timeit
from collections import Counter
from pathlib import Path

import pandas as pd
from measure import CHECKOUT, GTFSHOLD, once, side_by_side

import gtfshold

DATA = Path(os.environ.get("GTFSHOLD_TEST_DATA", ""))
FEED, EVENTS = DATA / "observed/pvta/gtfs.zip", DATA / "observed/pvta/stop_events.csv.gz"
sys.path.append(str(CHECKOUT))


def springfield(work: Path) -> None:
    """Proposals from half of the days, replayed on the other half with no code of gtfshold."""
    from tests.retiming.replay import replay

    analysis, events = gtfshold.analyze(FEED), pd.read_csv(EVENTS)
    timed = analysis.rules.query("kind != 'meet' and day_type == 'weekday'")
    day = pd.factorize(events.service_date, sort=True)[0]
    rival = pd.DataFrame({"day_type": ["weekday"], "change": "arrive_earlier", "minutes": 5})
    for name, chooses in {
        "first": day < 10,
        "last": day >= 10,
        "odd": day % 2 == 0,
        "even": day % 2 == 1,
    }.items():
        events[chooses].to_csv(work / "half.csv", index=False)
        now = replay(FEED, FEED, timed, events[~chooses])
        for kind, changes in {"proposals": None, "every trip 5 minutes earlier": rival}.items():
            result = gtfshold.retime(analysis, work / "half.csv", work / name, changes=changes)
            then = replay(FEED, work / name / "draft.zip", timed, events[~chooses])
            before, after = (result.as_dict()["days"][0][side] for side in ("before", "after"))
            print(
                f"  {name} days, {kind}: {len(result.changes)} changes to "
                f"{result.changes.trips.sum()} trips; missed {now[0]:.1%} to {then[0]:.1%} "
                f"({then[0] / now[0] - 1:+.0%}); changing riders' time "
                f"{then[1] / now[1] - 1:+.0%}; all riders' time on the days that chose, by retime "
                f"{after['rider_minutes'] / before['rider_minutes'] - 1:+.0%}; buses "
                f"{after['buses'] - before['buses']:+}; hours "
                f"{after['service_hours'] / before['service_hours'] - 1:+.2%}"
            )


def what_if(work: Path) -> None:
    """One change at Lane, once the analysis is loaded."""
    gtfshold.analyze(DATA / "feeds/lane-2023.zip", work / "lane", report=False)
    lane = gtfshold.load(work / "lane")
    change = pd.DataFrame({"route": ["11"], "change": ["shift"], "minutes": [-2]})
    for name, out in (("figures only", None), ("with its files", work / "out")):
        seconds = timeit.repeat(
            lambda out=out: gtfshold.retime(lane, out=out, changes=change), number=1, repeat=6
        )
        print(f"  {name}: {seconds[0]:.2f} s at first, then {statistics.median(seconds[1:]):.2f} s")


def records(work: Path) -> None:
    """Springfield's proposals from its records, and from ten times as many."""
    once([*GTFSHOLD, "analyze", FEED, "-o", work / "out", "--no-report"])
    events = pd.read_csv(EVENTS, parse_dates=["service_date"])
    copies = (
        events.assign(service_date=events.service_date + pd.Timedelta(weeks=5 * n))
        for n in range(10)
    )
    pd.concat(copies).to_csv(work / "tenfold.csv", index=False)
    retime = [*GTFSHOLD, "retime", work / "out"]
    side_by_side({"20 days": [*retime, EVENTS], "200 days": [*retime, work / "tenfold.csv"]}, 3)


def drafts(work: Path) -> None:
    """Every feed's proposals, and a bold what-if: gtfs-guru must find no error that is new."""
    import gtfs_guru

    from tests.towns import files_of, zipped

    bold = pd.DataFrame({"change": ["arrive_earlier", "leave_later"], "minutes": [7, 4]})
    for feed in [
        *sorted(DATA.glob("feeds/*.zip")),
        *sorted(DATA.glob("feeds/versions/*.zip")),
        FEED,
    ]:
        analysis = gtfshold.analyze(feed)
        if (analysis.rules.kind == "meet").all():
            continue

        def errors(path: Path, date: str = analysis.about["dates"][0]["date"]) -> Counter[str]:
            notices = gtfs_guru.validate(str(path), date=date).notices
            return Counter(notice.code for notice in notices if notice.severity == "ERROR")

        known = errors(zipped(work / "flat.zip", files_of(feed)))
        for name, options in (("proposed", {}), ("bold", {"changes": bold, "keep_layover_min": 0})):
            result = gtfshold.retime(analysis, out=work / "out", **options)
            found, day = result.as_dict(), result.as_dict()["days"][0]
            new = dict(errors(work / "out/draft.zip") - known) if found["has_draft"] else "no draft"
            print(
                f"  {feed.stem:20} {name:9} {len(result.changes):3} changes, "
                f"{int(result.changes.trips.sum()):5} trips, left behind "
                f"{day['before']['missed_riders']} to {day['after']['missed_riders']}, "
                f"{sum('cannot be run' in each for each in result.warnings)} clashes, "
                f"new errors: {new}",
                flush=True,
            )


if __name__ == "__main__":
    for benchmark in (springfield, what_if, records, drafts):
        if benchmark.__name__ in sys.argv[1:] or not sys.argv[1:]:
            print(f"{benchmark.__name__}: {benchmark.__doc__}", flush=True)
            with tempfile.TemporaryDirectory() as folder:
                benchmark(Path(folder))
