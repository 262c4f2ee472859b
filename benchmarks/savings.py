"""What the cards save: python benchmarks/savings.py [NAME]... See docs/results.md.

GTFSHOLD_TEST_DATA must name the folder of real feeds.
"""

import os
import resource
import sys
import time
from pathlib import Path
from statistics import median
from typing import Any

import gtfshold
from gtfshold.analysis.analysis import source_of
from gtfshold.cards.choice import three_cards
from gtfshold.cards.headline import Trial
from gtfshold.cards.menu import Menus
from gtfshold.cards.on_call import ONE_NUMBERS_MIN, one_number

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
Policies = dict[str, dict[str, Any]]


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def analysed(name: str, transfers: float = 4) -> gtfshold.Analysis:
    options: dict[str, Any] = {"onboard": 15, "transfers": transfers, "card": "riders"}
    return gtfshold.analyze(DATA / f"feeds/{name}.zip", dates=TUNED_ON[name], **options)


def played(analysis: gtfshold.Analysis, hub: str, **options: Any) -> Policies:
    return gtfshold.evaluate(analysis, simulate=DAYS, hub=hub, tracked=False, **options).policies


def saving(policies: Policies, name: str) -> float:
    return float(policies[name]["saving_rider_minutes"] / DAYS)


def cards() -> None:
    """Left behind and on time at timed hubs, on simulated days that did not choose the cards."""
    rules = "No holding", *CARDS, "One number"
    figures = (f"{rule}: {figure}" for figure in ("left behind", "on time") for rule in rules)
    row("Feed", "Day", *figures, "balanced: share of the best saving", "most points lost at a hub")
    pvta = DATA / "observed/pvta"
    feeds = {path.stem: (path, {}) for path in sorted(DATA.glob("feeds/*.zip"))}
    feeds["springfield"] = pvta / "gtfs.zip", {"observed": pvta / "stop_events.csv.gz"}
    for name, (feed, options) in feeds.items():
        cards_at(name, gtfshold.analyze(feed, **options))


def cards_at(name: str, analysis: gtfshold.Analysis) -> None:
    source = source_of(analysis)
    stored, plan, table = source.stored, source.stored.plan, source.stored.tables["rules"]
    if not plan or not (trial := Trial.of(plan, table, stored.settings.with_options(seed=2))):
        return
    menus = Menus(plan, table, analysis.hubs["hub_id"], stored.settings)
    rules = list(map(menus.rules, three_cards(menus, source.trial, stored.settings).values()))
    rules += [one_number(plan.connections, each).rules for each in ONE_NUMBERS_MIN]
    played = [trial.headlines("", each, {}) for each in rules]
    for date in played[0]:
        on_time, balanced, riders, *one_numbers = (each[date] for each in played)
        rival = max(one_numbers, key=lambda each: each["saving_rider_minutes"])
        tried = on_time, balanced, riders, rival
        shown = [balanced["before"], *(each["cards"] for each in tried)]
        hubs = balanced["hubs"].values()
        lost = max(hub["before"]["on_time_share"] - hub["cards"]["on_time_share"] for hub in hubs)
        best = max(each["saving_rider_minutes"] for each in tried)
        row(
            *(name, stored.dates[date].day_type),
            *(f"{each['missed_riders']:,.1f}" for each in shown),
            *(f"{each['on_time_share']:.1%}" for each in shown),
            *(f"{balanced['saving_rider_minutes'] / best:.0%}", f"{100 * lost:.1f}"),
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


def edits() -> None:
    """Try a hundred cards on one analysis of Lane, as the app does."""
    analysis = gtfshold.analyze(DATA / "feeds/lane-2023.zip")
    rows, seconds, peak_mb = analysis.cards, [], []
    for number in range(100):
        start = time.process_time()
        analysis.with_card(rows.assign(one_rider_min=1 + number / 50))
        seconds.append(time.process_time() - start)
        peak_mb.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
    row("Processor seconds: first", "median", "Peak MB: after the first", "after all")
    row(*(f"{each:.2f}" for each in (seconds[0], median(seconds), peak_mb[0], peak_mb[-1])))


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
    every = {each.__name__: each for each in (cards, wrong_riders, edits, replays)}
    for chosen in sys.argv[1:] or every:
        print(f"{chosen}: {every[chosen].__doc__}")
        every[chosen]()
