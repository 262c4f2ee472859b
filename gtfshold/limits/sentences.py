"""One row of the rules as sentences that a dispatcher or a planner could follow."""

from collections.abc import Mapping
from typing import Any

from gtfshold.cards.rule import Rule
from gtfshold.cards.words import call_sentence
from gtfshold.wording import minutes, routes_named, short_time

Row = Mapping[Any, Any]

KIND_WORDS = {
    "declared": "The feed declares this transfer to be timed.",
    "pulse": "This is a pulse: the timetable lines these buses up beyond chance.",
    "meet": "This is a candidate: the buses meet, but perhaps by chance.",
}


def _bus_and_feeder(rule: Row) -> tuple[str, str]:
    route, other = rule["to_route_name"], rule["from_route_name"]
    bus = routes_named([route])
    if route == other:
        bus, other = f"{bus} to {rule['to_destination']}", f"{other} from {rule['from_origin']}"
    bus += f" at {short_time(rule['departure_time'])}"
    bus += " (last trip)" if rule["last_trip"] else ""
    return bus, f"the {other} due at {short_time(rule['arrival_time'])}"


def on_call_sentence(rule: Row) -> str:
    """Say what one row of the rules asks of a driver, when the feeder's driver calls."""
    bus, feeder = _bus_and_feeder(rule)
    return f"{bus}, if {feeder} calls in riders: {call_sentence(Rule.of(rule))}."


def rule_sentence(rule: Row) -> str:
    """Say what it asks when nobody can call."""
    bus, feeder = _bus_and_feeder(rule)
    landmark = f"it has passed {rule['hold_within_stop_name']}"
    if rule["max_hold_s"]:
        nearly_in = "it has left its last stop and is due within a minute"
        tracked = landmark if rule["hold_within_stops"] else nearly_in
        wait = f"wait up to {minutes(rule['max_hold_s'])} for {feeder}"
        return f"{bus}: {wait}; with tracking, only if {tracked}."
    tracked = f", unless tracking shows that {landmark}" if rule["hold_within_stops"] else ""
    return f"{bus}: do not wait for {feeder}{tracked}."
