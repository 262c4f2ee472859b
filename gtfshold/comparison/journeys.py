"""Following the riders of each connection into the other timetable.

They keep to their own feeder, wherever it has moved, or else take one that comes in close to the
old time. At the hub they keep to their own onward bus if it still meets them, or else take the
first that they can catch. The old connections are followed forward, to see what is lost, tighter
or looser. The new ones that no old rider takes are followed back, to see what is gained.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import pandas as pd

from gtfshold.comparison.buses import FURTHEST_S, NEAR_S, Buses, same_buses
from gtfshold.comparison.days import DayPair
from gtfshold.comparison.lines import Lines, match_lines
from gtfshold.comparison.places import Places, Routes, match_routes
from gtfshold.comparison.sides import ENDS, WHEN, End, Side

NOTICED_S = 60  # Less than this is neither tighter nor looser.
LEAST_LOSS_S = 5 * 60  # Riders who lose less than this have not lost their connection.
WHOLE_RIDE = 0.9  # Another route that serves this share of the riders' stops is as good as theirs.
_BUSES_TRIED = 4  # A long walk, or transfers.txt, may keep riders from the first few.
_LINES = ["from_line", "to_line"]
_OWN = ("rule", "arrival_s", "departure_s", "walk_s")
_OTHER = ("other_rule", "in_s", "out_s", "on_foot_s")


class Cause(IntEnum):
    """Why riders have no connection on one side, from the most sweeping."""

    NO_DAY, NO_ROUTE, NO_STOP, NO_FEEDER, FORBIDDEN, NO_BUS, LONG_WAIT, UNKNOWN = range(8)


@dataclass(frozen=True)
class Matching:
    """Two timetables, matched.

    Attributes:
        journeys: Every connection of either side, once, with its ``day``, ``place``, ``from_line``
            and ``to_line``. For before and after, it has ``rule_before`` (a row of the rules, or
            -1), ``arrival_before_s``, ``departure_before_s`` and ``walk_before_s`` (or NaN). It is
            ``new`` if it was followed back, and ``unmet`` if the other side has no such connection.
            The other columns are described where they are added, below.
    """

    sides: tuple[Side, Side]
    days: list[DayPair]
    places: Places
    routes: Routes
    lines: dict[End, Lines]
    journeys: pd.DataFrame


def match(sides: tuple[Side, Side], days: list[DayPair]) -> Matching:
    """Match places, then routes, then their directions, and then follow each day's riders."""
    places = Places(*sides)
    routes = match_routes(sides, places, days)
    lines = {end: match_lines(sides, places, routes, days, end) for end in ENDS}
    parts = []
    for number, day in enumerate(days):
        old, new = (Buses(sides[at], at, day, routes, lines) for at in (0, 1))
        forward = _follow(_riders(old, new), new, forward=True)
        forward = _with_other_routes(forward, new, lines["to"])
        # Of several connections whose riders now take the same two buses, the nearest has the rule.
        rules = new.rules.groupby(["from_call", "to_call"])["rule"].first().rename("other_rule")
        taken = forward.sort_values("moved_s", kind="stable").join(rules, on=["feeder", "onward"])
        forward["other_rule"] = taken["other_rule"].drop_duplicates()
        fresh = _riders(new, old).drop(forward["other_rule"].dropna())
        backward = _follow(fresh, old, forward=False).assign(other_rule=-1)
        for found, other, when in ((forward, new, WHEN), (backward, old, WHEN[::-1])):
            names = ("rule_{}", "arrival_{}_s", "departure_{}_s", "walk_{}_s")
            named = [name.format(side) for side in when for name in names]
            found = _with_causes(found, other, lines).assign(day=number, new=other is old)
            parts.append(found.rename(columns=dict(zip(_OWN + _OTHER, named, strict=True))))
    journeys, codes = pd.concat(parts, ignore_index=True), ["rule_after", "other_line"]
    journeys[codes] = journeys[codes].fillna(-1).astype(int)
    journeys["place"] = lines["to"].table["place"].to_numpy()[journeys["to_line"]]
    return Matching(sides, days, places, routes, lines, journeys)


def _riders(own: Buses, other: Buses) -> pd.DataFrame:
    """Add to a side's rules the other side's calls that are their ``own_feeder`` and ``own_bus``.

    Where two lines' rules have all kept their waits, on the same buses of the day, they are paired
    in turn. A bank that moves by most of a headway is then not one wave cut and one added.
    """
    feeder, bus = (same_buses(own.calls[end], other.calls[end]) for end in ENDS)
    rules = own.rules
    riders = rules.assign(own_feeder=feeder[rules["from_call"]], own_bus=bus[rules["to_call"]])
    both = rules.merge(other.rules, on=[*_LINES, "turn", "of"], suffixes=("_own", ""))
    moved_s = (both["arrival_s"] - both["arrival_s_own"]).abs()
    ran_then = own.at(
        "from", "time_s", own.first_from("from", both["from_line"], both["arrival_s"])
    )
    both["whole"] = (
        (both["bus"] == both["bus_own"])
        & ((both["gap_s"] - both["gap_s_own"]).abs() < NOTICED_S)
        & ((moved_s == 0) | ((moved_s <= FURTHEST_S) & (ran_then != both["arrival_s"])))
    )
    both = both[both.groupby(_LINES)["whole"].transform("all")]
    riders.loc[both["rule_own"], ["own_feeder", "own_bus"]] = both[["from_call", "to_call"]].values
    return riders


def _follow(riders: pd.DataFrame, other: Buses, forward: bool) -> pd.DataFrame:
    """Add each rule's best way through the other timetable.

    That is the call of its ``feeder``, which comes in at ``in_s`` and has ``moved_s``; and that of
    its ``onward`` bus, as :meth:`Buses.board` has it. Either may be -1.
    """
    riders = riders.assign(option=np.arange(len(riders)))
    which, near = other.near(riders["from_line"], riders["called_s"])
    feeders = [riders.assign(feeder=riders["own_feeder"]), riders.take(which).assign(feeder=near)]
    ways_in = pd.concat(feeders).drop_duplicates(["option", "feeder"], ignore_index=True)
    later_s = other.at("from", "time_s", ways_in["feeder"]) - ways_in["called_s"]
    ways_in = ways_in.assign(in_s=ways_in["arrival_s"] + later_s, moved_s=later_s.abs(), onward=-1)

    come = ways_in[ways_in["feeder"] >= 0]
    # Buses in the same minute connect, even if the one leaves some seconds before the other.
    first = other.first_from("to", come["to_line"], come["in_s"] // 60 * 60)
    buses = [come["own_bus"].to_numpy(), *(first + n for n in range(_BUSES_TRIED))]
    tried = pd.concat([come.assign(onward=bus)[(first >= 0) & (bus >= first)] for bus in buses])
    tried = other.board(tried[other.at("to", "line", tried["onward"]) == tried["to_line"]])
    options = pd.concat([ways_in, tried[tried["made"]].drop(columns="made")])
    barred = options.index.isin(tried.index[tried["barred"]])
    options = options.assign(barred=barred).reset_index(drop=True)

    meets = _meets(options, other, forward)
    same_wait = (options["out_s"] - options["in_s"] - options["gap_s"]).abs() < NOTICED_S
    preferences = (
        *(~meets, options["onward"] < 0, options["feeder"] < 0),
        *(options["feeder"] != options["own_feeder"], options["moved_s"]),
        *(meets & ~same_wait, meets & (options["onward"] != options["own_bus"]), options["out_s"]),
    )
    best = options.assign(unmet=~meets).take(np.lexsort(preferences[::-1]))
    return best.drop_duplicates("option").sort_values("option").set_axis(riders.index)


def _meets(options: pd.DataFrame, other: Buses, forward: bool) -> "pd.Series[bool]":
    """Say whether riders still have a connection.

    They do if they get away about as soon as before, so an earlier arrival is never a loss. (But a
    feeder that has come from far off to meet a bus is a gain.) They do not if that bus now leaves
    without them. If it has moved too, the wait must be short, or little longer than it was.
    """
    wait_s, left_s = options["out_s"] - options["in_s"], options["departure_s"]
    short = (wait_s <= other.max_gap_s) | (wait_s < options["gap_s"] + LEAST_LOSS_S)
    as_soon, nearby = options["out_s"] < left_s + LEAST_LOSS_S, options["moved_s"] < NEAR_S
    unmoved = (left_s - other.at("to", "time_s", options["own_bus"])).abs() < NOTICED_S
    return pd.Series((as_soon & (nearby | forward)) | (short & ~(unmoved & nearby)), dtype=bool)


def _with_other_routes(found: pd.DataFrame, new: Buses, lines: Lines) -> pd.DataFrame:
    """Add ``other_line`` and ``other_wait_s`` for riders with no connection: a sooner bus of
    another route that goes their way. If it goes all of their way and meets them, they take it.
    """
    left = found[found["unmet"]].merge(lines.instead_of(found.loc[found["unmet"], "to_line"]))
    riders = left.assign(to_line=left["other_line"]).drop(columns=["out_s", "on_foot_s"])
    offers = _follow(riders, new, forward=True)
    offers["unmet"] |= offers["share"] < WHOLE_RIDE
    offers = offers[offers["out_s"] < left["out_s"].fillna(np.inf)].sort_values(["unmet", "out_s"])
    offers = offers.drop_duplicates("rule").set_index("rule")
    wait_s = offers["out_s"] - offers["in_s"]
    found = found.assign(other_line=offers["other_line"], other_wait_s=wait_s)
    found.update(offers.loc[~offers["unmet"], ["unmet", "feeder", "onward", *_OTHER[1:]]])
    return found


def _with_causes(found: pd.DataFrame, other: Buses, lines: dict[End, Lines]) -> pd.DataFrame:
    """Add the ``cause`` of each that is unmet, the end whose route or stop is ``missing``, and
    whether a ``later`` one takes its place. ``own_wait_s`` is the wait between the riders' own two
    buses, and those are the ``same_trips`` if they have kept their ids.
    """
    reasons = [(~found["unmet"], Cause.UNKNOWN, ""), (not other.date, Cause.NO_DAY, "")]
    reasons.append((other.network is None, Cause.UNKNOWN, ""))
    for end in ENDS:
        route = found[f"{end}_line"].map(lines[end].table["route"])
        reasons.append((~route.isin(other.routes), Cause.NO_ROUTE, end))
    for end in ENDS:
        stopping = other.calls[end].query("today")["line"]
        reasons.append((~found[f"{end}_line"].isin(stopping), Cause.NO_STOP, end))
    reasons += [(found["feeder"] < 0, Cause.NO_FEEDER, ""), (found["barred"], Cause.FORBIDDEN, "")]
    marks, causes, ends = zip(*reasons, (found["onward"] < 0, Cause.NO_BUS, ""), strict=True)

    feeder, bus = found["own_feeder"], found["own_bus"]
    later_s = other.at("from", "time_s", feeder) - found["called_s"]
    next_feeder = other.first_from("from", found["from_line"], found["called_s"])
    last_out_s = found["to_line"].map(other.calls["to"].groupby("line")["time_s"].max())
    return found.assign(
        cause=np.select(marks, causes, Cause.LONG_WAIT),
        missing=np.select(marks, ends, ""),
        later=other.at("from", "time_s", next_feeder) <= last_out_s,
        own_wait_s=other.at("to", "time_s", bus) - found["arrival_s"] - later_s,
        same_trips=(found["from_trip"] == other.at("from", "trip_id", feeder))
        & (found["to_trip"] == other.at("to", "trip_id", bus)),
    )
