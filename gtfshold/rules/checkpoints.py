"""Turning runs and connections into a :class:`Plan`."""

import numpy as np
import pandas as pd

from gtfshold.arrays import Floats, Ints, between, distinct, matches, opens_group, pack
from gtfshold.inputs.lateness_file import Fitted
from gtfshold.network.network import Network
from gtfshold.rules.plan import Plan, lateness_of
from gtfshold.rules.profiles import StopShifts, assign_laws
from gtfshold.rules.riders import Riders
from gtfshold.rules.service import Service


def build_plan(
    network: Network,
    service: Service,
    fits: dict[str, Fitted],
    shifts: StopShifts,
    riders: Riders,
    weekdays: list[int],
) -> Plan:
    """Lay each vehicle's points in a chain, and hang the connections on them."""
    timetable, rests, runs = network.timetable, network.rests, service.runs
    first, last = runs.ends(timetable)
    start_s, end_s = runs.span_s(timetable)
    weekday = (np.array(weekdays)[service.date] + runs.day) % 7
    laws, law = assign_laws(network, fits, runs.trip, weekday, start_s)

    def shift(run: Ints, row: Ints, leaving: bool) -> Floats:
        usual = shifts(laws["fit"].to_numpy()[law[run]], runs.trip[run], row, leaving)
        if leaving:
            return usual
        return np.asarray(usual - laws["padding"].to_numpy()[law[run]] * rests.ends_leg(row))

    every = np.arange(len(runs))
    previous = np.full(len(runs) + 1, -1)
    previous[service.following] = every
    previous = previous[:-1]
    resting, rest = between(rests.row, first, last)
    opens = opens_group(service["to_run"], service["to_row"])
    holding, hold_row = service["to_run"][opens], service["to_row"][opens]

    run = np.concatenate([every, resting, holding])
    row = np.concatenate([first, rests.row[rest], hold_row])
    holds = np.arange(len(run)) >= len(runs) + len(rest)
    time_s = timetable.departure[row] + runs.offset_s[run]
    rest_s = rests.reached_s[rest] + runs.offset_s[resting]
    reached_s = np.concatenate([end_s[previous], rest_s, time_s[holds]])
    where = network.hubs.of_stop[timetable.stop[first]], network.route(runs.trip), start_s
    spare = service.layover_s[previous] / 60 - network.assumed("turnaround_min", *where)
    slack = np.concatenate(
        [
            np.maximum(spare, 0) - shift(previous, last[previous], False),
            (time_s[len(runs) :][: len(rest)] - rest_s) / 60
            - shift(resting, rests.reached_row[rest], False),
            -shift(holding, hold_row, True) * ~np.isin(hold_row, row[~holds]),
        ]
    )
    key = pack(run, 2 * row + holds, 2**32)
    order = np.argsort(key)
    point = np.argsort(order)[holds][np.cumsum(opens) - 1]
    key, run, holds = key[order], run[order], holds[order]
    time_s, reached_s, slack = time_s[order], reached_s[order], slack[order]
    starts = opens_group(run)
    closes = np.roll(starts, -1)
    before = np.arange(len(run)) - 1
    before[starts] = np.where(previous < 0, -1, np.flatnonzero(closes)[previous])

    ahead = (np.where(closes, end_s[run], np.roll(time_s, -1)) - time_s) / 60
    share = network.assumed("downstream_share", *where) * 60 / np.maximum(end_s - start_s, 1)
    left_over = network.assumed("block_end_riders", *where) * (service.following < 0)
    weight = riders.on_run[run] * (starts + share[run] * ahead)
    weight[closes] += left_over * lateness_of(laws, law).step(ahead[closes])[0]

    from_run, from_row = service["from_run"], service["from_row"]
    feeder = np.searchsorted(key, pack(from_run, 2 * from_row, 2**32)) - 1
    usual = shift(from_run, from_row, False)
    tau, cap = _tau_and_cap(network, service)
    level = _levels(before, point, feeder, time_s, service.date[run])
    order = np.lexsort((holds, level))
    place = np.append(np.argsort(order), -1)
    points = {
        "level": level,
        "date": service.date[run],
        "run": run,
        "time_s": time_s,
        "starts": starts,
        "holds": holds,
        "law": law[run],
        "before": place[before],
        "minutes": np.where(before < 0, 0, np.maximum(reached_s - time_s[before], 0) / 60),
        "slack": slack,
        "fresh": np.ones(len(run)),
        "weight": weight,
    }
    links = {
        "date": service["date"],
        "point": place[point],
        "feeder": place[feeder],
        "minutes": (service["arrival_s"] - time_s[feeder]) / 60,
        "offset": (service["arrival_s"] + service["walk_s"] - service["departure_s"]) / 60 + usual,
        "shift": usual,
        "walk": service["walk_s"] / 60,
        "riders": riders.changing,
        "onboard": riders.onboard,
        "tau": tau,
        "cap": cap,
    }
    sorted_points = pd.DataFrame({name: column[order] for name, column in points.items()})
    return Plan(sorted_points, pd.DataFrame(links), laws)


def _tau_and_cap(network: Network, service: Service) -> tuple[Floats, Ints]:
    """Give the cost of a miss and the longest hold; no bus waits until the next one is due."""
    assumed, last = network.assumed, service["last_trip"].astype(bool)
    where = service["hub"], service["to_route"], service["departure_s"]
    tau = service["tau_s"] / 60
    longest = np.maximum(assumed("longest_wait_min", *where), np.where(last, tau, 0))
    cap, cap_set = assumed.lookup("max_hold_min", *where)
    last_cap, last_cap_set = assumed.lookup("last_trip_max_hold_min", *where)
    # Someone who sets a cap means it for last trips too, unless those are given their own.
    cap_set |= assumed.settings.source("max_hold_min") != "default"
    last_cap_set |= assumed.settings.source("last_trip_max_hold_min") != "default"
    cap = np.where(last & (last_cap_set | ~cap_set), last_cap, cap)
    tau = np.maximum(np.minimum(tau, longest), 1)
    return tau, np.minimum(cap, np.ceil(tau) - 1).astype(int)


def _levels(before: Ints, point: Ints, feeder: Ints, time_s: Ints, date: Ints) -> Ints:
    """Put each point one level above all that it depends on.

    Buses that reach each other's hubs within a minute can depend on each other. The earliest
    such point of a day then goes ahead without its feeders.
    """
    source = np.concatenate([before[before >= 0], feeder])
    target = np.concatenate([np.flatnonzero(before >= 0), point])
    order = np.argsort(source, kind="stable")
    source, target = source[order], target[order]
    unmet = np.bincount(target, minlength=len(before))
    level = np.full(len(before), -1)
    ready, number = np.flatnonzero(unmet == 0), 0
    while len(ready) or (level < 0).any():
        if not len(ready):
            free = np.flatnonzero((level < 0) & (level[before] >= 0))
            free = free[np.lexsort((time_s[free], date[free]))]
            ready = free[opens_group(date[free])]
        level[ready], number = number, number + 1
        freed = target[matches(source, ready)[1]]
        np.subtract.at(unmet, freed, 1)
        ready = distinct(freed[(unmet[freed] == 0) & (level[freed] < 0)])
    return level
