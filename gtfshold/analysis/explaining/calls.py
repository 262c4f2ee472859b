"""Why a card waits as long as it does."""

import pandas as pd

from gtfshold.analysis.sentences import (
    Row,
    Rule,
    call_sentence,
    duration,
    minutes,
    on_call_sentence,
    short_time,
)
from gtfshold.model.calls import KNOCK_ON_SHARE, PARTIES
from gtfshold.rules.plan import Plan
from gtfshold.wording import columns, listed, wrapped


def call_rule(plan: Plan, connection: int, rule: Row) -> list[str]:
    """Give one connection's call rule, and weigh a wait of its full length."""
    (buses, price), departure = plan.as_chosen, plan.departure[connection]
    others = plan.connections.riders[plan.departure == departure].sum() - rule["transfer_riders"]
    aboard, tau_min = buses.onboard[departure] + others, buses.tau[departure]
    rows = [["Riders", "Limit (min)", "Waiting that long spares them", "and costs everyone else"]]
    for party in range(1, PARTIES + 1):
        if limit_min := Rule.of(rule).limit_s(party) / 60:
            spared = party * plan.wait_weight * max(tau_min - limit_min, 0)
            later = KNOCK_ON_SHARE * price[[departure]].at(limit_min / 2)[0]
            cost = (aboard + later) * limit_min
            rows.append([str(party), f"{limit_min:g}", f"{spared:.0f}", f"{cost:.0f}"])
    why = (
        "Those are rider-minutes. A limit is near where the two meet, but estimates err, the hub's "
        "departures share a few rules, and limit and grace together keep within the cap of "
        f"{minutes(rule['cap_s'])}."
    )
    weighed = [*columns(rows, 0), wrapped(why)] if len(rows) > 1 else []
    return [wrapped(on_call_sentence(rule)), *weighed]


def bank_call_rules(rules: pd.DataFrame) -> list[str]:
    """Give each departure's call rule. Its feeders are named only where edits part them."""
    lines = []
    for _, own in rules.groupby(["departure_time", "to_trip_id"]):
        rows = own.to_dict("records")
        feeders: dict[Rule, list[str]] = {}
        for row in rows:
            feeders.setdefault(Rule.of(row), []).append(row["from_route_name"])
        bus = f"Route {rows[0]['to_route_name']} at {short_time(rows[0]['departure_time'])}"
        for rule, routes in feeders.items():
            source = f", from {listed(routes, 'or')}" * (len(feeders) > 1)
            lines.append(wrapped(f"  {bus}{source}: {call_sentence(rule)}."))
    return lines


def edits_made(computed: pd.DataFrame, edited: pd.DataFrame) -> list[str]:
    """Say which of some rules the planner has edited."""
    lines = []
    for was, now in zip(computed.to_dict("records"), edited.to_dict("records"), strict=True):
        if Rule.of(was) != Rule.of(now):
            lines.append(
                f"You have edited the call rule of {now['rule_id']}, which is shown above. It was: "
                f"{call_sentence(Rule.of(was))}."
            )
        if was["max_hold_s"] != now["max_hold_s"]:
            lines.append(
                f"You have edited {now['rule_id']} to {duration(now['max_hold_s'])}; the figures "
                "above are for the computed limit."
            )
    return list(map(wrapped, lines))
