"""Reading counts of riders on board, by trip or by route, and adding them up from ons and offs."""

import numpy as np
import pandas as pd

from gtfshold.arrays import Bools, Floats, Ints, group_numbers
from gtfshold.inputs import agency_exports
from gtfshold.inputs.counts import periods
from gtfshold.inputs.feed.timetable import Timetable, find_rows
from gtfshold.inputs.tables import values
from gtfshold.inputs.tables.columns import match_ids
from gtfshold.inputs.tables.faults import Faults
from gtfshold.inputs.tables.headings import heading_key
from gtfshold.inputs.tables.table import Table

_FULL_BUS = 150  # A crush load on an articulated bus.
_TRAINS_AND_FERRIES = (0, 1, 2, 4, 12, *range(100, 200), *range(400, 500), *range(900, 1100), 1200)
# Automatic counters miss some riders, so ons and offs may differ by the larger of these.
_MISCOUNTED_RIDERS = 2
_MISCOUNTED_SHARE = 0.2

_NO_LOAD = "no load can be derived"
_GUESSED = (
    "at a stop that the trip serves more than once, with nothing but the file's order to say "
    "which time is meant; add a column stop_sequence"
)
_BOTH_WAYS = "used for both ways, as the direction is not the feed's 0 or 1"
_UNBALANCED = (
    "of a trip that ends with most of its riders still on board; if alightings were missed, its "
    "loads are too high"
)
_OVERFULL = "with more riders than a bus holds; a load is those on board at once, not a day's total"


def read_loads(table: Table, timetable: Timetable, date_order: str, faults: Faults) -> pd.DataFrame:
    """Give the usable rows, with the columns of ``Ridership.loads`` and ``occasion``."""
    by_route = table["trip_id"].blank()
    trip = match_ids(table["trip_id"], timetable.trips["trip_id"])
    route = agency_exports.match_routes(table["route_id"], timetable)[0]
    stop = match_ids(table["stop_id"], timetable.stops["stop_id"], timetable.stops["stop_code"])
    # Repeats of a trip are told apart as far as the file's columns do.
    day, performed = periods.same_day(table["service_date"], date_order), table["trip_id_performed"]
    bus = performed.convert(values.hashed)
    run = group_numbers(trip, day, bus)
    row, at_stop, guessed = _stop_times(table, timetable, trip, stop, run)
    no_counts = table["record_use"].convert(values.whole_numbers) == 1
    loads = _departing_loads(table, timetable, run, np.where(no_counts, -1, row))
    riders, fault = loads["riders"].to_numpy(), loads["fault"].to_numpy()
    no_load = periods.is_no_count(riders)
    when, checks = periods.read_periods(table, by_route, date_order)
    usable = periods.usable_rows(
        table,
        faults,
        (no_counts, "marked as having no counts", ""),
        *agency_exports.not_as_scheduled(table),
        (by_route & ~performed.blank(), "not a scheduled trip", ""),
        (~by_route & (trip < 0), "unknown trip, not in the feed", "trip_id"),
        (by_route & (route < 0), "unknown route, not in the feed", "route_id"),
        (at_stop & np.where(by_route, stop < 0, row < 0), "the trip or feed has no such stop", ""),
        *checks,
        (no_load & (fault == ""), "the load is not a number from 0 to 5,000", ""),
    )
    # These counts do belong to the feed, so even all of them may be lost if another file has some.
    for cause in sorted(set(fault[usable]) - {""}):
        faults.note(table, usable & (fault == cause), f"set aside: {_NO_LOAD}, as {cause}")
    usable &= fault == ""

    direction = table["direction"].convert(values.whole_numbers)
    one_way = by_route & np.isin(direction, (0, 1))
    worded = by_route & ~one_way & ~table["direction"].blank()
    its_route = np.where(trip >= 0, timetable.trips["route"].to_numpy()[trip], route)
    is_a_bus = ~timetable.routes["route_type"].isin(_TRAINS_AND_FERRIES).to_numpy()[its_route]
    faults.note(table, usable & worded, _BOTH_WAYS, "direction")
    faults.note(table, usable & guessed, _GUESSED)
    faults.note(table, usable & loads["unbalanced"].to_numpy(), _UNBALANCED)
    faults.note(table, usable & is_a_bus & (riders > _FULL_BUS), _OVERFULL)
    counts = {
        "trip": trip,
        "row": row,
        "route": np.where(by_route, route, -1),
        "direction": np.where(one_way, direction, -1),
        "stop": np.where(by_route, stop, -1),
        "riders": riders,
        "occasion": np.where(day == 0, 0, day ^ bus),  # The same in any file; 0 with no date.
    }
    return periods.by_day_type(when.assign(**counts)[usable])


def _stop_times(
    table: Table, timetable: Timetable, trip: Ints, stop: Ints, run: Ints
) -> tuple[Ints, Bools, Bools]:
    """Give each row's stop time or -1; mark those that name a stop, and those placed by a guess."""
    sequence = table["stop_sequence"].convert(values.whole_numbers)
    stated_order = table["order"].convert(values.whole_numbers)
    order = stated_order if "order" in table else sequence  # Even if it is not the feed's.
    row = find_rows(timetable, trip, sequence, stop, None)
    visits, unsure = agency_exports.loop_visits(timetable, trip, row, sequence)
    if (guessed := unsure & (order < 0)).any():
        # Deal a stop's records out in turn, if it has them for each time that it is served.
        at_stop = pd.Series(row).groupby([run, row])
        listed, turn = at_stop.transform("size"), at_stop.cumcount().to_numpy()
        repeats = (listed * ((row >= 0) & ~guessed)).groupby(run).transform("max").clip(lower=1)
        for at, times in zip(np.flatnonzero(guessed), (listed / repeats)[guessed], strict=True):
            if times == len(options := visits[row[at]]):
                row[at] = options[turn[at] % len(options)]
    row = agency_exports.by_order_driven(timetable, trip, row, sequence, order, [run])
    named = ~table["stop_id"].blank() | (sequence >= 0)
    unnamed = agency_exports.by_order_alone(timetable, trip, stated_order, [run])
    return np.where(named, row, unnamed), named, guessed


def _departing_loads(table: Table, timetable: Timetable, run: Ints, row: Ints) -> pd.DataFrame:
    """Take the load as given; move an arriving one on; or add up those getting on and off.

    Give each row's ``riders`` on leaving, or NaN; the ``fault``, if its ons and offs give no load;
    and whether they are ``unbalanced``: the trip ends with most of its riders still on board.
    """
    # In GTFS-ride, a load is the arriving one unless its type is 1.
    is_gtfs_ride = "load_type" in table or "loadcount" in map(heading_key, table.header)
    counts = pd.DataFrame({"run": run, "row": row}).assign(
        riders=table["load" if "load" in table else "riders"].convert(values.numbers),
        arriving=(table["load_type"].convert(values.whole_numbers) != 1) & is_gtfs_ride,
        on=_both_doors(table, "boardings"),
        off=_both_doors(table, "alightings"),
    )
    counts["counted"] = counts["on"].notna() | counts["off"].notna()
    to_add_up = counts["riders"].isna() & counts["counted"]
    along = _by_observation(counts[row >= 0])
    added = _added_up(along, timetable).reindex(counts.index)
    counts.loc[along.index, "riders"] = _on_leaving(along)
    fault = added["fault"].fillna("that needs ons and offs by trip and stop")
    return counts.assign(
        riders=counts["riders"].mask(to_add_up, added["riders"]),
        fault=fault.where(to_add_up, ""),
        unbalanced=added["unbalanced"].eq(True) & to_add_up,
    )


def _both_doors(table: Table, column: str) -> Floats:
    """Add up the doors. A negative count is a counter's way of saying that it has none."""
    doors = pd.DataFrame({c: table[c].convert(values.numbers) for c in (column, f"{column}_2")})
    return np.asarray(doors[doors >= 0].sum(axis=1, min_count=1))


def _by_observation(counts: pd.DataFrame) -> pd.DataFrame:
    """Sort rows by ``observation`` (one bus, on one trip, once) and then in the order driven.

    A file that lists one observation after another starts anew wherever the bus would have to
    drive backwards. Any other order is ``mixed``: the second row for a stop is then taken as the
    second observation's. It is ``tangled`` too if some observations have stops that others lack.
    """
    run, at_stop = counts["run"], counts.groupby(["run", "row"])["row"]
    listing = (~counts.groupby("run")["row"].diff().gt(0)).groupby(run).cumsum()
    repeats = at_stop.transform("size").groupby(run)
    mixed = listing.groupby(run).transform("max") > repeats.transform("max")
    return counts.assign(
        observation=group_numbers(run.to_numpy(), np.where(mixed, at_stop.cumcount(), listing)),
        mixed=mixed,
        tangled=mixed & (repeats.transform("min") < repeats.transform("max")),
    ).sort_values(["observation", "row"])


def _on_leaving(along: pd.DataFrame) -> "pd.Series[float]":
    """Move arriving loads on: by the ons and offs, or else to the load at the next stop."""
    each = along.groupby("observation")
    after = each[["row", "riders", "arriving"]].shift(-1)
    at_next = after["riders"].where((after["row"] == along["row"] + 1) & after["arriving"].eq(True))
    two_sided = each[["on", "off"]].transform("count").all(axis=1)
    change = (along["on"].fillna(0) - along["off"].fillna(0)) * two_sided
    by_doors = (along["riders"] + change).clip(lower=0)
    leaving = by_doors.where((along["counted"] & two_sided) | at_next.isna(), at_next)
    return leaving.where(along["arriving"], along["riders"])


def _added_up(along: pd.DataFrame, timetable: Timetable) -> pd.DataFrame:
    """Follow each observation from an empty bus, and see whether its sums can be believed."""
    observation, row, doors = along["observation"], along["row"], along[["on", "off"]].fillna(0)

    def total(column: pd.Series) -> pd.Series:
        return column.groupby(observation).transform("sum")

    # Mixed rows get their stop's mean, which adds up the same however they are paired.
    doors.loc[along["mixed"]] = doors.groupby([along["run"], row]).transform("mean")
    load = (doors["on"] - doors["off"]).groupby(observation).cumsum()
    ons, offs = total(doors["on"]), total(doors["off"])
    miscounted = np.maximum(_MISCOUNTED_RIDERS, _MISCOUNTED_SHARE * np.maximum(ons, offs))
    trip = np.searchsorted(timetable.first, row, "right") - 1
    reaches_end = total(row == timetable.first[trip + 1] - 1) > 0

    # A farebox counts only boardings, and its file may have zeros for the rest.
    nobody_off = (ons > 0) & (offs == 0) & (reaches_end | (not offs.any()))
    one_sided = (total(along["on"].notna()) == 0) | (total(along["off"].notna()) == 0) | nobody_off
    # Stops where nobody got on or off are often left out, but then the sums still agree.
    unbroken = along["counted"].groupby(observation).cumsum() == row - timetable.first[trip] + 1
    balanced = ((ons - offs).abs() <= miscounted) & (total(along["counted"]) > 1)
    overdrawn = load.groupby(observation).transform("min") < -miscounted
    causes = {
        "repeats of the trip cannot be told apart; add a column service_date": along["tangled"],
        "the trip has only boardings, or only alightings": one_sided,
        "earlier stops of the trip were not counted": ~unbroken & ~balanced,
        "many more riders got off the trip than got on": overdrawn,
    }
    return along.assign(
        riders=load.clip(lower=0),
        fault=np.select(list(causes.values()), np.array(list(causes), object), ""),
        unbalanced=reaches_end & (ons - offs > np.maximum(miscounted, ons / 2)),
    )
