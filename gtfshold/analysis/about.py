"""The content of analysis.json: the dates, what to expect of them, and what was assumed."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gtfshold.arrays import distinct
from gtfshold.inputs.settings import NUMBERS, OTHERS, Settings
from gtfshold.model.forecast import PRESETS
from gtfshold.network.calendar import ServiceDay
from gtfshold.network.connections import KINDS
from gtfshold.rules.days import PlannedDays
from gtfshold.wording import count, listed


def describe_dates(dates: Sequence[ServiceDay], found: PlannedDays | None) -> list[dict[str, Any]]:
    """Give each date's counts, and the modelled totals of a day under three policies."""
    entries = []
    for number, day in enumerate(dates):
        entry: dict[str, Any] = {
            "date": day.date.isoformat(),
            "day_type": day.day_type,
            "same_service": {
                "days": len(day.alike),
                "first": str(day.alike[0]),
                "last": str(day.alike[-1]),
            },
            **dict.fromkeys(("hubs", "banks", "connections", *KINDS, "holds"), 0),
        }
        if found:
            service, rules = found.service, found.limits
            rows = service["date"] == number
            kind = service["kind"][rows]
            entry |= {
                "hubs": len(distinct(service["hub"][rows])),
                "banks": len(distinct(service["bank"][rows])),
                "connections": len(kind),
                **dict(zip(KINDS, np.bincount(kind, minlength=3).tolist(), strict=True)),
                "holds": int(np.count_nonzero(rules.plan.chosen.limit_min[rows])),
                "transfer_riders": round(float(found.riders.changing[rows].sum()), 1),
                "timed_saving_rider_minutes": round(float(rules.saving[rows][kind < 2].sum()), 1),
                "expected": {
                    policy: {
                        name: round(float(by_date[number]), 1) for name, by_date in totals.items()
                    }
                    for policy, totals in rules.predicted.items()
                },
            }
        entries.append(entry)
    return entries


def describe_settings(settings: Settings) -> dict[str, Any]:
    """Give every setting, and whether it is a default, or from the settings file or an option."""
    sources = {key: settings.source(key) for key in (*NUMBERS, *OTHERS)}
    return {"settings": settings.as_dict(), "sources": sources}


def describe_assumptions(settings: Settings, rules: pa.Table) -> list[dict[str, str]]:
    """Say what the rules rest on. ``source`` is "assumed", "measured" or "partly measured"."""
    if not len(rules):
        return []

    def share(column: str, word: str) -> float:
        counts = pc.value_counts(rules[column]).to_pylist()
        return float(sum(c["counts"] for c in counts if c["values"].startswith(word)) / len(rules))

    def entry(name: str, measured: float, how: str, otherwise: str, *keys: str) -> dict[str, str]:
        if any(key in override.values for override in settings.overrides for key in keys):
            otherwise += ", except where your settings override it"
        if measured in (0, 1):
            text, source = (how, "measured") if measured else (otherwise, "assumed")
        else:
            percent = min(max(measured, 0.01), 0.99)
            text, source = (
                f"{how} for {percent:.0%} of rules; otherwise {otherwise}",
                "partly measured",
            )
        return {"name": name, "source": source, "text": text}

    own = [
        f"{key} = {settings[key]:g}" for key in ("a", "b", "delta2") if settings[key] is not None
    ]
    preset = settings["lateness"] if settings["lateness"] in PRESETS else "typical"
    lateness = f"the '{preset}' preset" + (
        f" with your {listed(own)}" if own else ", not your own buses'"
    )
    cap, last_cap = settings["max_hold_min"], settings["last_trip_max_hold_min"]
    if (
        settings.source("max_hold_min") != "default"
        and settings.source("last_trip_max_hold_min") == "default"
    ):
        last_cap = cap
    inferred = share("block_source", "inferred")
    blocks = (
        "the feed's blocks"
        if not inferred
        else (
            "blocks inferred from the timetable"
            if inferred == 1
            else f"blocks, inferred for {max(inferred, 0.01):.0%} of rules"
        )
    )
    return [
        entry(
            "Lateness",
            share("lateness_source", "fitted"),
            "fitted to observed times",
            lateness,
            "lateness",
            "a",
            "b",
            "delta2",
        ),
        entry(
            "Riders on board",
            share("onboard_source", "counted"),
            "counted",
            f"{settings['onboard']:g} on each bus",
            "onboard",
        ),
        entry(
            "Riders changing",
            share("transfer_source", "counted"),
            "counted",
            f"{settings['transfers']:g} from each arriving bus, shared among its connections",
            "transfers",
        ),
        entry(
            "Longest hold",
            0,
            "",
            f"{count(cap, 'minute')}, and {last_cap} on a last trip",
            "max_hold_min",
            "last_trip_max_hold_min",
        ),
        entry(
            "A missed last trip",
            0,
            "",
            f"counts as a wait of {count(settings['last_trip_penalty_min'], 'minute')}",
            "last_trip_penalty_min",
        ),
        entry(
            "Knock-on delay",
            0,
            "",
            f"priced in, along {blocks}"
            if settings["knock_on"]
            else "left out; each bank stands alone",
        ),
        entry(
            "Walks",
            share("walk_source", "feed"),
            "from transfers.txt",
            f"{settings['walk_speed_m_s']:g} m/s in a straight line"
            if settings["walk_min"] is None
            else count(settings["walk_min"], "minute"),
            "walk_min",
        ),
    ]
