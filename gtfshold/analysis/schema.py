"""The columns of the result tables, in order: their types, and what they mean to a planner."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

TEXT, WHOLE = "text", "whole"  # Any other type is a number of decimals.
Kind = str | int

_PLACE: dict[str, tuple[Kind, str]] = {
    "hub_id": (TEXT, "The hub's id, made from its name"),
    "hub_name": (TEXT, "The name of its station or busiest stop"),
    "kind": (
        TEXT,
        "declared (the feed says timed), pulse (timed beyond chance) or meet (may be chance)",
    ),
}
_TOTALS: dict[str, tuple[Kind, str]] = {
    "connections": (WHOLE, "How many connections"),
    "holds": (WHOLE, "How many of them have a hold above 0"),
    "transfer_riders": (1, "Riders changing"),
    "missed_no_hold": (1, "Riders expected to miss their bus if it waits for nobody"),
    "missed_with_hold": (1, "The same under the rules"),
    "saving_rider_min": (1, "Modelled saving against no holding, in rider-minutes"),
}
_DATE: dict[str, tuple[Kind, str]] = {"service_date": (TEXT, "The analysed date")}
_DAY_TYPE: dict[str, tuple[Kind, str]] = {"day_type": (TEXT, "weekday, Saturday or Sunday")}

EDITABLE = ("max_hold_s", "call_1_s", "call_2_s", "call_3_s", "call_grace_s")
COLUMNS: dict[str, dict[str, tuple[Kind, str]]] = {
    "rules": {
        "rule_id": (TEXT, "The bank's id, then the two routes"),
        **_DATE,
        "bank_id": (TEXT, "Hub, date and time of the bank"),
        **_PLACE,
        "from_trip_id": (TEXT, "The feeder's trip"),
        "from_route_id": (TEXT, "Its route"),
        "from_stop_id": (TEXT, "The stop where riders get off"),
        "from_stop_sequence": (WHOLE, "That stop's stop_sequence"),
        "arrival_time": (TEXT, "Its scheduled arrival"),
        "to_trip_id": (TEXT, "The trip of the bus that holds"),
        "to_route_id": (TEXT, "Its route"),
        "to_stop_id": (TEXT, "The stop where riders get on"),
        "to_stop_sequence": (WHOLE, "That stop's stop_sequence"),
        "departure_time": (TEXT, "Its scheduled departure"),
        "walk_s": (WHOLE, "The walk between the two stops"),
        "tau_s": (WHOLE, "The wait for the next bus that will do; on a last trip, the penalty"),
        "last_trip": (WHOLE, "1 if no later bus will do"),
        "k_stops": (WHOLE, "The feeder's stops from its start to the hub"),
        "onboard_riders": (
            2,
            "Riders on the bus that holds; from --boardings, with those who change",
        ),
        "transfer_riders": (2, "Riders changing from this feeder to this bus"),
        "max_hold_s": (
            WHOLE,
            "The limit after scheduled departure when nobody can call; 0 means do not hold. "
            "Yours to edit",
        ),
        "hold_within_stops": (
            WHOLE,
            "With tracking, hold only if the feeder is this near; at 0, only if it has left its "
            "last stop and is due within a minute",
        ),
        "hold_within_stop_name": (TEXT, "The stop that it must have passed"),
        "miss_prob_no_hold": (3, "The chance of a miss if this bus waits for nobody"),
        "miss_prob_with_hold": (3, "The chance of a miss under this bus's rules"),
        "break_even_riders": (
            2,
            "The fewest changing riders for whom a hold pays; blank if none would do",
        ),
        "saving_rider_min": (2, "This rule's share of the day's modelled saving"),
        "slack_s": (
            WHOLE,
            "The layover that the holding bus has before its next trip; blank if it has no next "
            "trip",
        ),
        "tracked_hold_s": (
            WHOLE,
            "How long to wait for a feeder that has just passed the landmark",
        ),
        "cap_s": (WHOLE, "The longest hold that was allowed"),
        "gap_s": (WHOLE, "Scheduled time from arrival to departure"),
        **_DAY_TYPE,
        "from_service_date": (TEXT, "The feeder's service date, which near midnight may differ"),
        "from_route_name": (TEXT, "The feeder's route as riders know it"),
        "from_origin": (TEXT, "Where the feeder starts"),
        "to_route_name": (TEXT, "The holding bus's route as riders know it"),
        "to_destination": (TEXT, "Its headsign, or else its last stop"),
        "lateness_source": (TEXT, "Whether the feeder's lateness was fitted or assumed"),
        "onboard_source": (TEXT, "Whether onboard_riders was counted or assumed"),
        "transfer_source": (TEXT, "Whether transfer_riders was counted or assumed"),
        "walk_source": (TEXT, "feed, distance or settings"),
        "block_source": (TEXT, "Whether the holding bus's block is the feed's, or inferred"),
        "call_1_s": (
            WHOLE,
            "With 1 rider called in, wait if they are expected at the door this soon after the "
            "scheduled departure; 0 means do not wait. Yours to edit",
        ),
        "call_2_s": (WHOLE, "The same with 2 riders. Yours to edit"),
        "call_3_s": (WHOLE, "The same with 3 or more. Yours to edit"),
        "call_grace_s": (
            WHOLE,
            "How long past that limit to go on waiting, if they prove later. Yours to edit",
        ),
        "from_feed": (TEXT, "The other operator whose feed the feeder is in; blank for your own"),
        "approximate_time": (WHOLE, "1 if the feed gives the departure's time only roughly"),
        "computed_s": (
            TEXT,
            "max_hold_s and the call columns as computed, by which your edits are known. Leave it",
        ),
    },
    "banks": {
        "bank_id": (TEXT, "Hub, date and time"),
        **_DATE,
        **_DAY_TYPE,
        **_PLACE,
        "time": (TEXT, "The minute in which most connections leave"),
        "pattern": (TEXT, "The recurring banks that this is one of; blank for a one-off"),
        "first_arrival": (TEXT, "The first feeder's arrival, on this date's clock"),
        "first_departure": (TEXT, "The first departure"),
        "last_departure": (TEXT, "The last departure"),
        "from_routes": (TEXT, "The routes arriving"),
        "to_routes": (TEXT, "The routes leaving"),
        "last_trips": (WHOLE, "Connections to a last trip"),
        **_TOTALS,
    },
    "hubs": {
        **_PLACE,
        "lat": (6, "Latitude"),
        "lon": (6, "Longitude"),
        "stop_ids": (TEXT, "The stops joined into it"),
        "routes": (TEXT, "The routes that connect there"),
        "pattern": (TEXT, "When its banks recur"),
        "chance": (4, "The share of random timetables that connect as well; small means designed"),
        "banks": (WHOLE, "How many banks. This and the figures after it add up all analysed dates"),
        **_TOTALS,
        "timed_transfer_riders": (1, "Riders changing at its timed connections, which rank hubs"),
        "nearly_timed": (WHOLE, "1 if its banks only just failed the test of chance"),
    },
    "advice": {
        "rule_id": (TEXT, "The worst connection of the trips advised on; the figures are its own"),
        **_DATE,
        "hub_name": _PLACE["hub_name"],
        "from_route_name": (TEXT, "The feeder's route"),
        "arrival_time": (TEXT, "Its scheduled arrival"),
        "to_route_name": (TEXT, "The outgoing route"),
        "departure_time": (TEXT, "Its scheduled departure"),
        "miss_prob_no_hold": (3, "The chance of a miss today, without a hold"),
        "change": (TEXT, "feeder earlier, or more time"),
        "change_s": (WHOLE, "By how much"),
        "miss_prob_after": (3, "The chance of a miss after the change, without a hold"),
        "other_connections": (WHOLE, "The other connections of those trips"),
        "gain_rider_min": (1, "What its riders would gain a day, without a hold"),
        "advice": (TEXT, "The route, the time of day and what to do; modelled, or from records"),
    },
}


def make_table(name: str, columns: Mapping[str, Any] | None = None) -> pa.Table:
    """Put columns in their order and type, or make the table with no rows. NaN is blank."""
    arrays = {}
    if name == "rules" and columns:
        columns = {**columns, "computed_s": as_computed(columns)}
    for column, (kind, _) in COLUMNS[name].items():
        values = (
            columns[column]
            if columns
            else pa.array([], pa.string() if kind == TEXT else pa.float64())
        )
        if kind != TEXT:
            numbers = np.asarray(values)
            if numbers.dtype.kind == "f" or kind != WHOLE:
                numbers = np.round(numbers, 0 if kind == WHOLE else int(kind)) + 0.0
            values = pa.array(numbers, from_pandas=True).cast(
                pa.int64() if kind == WHOLE else pa.float64()
            )
        arrays[column] = values
    return pa.table(arrays)


def as_computed(rules: Mapping[str, Any]) -> pa.Array:
    """Write "0/120/240/360/120", which no spreadsheet takes for a number or a date."""
    texts = (pa.array(np.asarray(rules[name], dtype=int)).cast(pa.string()) for name in EDITABLE)
    return pc.binary_join_element_wise(*texts, "/").dictionary_encode()
