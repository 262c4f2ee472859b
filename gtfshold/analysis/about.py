"""The content of analysis.json: the dates, what to expect of them, and the settings."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gtfshold.arrays import distinct
from gtfshold.inputs.settings import NUMBERS, OTHERS, Settings
from gtfshold.network.calendar import ServiceDay
from gtfshold.network.connections.connector import KINDS
from gtfshold.rules.planning import PlannedDays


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
