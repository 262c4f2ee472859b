"""One bank or rule in plain words. Each part gives lines of text."""

import numpy as np
import pandas as pd

from gtfshold.analysis.analysis import AnalysisLike, opened, source_of
from gtfshold.analysis.card_choice import miss_under_card
from gtfshold.analysis.edits import edited_rules
from gtfshold.analysis.store import to_frame
from gtfshold.arrays import Ints
from gtfshold.cards.price import cost_of_wait, spared_each
from gtfshold.cards.rule import PARTIES, Rule
from gtfshold.cards.words import APPROXIMATE, call_sentence, duration
from gtfshold.days.plan import Plan
from gtfshold.errors import GtfsholdError
from gtfshold.limits.bounds import within_card
from gtfshold.limits.choosing import cost_by_limit
from gtfshold.limits.sentences import KIND_WORDS, Row, on_call_sentence, rule_sentence
from gtfshold.limits.sheets import sheets_of
from gtfshold.wording import (
    columns,
    count,
    how_late,
    listed,
    long_date,
    minutes,
    routes_named,
    short_time,
    suggestion,
    weight_note,
    wrapped,
)


def explain(analysis: AnalysisLike, name: str) -> str:
    """Say why a rule, or each rule of a bank, is what it is.

    Args:
        analysis: An :class:`Analysis`, or the folder of one.
        name: A ``rule_id`` or a ``bank_id``.
    """
    analysis = opened(analysis)
    stored = source_of(analysis).stored
    try:
        in_force, trouble = edited_rules(analysis).applied, []
    except GtfsholdError as error:
        in_force, trouble = stored, [wrapped(f"Your edits could not be read: {error}")]
    name = name.strip().strip("[]")
    plan, every = stored.need_plan(), stored.frame("rules")
    connections = _named(every, name)
    rules = every.take(connections)
    edited = to_frame(in_force.tables["rules"].take(connections)).set_axis(connections)
    if rules["rule_id"].iloc[0] == name:
        of_bus = np.flatnonzero(plan.departure == plan.departure[connections[0]])
        miss = miss_under_card(in_force, of_bus)[connections[0] - of_bus[0]]
        on_call = _call_rule(plan, int(connections[0]), edited.iloc[0].to_dict(), miss)
        no_call = _limit(plan, int(connections[0]), rules.iloc[0].to_dict())
        facts = _rule_facts(plan, int(connections[0]), rules.iloc[0].to_dict())
    else:
        on_call, facts = _bank_call_rules(edited), _bank_facts(plan, connections, rules)
        orders = (f"  {buses}: {wait}." for buses, wait in sheets_of(rules)[0].orders)
        no_call = list(map(wrapped, orders)) or ["  No bus waits."]
    allowed_s = within_card(edited, plan)["max_hold_s"]
    if (allowed_s < edited["max_hold_s"]).any():
        most = f"{duration(allowed_s.max())} at most" if allowed_s.any() else "no wait"
        no_call.insert(0, f"Sheets and exports keep within the card, and say {most}. Without it:")
    return "\n".join(
        [
            name,
            _place(rules),
            *("", "When a driver calls ahead (the card)", *on_call),
            *("", "When nobody can call", *no_call),
            *("", "What both rest on", *facts, ""),
            *_edits_made(rules, edited),
            *trouble,
            weight_note(plan.wait_weight),
            "All costs and chances here are modelled, not observed.",
        ]
    )


def _named(rules: pd.DataFrame, name: str) -> Ints:
    """Give the rows of the rule or bank with this id."""
    rows = np.flatnonzero((rules["rule_id"] == name) | (rules["bank_id"] == name))
    if len(rows):
        return rows
    ids = pd.concat([rules["bank_id"].drop_duplicates(), rules["rule_id"]])
    alike = ids[ids.str.startswith(name[:10])]  # Comparing with all of a large feed's is slow.
    raise GtfsholdError(
        f"There is no rule or bank '{name}'; copy a rule_id or bank_id from rules.csv."
        + suggestion(name, (alike if len(alike) else ids)[:3000].tolist())
    )


def _place(rules: pd.DataFrame) -> str:
    first = rules.iloc[0]
    kind = next(kind for kind in KIND_WORDS if (rules["kind"] == kind).any())
    rough = f" {APPROXIMATE}" if (rules["approximate_time"] == 1).any() else ""
    return wrapped(
        f"{first['hub_name']}, {long_date(first['service_date'])}. {KIND_WORDS[kind]}{rough}"
    )


def _call_rule(plan: Plan, connection: int, rule: Row, miss: float) -> list[str]:
    """Give one connection's call rule, and weigh a wait of its full length."""
    (buses, price), departure = plan.as_chosen, plan.departure[connection]
    others = plan.connections.riders[plan.departure == departure].sum() - rule["transfer_riders"]
    aboard, tau_min = buses.onboard[departure] + others, buses.tau[departure]
    rows = [["Riders", "Limit (min)", "Waiting that long spares them", "and costs everyone else"]]
    for party in range(1, PARTIES + 1):
        if limit_min := Rule.of(rule).limit_s(party) / 60:
            spared = party * spared_each(tau_min, limit_min, plan.wait_weight)
            cost = cost_of_wait(aboard, price[[departure]], 0, limit_min)
            rows.append([str(party), f"{limit_min:g}", f"{spared:.0f}", f"{cost:.0f}"])
    why = (
        "Those are rider-minutes. A limit is near where the two meet, but estimates err, the hub's "
        "departures share a few lines, and a computed card also keeps to its bound on late "
        f"departures and to the cap of {minutes(rule['cap_s'])}."
    )
    weighed = [*columns(rows, 0), wrapped(why)] if len(rows) > 1 else []
    chances = (
        f"A rider misses this bus on {miss:.0%} of days under the card, and on "
        f"{rule['miss_prob_no_hold']:.0%} with no holding."
    )
    return [wrapped(on_call_sentence(rule)), chances, *weighed]


def _bank_call_rules(rules: pd.DataFrame) -> list[str]:
    """Give each departure's call rule. Its feeders are named only where edits part them."""
    lines = []
    for _, own in rules.groupby(["departure_time", "to_trip_id"]):
        rows = own.to_dict("records")
        feeders: dict[Rule, list[str]] = {}
        for row in rows:
            feeders.setdefault(Rule.of(row), []).append(row["from_route_name"])
        bus = (
            f"{routes_named([rows[0]['to_route_name']])} at {short_time(rows[0]['departure_time'])}"
        )
        for rule, routes in feeders.items():
            source = f", from {listed(routes, 'or')}" if len(feeders) > 1 else ""
            lines.append(wrapped(f"  {bus}{source}: {call_sentence(rule)}."))
    return lines


def _edits_made(computed: pd.DataFrame, edited: pd.DataFrame) -> list[str]:
    """Say which of some rules the planner has edited."""
    notes = []
    for was, now in zip(computed.to_dict("records"), edited.to_dict("records"), strict=True):
        if Rule.of(was) != Rule.of(now):
            old = call_sentence(Rule.of(was))
            notes.append(f"You have edited the call rule, which is shown above. It was: {old}.")
        if was["max_hold_s"] != now["max_hold_s"]:
            notes.append(
                f"You have edited {now['rule_id']} to {duration(now['max_hold_s'])}; the figures "
                "above are for the computed limit."
            )
    return list(map(wrapped, dict.fromkeys(notes)))


_NINE_IN_TEN = np.array([-1.6449, 1.6449])  # Standard normal values.
_WALKS = {
    "feed": "from transfers.txt",
    "distance": "estimated from distance",
    "settings": "from your settings",
}


def _rule_facts(plan: Plan, connection: int, rule: Row) -> list[str]:
    arrival, due = plan.as_chosen[0].arrival[connection], plan.due[connection]
    mean, (low, high) = arrival.mean - due, arrival.quantile(_NINE_IN_TEN) - due
    profile = plan.profile(plan.connections.feeder_checkpoint[[connection]])[0]
    tau, counted = rule["tau_s"] / 60, plan.connections.tau_min[connection]
    if rule["last_trip"]:
        headway = f"This is the last trip, so a miss counts as a wait of {tau:g} minutes (assumed)."
    else:
        headway = (
            f"The next bus to most of the same stops leaves {minutes(rule['tau_s'])} later (from "
            "the timetable)."
        )
        if counted < tau:
            headway += f" A miss counts as {counted:g} minutes at most (assumed)."
    slack = "This is its last trip of the block"
    if pd.notna(rule["slack_s"]):
        slack = f"It has {minutes(rule['slack_s'])} of slack before its next trip"
    operator = f"{rule['from_feed']}, " if rule["from_feed"] else ""
    facts = [
        f"Feeder: {operator}trip {rule['from_trip_id']} from {rule['from_origin']}, k = "
        f"{count(rule['k_stops'], 'stop')} from the hub (from its stop sequence). The walk takes "
        f"{rule['walk_s']} s ({_WALKS[rule['walk_source']]}).",
        f"Headway (tau): {headway}",
        f"Lateness: {rule['lateness_source']}, with a = {profile.a:.3g}, "
        f"b = {profile.b:.3g} and "
        f"delta2 = {profile.delta2:.3g} per {profile.per_min:g} minutes. The feeder arrives "
        f"{how_late(mean)} on average; on 9 days in 10, between {how_late(low)} and "
        f"{how_late(high)}.",
        f"Riders: {rule['onboard_riders']:g} on board, {rule['onboard_source']}; "
        f"{rule['transfer_riders']:g} changing, {rule['transfer_source']}.",
        f"The bus that holds: trip {rule['to_trip_id']} to {rule['to_destination']}. {slack} "
        f"({'blocks from the feed' if rule['block_source'] == 'feed' else 'blocks inferred'}).",
    ]
    return [wrapped(f"  {fact}") for fact in facts]


def _limit(plan: Plan, connection: int, rule: Row) -> list[str]:
    """Give one connection's limit for when nobody can call, and what any other would save."""
    pays = f"No hold of up to {minutes(rule['cap_s'])} would pay, however many riders changed."
    if pd.notna(riders := rule["break_even_riders"]):
        pays = f"A hold pays if, on average, more than {riders:g} riders make this change."
    chances = (
        f"If this bus waits for nobody, these riders miss it on {rule['miss_prob_no_hold']:.0%} of "
        f"days; under its limits, on {rule['miss_prob_with_hold']:.0%}."
    )
    rows = [["Hold (min)", "Miss", "On board", "Changing", "Knock-on", "Total", ""]]
    for limit_min, (missed, *costs) in enumerate(cost_by_limit(plan, connection).to_numpy()):
        mark = "<- advised" if 60 * limit_min == rule["max_hold_s"] else ""
        figures = (f"{cost:.1f}" for cost in (*costs, sum(costs)))
        rows.append([str(limit_min), f"{missed:.0%}", *figures, mark])
    costs_are = (
        "The cost of each possible hold, in rider-minutes. Knock-on is the delay to riders further "
        "on, later connections and the bus's next trips."
    )
    return [*map(wrapped, (rule_sentence(rule), f"{chances} {pays}", costs_are)), *columns(rows, 0)]


def _bank_facts(plan: Plan, connections: Ints, rules: pd.DataFrame) -> list[str]:
    rules = rules.assign(late=(plan.as_chosen[0].arrival.mean - plan.due)[connections])
    feeders = [["Feeder", "Due", "Lateness", "Stops (k)", "Minutes late", "Riders changing"]]
    for _, group in rules.groupby(["arrival_time", "from_trip_id", "from_feed"]):
        one, riders = group.iloc[0], group["transfer_riders"].sum()
        named = one["from_route_name"], short_time(one["arrival_time"]), one["lateness_source"]
        feeders.append([*named, str(one["k_stops"]), f"{one['late']:.1f}", f"{riders:.1f}"])
    buses = [["Bus", "Leaves", "Headway (tau)", "On board", "Slack after"]]
    for _, group in rules.groupby(["departure_time", "to_trip_id"]):
        one = group.iloc[0]
        route, time = one["to_route_name"], short_time(one["departure_time"])
        tau = "last trip" if one["last_trip"] else f"{one['tau_s'] / 60:.0f} min"
        slack = "ends" if pd.isna(one["slack_s"]) else f"{one['slack_s'] / 60:.0f} min"
        buses.append([route, time, tau, f"{one['onboard_riders']:g}", slack])
    onboard, changing = (
        listed(sorted(set(rules[f"{key}_source"]))) for key in ("onboard", "transfer")
    )
    sources = (
        f"k comes from the stop sequences and tau from the timetable. Riders on board: {onboard}. "
        f"Riders changing: {changing}."
    )
    return [*columns(feeders, 3), "", *columns(buses, 2), wrapped(sources)]
