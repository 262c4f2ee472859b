"""What a rule or a bank rests on."""

import numpy as np
import pandas as pd

from gtfshold.analysis.sentences import (
    RULE_FACTS,
    Row,
    minutes,
    rule_sentence,
    short_time,
)
from gtfshold.arrays import Ints
from gtfshold.rules.plan import Plan
from gtfshold.wording import columns, count, how_late, listed, wrapped

_NINE_IN_TEN = 1.6449
_WALKS = {
    "feed": "from transfers.txt",
    "distance": "estimated from distance",
    "settings": "from your settings",
}


def _lateness(plan: Plan, connections: Ints) -> list[list[float]]:
    """Give each feeder's mean lateness at the hub, and the range of nine days in ten."""
    arrival, due = plan.as_chosen[0].arrival[connections], plan.due[connections]
    spans = [arrival.mean, arrival.quantile(-_NINE_IN_TEN), arrival.quantile(_NINE_IN_TEN)]
    found: list[list[float]] = (np.array(spans) - due).T.tolist()
    return found


def rule_facts(plan: Plan, connection: int, rule: Row) -> list[str]:
    mean, low, high = _lateness(plan, np.array([connection]))[0]
    profile = plan.profiles.iloc[
        plan.checkpoints.profile[plan.connections.feeder_checkpoint[connection]]
    ]
    tau, counted = rule["tau_s"] / 60, plan.connections.tau_min[connection]
    if rule["last_trip"]:
        headway = f"This is the last trip, so a miss counts as a wait of {tau:g} minutes (assumed)."
    else:
        headway = (
            f"The next bus to most of the same stops leaves {minutes(rule['tau_s'])} later (from "
            "the timetable)."
        )
        headway += (
            f" A miss counts as {counted:g} minutes at most (assumed)." if counted < tau else ""
        )
    even = rule["break_even_riders"]
    slack: str = (
        RULE_FACTS["no_next_trip"]
        if pd.isna(rule["slack_s"])
        else RULE_FACTS["slack"].format(slack=minutes(rule["slack_s"]))
    )
    operator = f"{rule['from_feed']}, " if rule["from_feed"] else ""
    facts = [
        f"Feeder: {operator}trip {rule['from_trip_id']} from {rule['from_origin']}, k = "
        f"{count(rule['k_stops'], 'stop')} from the hub (from its stop sequence). The walk takes "
        f"{rule['walk_s']} s ({_WALKS[rule['walk_source']]}).",
        f"Headway (tau): {headway}",
        f"Lateness: {rule['lateness_source']}, with a = {profile['a']:.3g}, "
        f"b = {profile['b']:.3g} and "
        f"delta2 = {profile['delta2']:.3g} per {profile['per_min']:g} minutes. The feeder arrives "
        f"{how_late(mean)} on average; on 9 days in 10, between {how_late(low)} and "
        f"{how_late(high)}.",
        RULE_FACTS["riders"].format(
            onboard=f"{rule['onboard_riders']:g}",
            onboard_source=rule["onboard_source"],
            changing=f"{rule['transfer_riders']:g}",
            changing_source=rule["transfer_source"],
        ),
        f"The bus that holds: trip {rule['to_trip_id']} to {rule['to_destination']}. {slack} "
        f"({'blocks from the feed' if rule['block_source'] == 'feed' else 'blocks inferred'}).",
    ]
    pays: str = (
        RULE_FACTS["never_pays"].format(cap=minutes(rule["cap_s"]))
        if pd.isna(even)
        else RULE_FACTS["pays"].format(riders=f"{even:g}")
    )
    chances = RULE_FACTS["chances"].format(
        no_hold=f"{rule['miss_prob_no_hold']:.0%}", with_hold=f"{rule['miss_prob_with_hold']:.0%}"
    )
    return [
        wrapped(rule_sentence(rule)),
        wrapped(f"{chances} {pays}"),
        "",
        "What both rest on",
        *(wrapped(f"  {fact}") for fact in facts),
        "",
    ]


def bank_facts(plan: Plan, connections: Ints, rules: pd.DataFrame) -> list[str]:
    rules = rules.assign(late=[mean for mean, _, _ in _lateness(plan, connections)])
    feeders = [["Feeder", "Due", "Lateness", "Stops (k)", "Minutes late", "Riders changing"]]
    for _, group in rules.groupby(["arrival_time", "from_trip_id", "from_feed"]):
        one = group.iloc[0]
        feeders.append(
            [
                one["from_route_name"],
                short_time(one["arrival_time"]),
                one["lateness_source"],
                str(one["k_stops"]),
                f"{one['late']:.1f}",
                f"{group['transfer_riders'].sum():.1f}",
            ]
        )
    buses, orders = [["Bus", "Leaves", "Headway (tau)", "On board", "Slack after"]], []
    for _, group in rules.groupby(["departure_time", "to_trip_id"]):
        one, waits = group.iloc[0], group[group["max_hold_s"] > 0].groupby("max_hold_s")
        tau = "last trip" if one["last_trip"] else f"{one['tau_s'] / 60:.0f} min"
        slack = "ends" if pd.isna(one["slack_s"]) else f"{one['slack_s'] / 60:.0f} min"
        buses.append(
            [
                one["to_route_name"],
                short_time(one["departure_time"]),
                tau,
                f"{one['onboard_riders']:g}",
                slack,
            ]
        )
        parts = [
            f"up to {minutes(same['max_hold_s'].iloc[0])} for "
            f"{listed(same['from_route_name'].unique(), 'or')}"
            for _, same in waits
        ]
        orders.append(
            wrapped(
                f"  Route {buses[-1][0]} at {buses[-1][1]}: "
                f"{'wait ' + '; '.join(parts[::-1]) if parts else 'do not wait'}."
            )
        )
    onboard, changing = (
        listed(sorted(set(rules[f"{key}_source"]))) for key in ("onboard", "transfer")
    )
    sources = (
        f"k comes from the stop sequences and tau from the timetable. Riders on board: {onboard}. "
        f"Riders changing: {changing}."
    )
    return [*orders, "", *columns(feeders, 3), "", *columns(buses, 2), wrapped(sources), ""]
