"""The scorecard's figures, as ``scorecard --json`` prints them. Every word is made from these."""

import datetime as dt
from typing import Any

import pandas as pd

from gtfshold.analysis.store import Stored
from gtfshold.inputs.tables.values import EPOCH
from gtfshold.observed.events import service_dates
from gtfshold.observed.records import UNDATED
from gtfshold.scorecards.before_after import judge_change
from gtfshold.scorecards.outcomes import CAUSES
from gtfshold.wording import natural

Figures = dict[str, Any]
_HARDLY_SEEN = 0.25  # Of how often the best-recorded route was seen.
_MOST_OF_A_DAY = 0.8


def count_up(table: pd.DataFrame, analyses: list[Stored], changed: dt.date | None) -> Figures:
    """Add the outcomes up: in all, and by hub, time, feeder and pair of routes."""
    settings = analyses[0].settings

    def totals(rows: pd.DataFrame) -> Figures:
        found = _made(rows) | _misses(rows) | {"departures": _departures(rows)}
        found["riders"] = _riders(rows)
        return found | ({"change": judge_change(rows, changed.toordinal())} if changed else {})

    of_hub = dict(list(table.groupby("hub_id", observed=True)))
    hubs = pd.concat(each.frame("hubs")[["hub_id", "hub_name"]] for each in analyses)
    hubs = hubs[hubs["hub_id"].isin(of_hub)].drop_duplicates("hub_id")
    dated = table[table["day"] != UNDATED]
    date = pd.to_datetime(dated["day"] - EPOCH, unit="D").dt
    month, monday = date.to_period("M"), date.to_period("W").dt.start_time.dt.date
    hour = table["departure_s"] // 3600
    pairs = table.groupby(["hub_id", "route", "to_route"], observed=True)[["observed", "made"]]
    return {
        "agency": analyses[0].agency,
        "days": service_dates(table["day"].to_numpy()),
        "changed": changed and changed.isoformat(),
        "on_time_min": [settings["on_time_early_min"], settings["on_time_late_min"]],
        **totals(table),
        "hubs": [hub | totals(of_hub[hub["hub_id"]]) for hub in hubs.to_dict("records")],
        "months": [
            {"month": str(name), "days": rows["day"].nunique(), "departures": _departures(rows)}
            | _made(rows)
            | _misses(rows)
            for name, rows in dated.groupby(month)
        ],
        "weeks": [{"monday": str(name)} | _made(rows) for name, rows in dated.groupby(monday)],
        "hours": [{"hour": name} | _made(rows) for name, rows in table.groupby(hour)],
        "feeders": _feeders(table),
        "pairs": [
            pair | {"made_share": _share(pair["made"], pair["observed"])}
            for pair in pairs.sum().reset_index().to_dict("records")
        ],
        "not_seen": _not_seen(table[table["own"]]),  # Other operators have a warning instead.
    }


def _share(part: float, whole: float) -> float | None:
    return round(float(part / whole), 4) if whole else None


def _made(rows: pd.DataFrame) -> Figures:
    observed, made = int(rows["observed"].sum()), int(rows["made"].sum())
    counts = {"scheduled": len(rows), "observed": observed, "made": made}
    return counts | {"made_share": _share(made, observed)}


def _misses(rows: pd.DataFrame) -> Figures:
    """Say what the misses cost, why they came about, and what would have saved them."""
    missed, last = rows[rows["missed"]], rows[rows["last_trip"]]
    wait_min, by_cause = missed["wait_s"].dropna() / 60, missed["cause"].value_counts()
    riders, left_early = missed["card_riders"], missed["cause"] == "left early"
    return {
        "missed": len(missed),
        "median_wait_min": round(float(wait_min.median()), 1) if len(wait_min) else None,
        "last_observed": int(last["observed"].sum()),
        "last_missed": int(last["missed"].sum()),
        "causes": {cause: int(by_cause[cause]) for cause in CAUSES},
        "saved_by": {
            "keeping_time": int(left_early.sum()),
            "card": int((riders == 1).sum()),
            "card_for_more_riders": int((riders > 1).sum()),
            "timetable": int(((riders == 0) & ~left_early).sum()),
        },
    }


def _departures(rows: pd.DataFrame) -> Figures:
    """Count each departure once, whether or not its feeders were seen."""
    left = rows.drop_duplicates(["day", "departure"]).dropna(subset="left_late_s")
    off_s = left["left_late_s"][~left["on_time"]]
    early, late = int((off_s < 0).sum()), int((off_s > 0).sum())
    on_time_share = _share(len(left) - len(off_s), len(left))
    return {"observed": len(left), "early": early, "late": late, "on_time_share": on_time_share}


def _riders(rows: pd.DataFrame) -> Figures | None:
    """Weigh the observed connections that have a count of riders. No rider is ever assumed."""
    counted = rows[rows["observed"] & rows["counted_riders"].notna()]
    riders = counted["counted_riders"]
    if not riders.sum():
        return None
    return {
        "connections": len(counted),
        "changing": round(float(riders.sum()), 1),
        "made_share": _share(riders[counted["made"]].sum(), riders.sum()),
    }


def _feeders(table: pd.DataFrame) -> list[Figures]:
    """Rank every feeding route of each hub by its misses."""
    found = []
    for (hub, route), rows in table.groupby(["hub_id", "route"], observed=True):
        late_s = rows.drop_duplicates(["day", "arrival"])["arrived_late_s"].dropna()
        late_min = round(float(late_s.median()) / 60, 1) if len(late_s) else None
        names = {"hub_id": hub, "route": route}
        found.append(names | _made(rows) | _misses(rows) | {"median_late_min": late_min})
    return sorted(found, key=lambda each: (-each["missed"], natural(str(each["route"]))))


def _not_seen(whole: pd.DataFrame) -> Figures:
    """Name the routes whose arrivals or departures are mostly missing, and the partial days."""
    found: Figures = {}
    table = whole[whole["recording"]]
    sides = {"arrivals": ("route", "arrived_late_s"), "departures": ("to_route", "left_late_s")}
    shares = {
        side: table[late].notna().groupby([table["hub_id"], table[route]], observed=True).mean()
        for side, (route, late) in sides.items()
    }
    best = max(share.max() for share in shares.values())
    for side, share in shares.items():
        missing = share[share <= _HARDLY_SEEN * best].reset_index(name="share")
        found[side] = {
            str(hub): sorted(routes, key=natural)
            for hub, routes in missing.groupby("hub_id", observed=True)[sides[side][0]]
        }
    either = whole["arrived_late_s"].notna() | whole["left_late_s"].notna()
    of_day = whole[["recording"]].assign(seen=either).groupby(whole["day"]).mean()
    little = of_day["seen"] < of_day["seen"].median() / 2
    partial = of_day.index[(of_day["recording"] < _MOST_OF_A_DAY) | little]
    # A day that was recorded in bursts has gaps that are no fault of the vendor.
    gaps = ~table["observed"] & ~table["day"].isin(partial)
    return found | {
        "partial_days": service_dates(partial.to_numpy()),
        "on_whole_days": int(gaps.sum()),
    }
