"""The one-screen summary of an analysis."""

from typing import Any

import pyarrow.compute as pc

from gtfshold.analysis.sentences import hours, rule_sentence
from gtfshold.analysis.store import Stored, to_frame
from gtfshold.wording import columns, count, listed, long_date, wrapped

_MOST_DATES, _MOST_HUBS, _MOST_RULES = 3, 4, 3
_MOST_LINES = 28  # A Windows terminal opens with 30.


def summarise(stored: Stored) -> str:
    """Give the dates and savings, the top hubs and rules, and the assumptions."""
    about, hubs = stored.about, stored.tables["hubs"]
    title = about["feed"]["name"] or about["feed"]["label"]
    if stored.plan is None:
        dates = listed((long_date(day["date"]) for day in about["dates"]), most=_MOST_DATES)
        return wrapped(f"{title}: no banks{f' on {dates}' if dates else ''}. {about['no_banks']}")
    timed = len(hubs) - hubs["kind"].to_pylist().count("meet")
    heading = (
        f"{count(timed, 'hub')} with timed transfers, and {len(hubs) - timed:,} more where buses "
        "may meet by chance"
        if timed
        else f"no timed transfers; at {count(len(hubs), 'hub')} buses meet, perhaps by chance"
    )
    top = [
        wrapped(f"{title}: {heading if timed < len(hubs) else heading.partition(', and')[0]}."),
        *_dates(about["dates"]),
        "",
        "Top hubs" if timed else "Top hubs (candidates only)",
    ]
    places = [
        wrapped(
            f"  {hub['hub_name']} ({hub['kind']}): "
            f"{hub['pattern'] or count(hub['banks'], 'bank') + ', at no regular minute'}"
        )
        for hub in hubs.slice(0, _MOST_HUBS).to_pylist()
    ]
    lead, *rules = _rules(stored)
    end = [wrapped(f"{a['name']} ({a['source']}): {a['text']}.") for a in about["assumptions"][:4]]
    for most_hubs, most_rules in ((_MOST_HUBS, _MOST_RULES), (_MOST_HUBS, 2), (3, 2), (2, 2)):
        text = "\n".join([*top, *places[:most_hubs], "", lead, *rules[:most_rules], "", *end])
        if len(text.splitlines()) <= _MOST_LINES:
            break
    return text


def _dates(dates: list[dict[str, Any]]) -> list[str]:
    rows = [
        ["", "", "", "", "Modelled rider-hours", "saved a day against"],
        ["Date", "Banks", "Connections", "Holds", "no holding", "a flat 3 minutes"],
    ]
    shown = sorted(dates, key=lambda day: -day["same_service"]["days"])[: _MOST_DATES + 1]
    for day in (day for day in dates if day in shown):
        cost = {policy: totals["rider_minutes"] for policy, totals in day["expected"].items()}
        savings = (hours(cost[other] - cost["recommended"]) for other in ("none", "flat_3"))
        rows.append(
            [
                long_date(day["date"]),
                *(f"{day[key]:,}" for key in ("banks", "connections", "holds")),
                *savings,
            ]
        )
    lines, first = columns(rows), max(dates, key=lambda day: day["connections"] > 0)
    if more := len(dates) - len(shown):
        lines.append(f"and {count(more, 'more date')}, listed in analysis.json")
    if 0 < first["meet"] < first["connections"]:
        timed = hours(first["timed_saving_rider_minutes"])
        lines.append(
            wrapped(
                f"Of the saving on {first['date']}, {timed} hours is at timed transfers; the rest "
                "is at chance meets."
            )
        )
    return lines


def _rules(stored: Stored) -> list[str]:
    """Take the best rule of different departures, timed ones first, and one last trip at most."""
    table = stored.tables["rules"]
    first = table["service_date"][0].as_py()
    light = table.select(
        ["service_date", "kind", "hub_id", "to_route_id", "last_trip", "saving_rider_min"]
    )
    rules = light.to_pandas()[pc.greater(table["max_hold_s"], 0).to_numpy()]
    rules = rules[rules["service_date"] == first]
    if rules.empty:
        return ["No hold pays with these riders and this lateness."]
    rules = rules.assign(meet=rules["kind"] == "meet")
    rules = rules.sort_values(["meet", "saving_rider_min"], ascending=[True, False], kind="stable")
    rules = rules[(rules["last_trip"] == 0) | (rules["last_trip"].cumsum() == 1)]
    best = rules.drop_duplicates(["hub_id", "to_route_id"]).index[:_MOST_RULES].to_numpy()
    lines = [f"Most valuable rules on {first}"]
    for rule in to_frame(table.take(best)).to_dict("records"):
        candidate = " (candidate)" if rule["kind"] == "meet" else ""
        lines.append(
            wrapped(f"  {rule['hub_name']}{candidate}. {rule_sentence(rule)} [{rule['rule_id']}]")
        )
    return lines
