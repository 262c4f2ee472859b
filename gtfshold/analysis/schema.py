"""The columns of the result tables, in order, with their types. docs/files.md describes them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

TEXT, WHOLE = "text", "whole"  # Any other type is a number of decimals.
Kind = str | int

EDITABLE = ("max_hold_s", "call_1_s", "call_2_s", "call_3_s", "call_grace_s")
WHOLE_RULES = (EDITABLE[:1], EDITABLE[1:])  # An edit to one call column stands for all four.
RULES: dict[str, tuple[Kind, str]] = {  # The workbook shows what these mean.
    "rule_id": (TEXT, "The bank's id, then the two routes"),
    "service_date": (TEXT, "The analysed date"),
    "bank_id": (TEXT, "Hub, date and time of the bank"),
    "hub_id": (TEXT, "The hub's id, made from its name"),
    "hub_name": (TEXT, "The name of its station or busiest stop"),
    "kind": (TEXT, "declared (the feed says timed), pulse (beyond chance) or meet (may be chance)"),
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
    "onboard_riders": (2, "Riders on the bus that holds; from --boardings, with those who change"),
    "transfer_riders": (2, "Riders changing from this feeder to this bus"),
    "max_hold_s": (WHOLE, "The longest wait when nobody can call; 0 is none. Yours to edit"),
    "hold_within_stops": (WHOLE, "Hold only if the feeder is this near; at 0, a minute away"),
    "hold_within_stop_name": (TEXT, "The stop that it must have passed"),
    "miss_prob_no_hold": (3, "The chance of a miss if this bus waits for nobody"),
    "miss_prob_with_hold": (3, "The chance of a miss under this bus's rules"),
    "break_even_riders": (2, "The fewest changing riders for whom a hold pays, if any"),
    "saving_rider_min": (2, "This rule's share of the day's modelled saving"),
    "slack_s": (WHOLE, "The holding bus's layover before its next trip; blank if it has none"),
    "tracked_hold_s": (WHOLE, "How long to wait for a feeder that has just passed the landmark"),
    "cap_s": (WHOLE, "The longest hold that was allowed"),
    "gap_s": (WHOLE, "Scheduled time from arrival to departure"),
    "day_type": (TEXT, "weekday, Saturday or Sunday"),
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
        "Wait for 1 rider due this soon after departure time. Yours to edit",
    ),
    "call_2_s": (WHOLE, "The same with 2 riders. Yours to edit"),
    "call_3_s": (WHOLE, "The same with 3 or more. Yours to edit"),
    "call_grace_s": (WHOLE, "How much longer to wait if they prove later. Yours to edit"),
    "from_feed": (TEXT, "The other operator whose feed the feeder is in; blank for your own"),
    "approximate_time": (WHOLE, "1 if the feed gives the departure's time only roughly"),
    "computed_s": (TEXT, "The holds as computed, by which your edits are known. Leave it"),
}
_TOTALS: dict[str, Kind] = {
    **dict.fromkeys(("connections", "holds"), WHOLE),
    **dict.fromkeys(("transfer_riders", "missed_no_hold", "missed_with_hold"), 1),
    "saving_rider_min": 1,
}
_OF_CARD: dict[str, Kind] = {  # Blank until the card is tried, and wherever nothing is timed.
    **dict.fromkeys(
        ("missed_today", "missed_with_card", "stranded_today", "stranded_with_card"), 1
    ),
    **dict.fromkeys(("on_time_today", "on_time_with_card"), 3),
}
COLUMNS: dict[str, dict[str, Kind]] = {
    "rules": {name: kind for name, (kind, _) in RULES.items()},
    "banks": {
        **dict.fromkeys(("bank_id", "service_date", "day_type", "hub_id", "hub_name"), TEXT),
        **dict.fromkeys(("kind", "time", "pattern", "first_arrival", "first_departure"), TEXT),
        **dict.fromkeys(("last_departure", "from_routes", "to_routes"), TEXT),
        "last_trips": WHOLE,
        **_TOTALS,
        **_OF_CARD,
    },
    "hubs": {
        **dict.fromkeys(("hub_id", "hub_name", "kind"), TEXT),
        **dict.fromkeys(("lat", "lon"), 6),
        **dict.fromkeys(("stop_ids", "routes", "pattern"), TEXT),
        "chance": 4,
        "banks": WHOLE,
        **_TOTALS,
        "timed_transfer_riders": 1,
        "nearly_timed": WHOLE,
        **_OF_CARD,
        "card_date": TEXT,
    },
    "advice": {
        **dict.fromkeys(("rule_id", "service_date", "hub_name", "from_route_name"), TEXT),
        **dict.fromkeys(("arrival_time", "to_route_name", "departure_time"), TEXT),
        "miss_prob_no_hold": 3,
        "change": TEXT,
        "change_s": WHOLE,
        "miss_prob_after": 3,
        "other_connections": WHOLE,
        "gain_rider_min": 1,
        "advice": TEXT,
    },
}


def make_table(name: str, columns: Mapping[str, Any] | None = None) -> pa.Table:
    """Put columns in their order and type, or make the table with no rows. NaN is blank."""
    if not columns:
        columns = {key: pa.array([], pa.string()) for key in COLUMNS[name]}
    elif name == "rules":
        columns = {**columns, "computed_s": as_computed(columns)}
    elif name in ("banks", "hubs"):
        size = len(columns["hub_id"])
        blanks = dict.fromkeys(_OF_CARD, np.full(size, np.nan))
        columns = {**blanks, "card_date": pa.repeat("", size), **columns}
    return pa.table({key: _typed(columns[key], kind) for key, kind in COLUMNS[name].items()})


def _typed(values: Any, kind: Kind) -> Any:
    if kind == TEXT:
        return values
    numbers = np.asarray(values)
    if numbers.dtype.kind not in "biu" or kind != WHOLE:
        numbers = np.round(numbers.astype(float), 0 if kind == WHOLE else int(kind)) + 0.0
    return pa.array(numbers, from_pandas=True).cast(pa.int64() if kind == WHOLE else pa.float64())


def as_computed(rules: Mapping[str, Any]) -> pa.Array:
    """Write "0/120/240/360/120", which no spreadsheet takes for a number or a date."""
    texts = (pa.array(np.asarray(rules[name], dtype=int)).cast(pa.string()) for name in EDITABLE)
    return pc.binary_join_element_wise(*texts, "/").dictionary_encode()
