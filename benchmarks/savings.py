"""What the cards save: python benchmarks/savings.py [NAME]... See docs/results.md.

GTFSHOLD_TEST_DATA must name the folder of real feeds.
"""

import os
import sys
from pathlib import Path
from typing import Any

import gtfshold

DATA = Path(os.environ.get("GTFSHOLD_TEST_DATA", ""))
DAYS = 300
TUNED_ON = {
    "lane-2023": "20230209",
    "madison-2014": "20140904",
    "whatcom-2026": "20260618",
    "corvallis": "20080930",
    "charleston-krt-2023": "20230216",
    "dubuque-2017": "20170912",
}
NOT_TUNED_ON = ("amarillo-2024", "lodi-2016", "tampa-hart-2021", "cairns-2014", "zug-2021")
Policies = dict[str, dict[str, Any]]


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def analysed(name: str, transfers: float = 4) -> gtfshold.Analysis:
    feed = DATA / f"feeds/{name}.zip"
    date = TUNED_ON.get(name) or gtfshold.analyze(feed).about["dates"][0]["date"]
    return gtfshold.analyze(feed, dates=date, onboard=15, transfers=transfers)


def played(analysis: gtfshold.Analysis, hub: str, **options: Any) -> Policies:
    return gtfshold.evaluate(analysis, simulate=DAYS, hub=hub, tracked=False, **options).policies


def saving(policies: Policies, name: str) -> float:
    return float(policies[name]["saving_rider_minutes"] / DAYS)


def fewer(policies: Policies, name: str, riders: str) -> str:
    before = policies["none"][riders]
    return f"{1 - policies[name][riders] / before:.0%}" if before else "none to strand"


def hubs() -> None:
    """Rider-minutes saved a day at each main hub, and how many fewer riders miss their bus."""
    names = "call", "one_number", "eta_3", "call_5", "recommended"
    row("Hub", *names, "left behind (cards, one number)", "stranded (cards, one number)")
    for feed in (*TUNED_ON, *NOT_TUNED_ON):
        analysis = analysed(feed)
        hub = analysis.hubs.iloc[0]
        found = played(analysis, hub["hub_id"])
        row(
            f"{feed}: {hub['hub_name']} ({hub['kind']})",
            *(f"{saving(found, name):,.0f}" for name in names),
            *(
                f"{fewer(found, 'call', riders)} ({fewer(found, 'one_number', riders)})"
                for riders in ("missed_riders", "stranded_riders")
            ),
        )


def wrong_riders() -> None:
    """Cards made for 4 changing, as a share of the saving of cards made for the true number."""
    row("Feed", "2 change", "4-rider cards over one number", "8 change", "the same")
    for feed in TUNED_ON:
        assumed, cells = analysed(feed), []
        for transfers in (2, 8):
            true, hub = analysed(feed, transfers), assumed.hubs["hub_id"][0]
            right, wrong = played(true, hub), played(true, hub, rules=assumed.rules)
            cells += [saving(wrong, "call") / saving(right, n) for n in ("call", "one_number")]
        row(feed, *(f"{cell:.0%}" for cell in cells))


def default_riders() -> None:
    """The first six hubs again, with the riders spread as they are when no option is given."""
    row("Feed", "call", "one_number")
    for feed, date in TUNED_ON.items():
        analysis = gtfshold.analyze(DATA / f"feeds/{feed}.zip", dates=date)
        found = played(analysis, analysis.hubs["hub_id"][0])
        row(feed, *(f"{saving(found, name):,.0f}" for name in ("call", "one_number")))


def replays() -> None:
    """Real vehicle times with assumed riders, each bank alone."""
    home = DATA / "observed"
    boston = {"dates": ["20220116", "20220122"], "observed": home / "boston/fit_stop_visits.csv.gz"}
    cases = [
        ("boston", boston, "test_stop_visits.csv.gz"),
        ("boston", boston | {"transfers": 4}, "test_stop_visits.csv.gz"),
        ("boston", boston | {"transfers": 4, "wait_weight": 1}, "test_stop_visits.csv.gz"),
        ("asheville", {"all_dates": True}, "*.csv*"),
        ("kingston", {"all_dates": True}, "tripupdates_snapshots.tar.xz"),
    ]
    for place, options, times in cases:
        analysis = gtfshold.analyze(home / place / "gtfs.zip", knock_on=False, **options)
        print(
            f"\n{place}\n{gtfshold.evaluate(analysis, observed=list((home / place).glob(times)))}"
        )


if __name__ == "__main__":
    every = {each.__name__: each for each in (hubs, wrong_riders, default_riders, replays)}
    for chosen in sys.argv[1:] or every:
        print(f"{chosen}: {every[chosen].__doc__}")
        every[chosen]()
