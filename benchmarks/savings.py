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
CARDS = ("on-time", "balanced", "riders")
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


def analysed(name: str, transfers: float = 4, card: str = "riders") -> gtfshold.Analysis:
    feed = DATA / f"feeds/{name}.zip"
    date = TUNED_ON.get(name) or gtfshold.analyze(feed).about["dates"][0]["date"]
    return gtfshold.analyze(feed, dates=date, onboard=15, transfers=transfers, card=card)


def played(analysis: gtfshold.Analysis, hub: str, **options: Any) -> Policies:
    return gtfshold.evaluate(analysis, simulate=DAYS, hub=hub, tracked=False, **options).policies


def saving(policies: Policies, name: str) -> float:
    return float(policies[name]["saving_rider_minutes"] / DAYS)


def fewer(policies: Policies, name: str, riders: str) -> str:
    before = policies["none"][riders]
    return f"{1 - policies[name][riders] / before:.0%}" if before else "none to strand"


def hubs() -> None:
    """At each main hub: rider-minutes saved a day, fewer left behind, points of on time lost."""
    rivals = "one_number", "eta_3", "recommended"
    row("Hub", *CARDS, *rivals, "fewer stranded (balanced)")
    for feed in (*TUNED_ON, *NOT_TUNED_ON):
        cells = []
        for card in CARDS:
            analysis = analysed(feed, card=card)
            hub = analysis.hubs.iloc[0]
            found = played(analysis, hub["hub_id"], seed=2)
            rules = analysis.rules[analysis.rules["hub_id"] == hub["hub_id"]]
            departures = len(rules.drop_duplicates(["to_trip_id", "departure_time"]))
            cells.append(figures(found, "call", departures))
            if card == "balanced":
                stranded = fewer(found, "call", "stranded_riders")
        cells.append(figures(found, "one_number", departures))
        cells += [f"{saving(found, name):,.0f}" for name in rivals[1:]]
        row(f"{feed}: {hub['hub_name']} ({hub['kind']})", *cells, stranded)


def made_late(policies: Policies, name: str) -> float:
    return float(policies[name]["late_departures"] - policies["none"]["late_departures"])


def figures(policies: Policies, name: str, departures: int) -> str:
    late = made_late(policies, name)
    left = fewer(policies, name, "missed_riders")
    return f"{saving(policies, name):,.0f}; {left}; {100 * late / DAYS / departures:.1f}"


def bounds() -> None:
    """The most points of on time that `balanced` loses at any timed hub, on other days."""
    row("Feed", "Timed hubs", "Points lost")
    pvta = DATA / "observed/pvta"
    cases = {name: (DATA / f"feeds/{name}.zip", {}) for name in (*TUNED_ON, *NOT_TUNED_ON)}
    cases["springfield"] = pvta / "gtfs.zip", {"observed": pvta / "stop_events.csv.gz"}
    for name, (feed, options) in cases.items():
        first = gtfshold.analyze(feed, **options).about["dates"][0]["date"]
        analysis = gtfshold.analyze(feed, dates=TUNED_ON.get(name, first), **options)
        hubs = analysis.about["dates"][0]["headline"]["hubs"]
        found = gtfshold.evaluate(analysis, simulate=DAYS, seed=2, timed_only=True, tracked=False)
        lost = [
            (
                hub["policies"]["call"]["late_departures"]
                - hub["policies"]["none"]["late_departures"]
            )
            / hubs[hub["hub_id"]]["departures"]
            for hub in found.as_dict()["hubs"]
        ]
        row(name, len(lost), f"{100 * max(lost) / DAYS:.1f}")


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
    every = {each.__name__: each for each in (hubs, bounds, wrong_riders, replays)}
    for chosen in sys.argv[1:] or every:
        print(f"{chosen}: {every[chosen].__doc__}")
        every[chosen]()
