"""A service day's connections, each with its τ, its bank and its kind."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gtfshold.arrays import Bools, Floats, Ints, best_in_group, distinct, matches, opens_group, pack
from gtfshold.network import pulses
from gtfshold.network.banks import find_banks
from gtfshold.network.blocks import infer_following, layover_s, stated_blocks
from gtfshold.network.changes import changes
from gtfshold.network.day_trips import DayTrips
from gtfshold.network.declared import declared_connections
from gtfshold.network.interchanges import find_interchanges
from gtfshold.network.network import Network
from gtfshold.network.passing_times import PassingTimes
from gtfshold.network.tau import NEVER, Alternatives, next_departure
from gtfshold.network.transfers import FORBIDDEN, NEEDS_TIME, TIMED
from gtfshold.threads import meanwhile
from gtfshold.wording import count

KINDS = ("declared", "pulse", "meet")
HURRY_S = 120  # A walk estimated from distance may exceed the gap by this much.


@dataclass(frozen=True)
class Day:
    """One service day's network.

    Attributes:
        following, layover_s: Each run's next run and the slack before it, or -1.
        inferred: The feed does not give this run's block.
        connections: :func:`changes`, with ``tau_s``, ``last_trip``, ``back`` (a declared
            U-turn), ``bank``, ``bank_s`` (its time) and ``kind`` (a place in ``KINDS``), sorted by
            departure and then by arrival.
        chance: For each hub, how often random timing does as well.
        too_frequent: How many departures were passed over for their short headway.
    """

    day_trips: DayTrips
    following: Ints
    layover_s: Ints
    inferred: Bools
    connections: pd.DataFrame
    chance: Floats
    too_frequent: int
    warnings: list[str]


class Connector:
    """Finds connections day by day, sharing the geography between the days."""

    def __init__(self, network: Network, days: list[DayTrips]) -> None:
        in_use = np.zeros(len(network.patterns.route), dtype=bool)
        for day_trips in days:
            in_use[network.patterns.of_trip[day_trips.trip]] = True
        self._network = network
        self._interchanges = find_interchanges(network.hub_stops, network.hubs, in_use)
        self._alternatives = Alternatives(network.hub_stops, in_use)

    def day(self, day_trips: DayTrips) -> Day:
        """Find the connections to the day's own departures."""
        network = self._network
        blocks = stated_blocks(network.timetable, day_trips)
        vehicle = blocks.vehicles()
        declared, warnings = declared_connections(network, day_trips, vehicle)
        leaving = network.hub_stop(declared["to_trip"].to_numpy(), declared["to_row"].to_numpy())
        alternatives = self._alternatives.of(distinct(self._interchanges.departing, leaving))
        departures = network.departures(day_trips, distinct(alternatives[1]))

        def headway(hub_stop: Ints, time_s: Ints) -> tuple[Ints, Bools]:
            gap, day_trip = next_departure(hub_stop, time_s, alternatives, departures)
            route = network.patterns.route[network.hub_stops.pattern[hub_stop]]
            penalty = 60 * network.assumed(
                "last_trip_penalty_min", network.hub_stops.hub[hub_stop], route, time_s
            )
            last = (gap == NEVER) | ((day_trips.day[day_trip] > 0) & (gap > penalty))
            return np.where(last, penalty.astype(int), gap), last

        held = departures.take(
            (day_trips.day[departures.day_trip] == 0)
            & (departures.headway_s == 0)
            & np.isin(departures.place, self._interchanges.departing)
        )
        tau, last = headway(held.place, held.time_s)
        where = (
            network.hub_stops.hub[held.place],
            network.route(day_trips.trip[held.day_trip]),
            held.time_s,
        )
        worth = last | (tau >= 60 * network.assumed("min_headway_min", *where))
        found, chance = self._timed(day_trips, vehicle, held.take(worth), tau[worth], last[worth])

        tau, last = headway(leaving, declared["departure_s"].to_numpy())
        declared = declared.assign(tau_s=tau, last_trip=last, by_chance=0.0, waits=True)
        declared["designed"] = False
        pair = ["from_day_trip", "to_day_trip"]
        both = pd.concat([declared, found], ignore_index=True)
        covered = (both["type"] == TIMED).groupby([both[c] for c in pair]).transform("any")
        twice = both.duplicated([*pair, "hub"]) | (covered & ~both["waits"])
        both = both[~twice | (both.index < len(declared))]

        # With no blocks, a route's bus that ends where its next trip starts is likely that trip.
        first, last_row = day_trips.ends(network.timetable)
        one, other = both[pair].to_numpy(dtype=int).T
        at_ends = (both["from_row"] == last_row[one]) & (both["to_row"] == first[other])
        turns = (at_ends & (both["type"] != TIMED)).to_numpy(dtype=bool)
        two = ~turns & ~blocks.stated[one] & (both["from_route"] == both["to_route"]).to_numpy()
        apart = set(zip(one[two].tolist(), other[two].tolist(), strict=True))
        following = infer_following(network.timetable, network.hubs, day_trips, blocks, apart)
        connections = _in_banks(both[~turns | (following[one] != other)])
        if blocks.overlapping:
            warnings.append(
                f"trips.txt: {count(blocks.overlapping, 'block')} set aside: the trips overlap in "
                "time, so one vehicle cannot run them; likely blocks were inferred."
            )
        slack = layover_s(network.timetable, network.hubs, day_trips, following)
        frequent = int((~worth).sum())
        return Day(
            day_trips, following, slack, ~blocks.stated, connections, chance, frequent, warnings
        )

    def _timed(
        self, day_trips: DayTrips, vehicle: Ints, held: PassingTimes, tau_s: Ints, last: Bools
    ) -> tuple[pd.DataFrame, Floats]:
        """Pair departures with the linked arrivals around them, and keep those that connect."""
        network, interchanges, hub_stops = (
            self._network,
            self._interchanges,
            self._network.hub_stops,
        )
        arrivals = network.arrivals(day_trips, distinct(interchanges.arriving))
        arrivals = arrivals.take(arrivals.headway_s == 0)
        interchange, leaving = matches(held.place, interchanges.departing)
        latest = (held.time_s[leaving] // 60 - pulses.EARLIEST_LAG_MIN) * 60 + 59
        pair, coming = arrivals.within(interchanges.arriving[interchange], latest - 3599, latest)
        interchange, leaving = interchange[pair], leaving[pair]
        apart = vehicle[arrivals.day_trip[coming]] != vehicle[held.day_trip[leaving]]
        interchange, leaving, coming = interchange[apart], leaving[apart], coming[apart]
        lag = held.time_s[leaving] // 60 - arrivals.time_s[coming] // 60

        route = network.patterns.route[hub_stops.pattern]
        hub, to_route = hub_stops.hub[held.place], route[held.place]
        timing = meanwhile(
            pulses.designed_hubs,
            pulses.Lags(
                hub[leaving], route[interchanges.arriving][interchange], to_route[leaving], lag
            ),
            pulses.Departures(hub, to_route, held.time_s // 60, hub_stops.waits[held.place]),
            len(network.hubs.ids),
            network.assumed.settings,
        )
        max_gap = network.assumed("max_gap_min", hub, to_route, held.time_s)
        by_chance = np.bincount(leaving, minlength=len(hub)) * (max_gap + 1) / pulses.HOUR_MIN

        fits = (lag >= 0) & (lag <= max_gap[leaving])
        interchange, leaving, coming, lag = (
            interchange[fits],
            leaving[fits],
            coming[fits],
            lag[fits],
        )
        found = changes(network, day_trips, arrivals.take(coming), held.take(leaving))
        gap = (found["departure_s"] - found["arrival_s"]).clip(lower=0)
        strict = (found["type"] == NEEDS_TIME) & (found["walk_source"] == "feed")
        usable = (found["type"] < FORBIDDEN) & (found["walk_s"] <= gap + HURRY_S * ~strict)
        keep = np.flatnonzero(usable & (found["type"] != TIMED))
        # A rider takes the first bus of a pattern, and changes once along a corridor.
        keep = keep[
            best_in_group(pack(interchange, coming, len(arrivals.day_trip))[keep], lag[keep])
        ]
        trips = pack(arrivals.day_trip[coming], held.day_trip[leaving], len(day_trips))[keep]
        order = np.lexsort(
            (interchanges.rank[interchange[keep]], trips, interchanges.corridor[interchange[keep]])
        )
        keep = keep[
            order[opens_group(interchanges.corridor[interchange[keep]][order], trips[order])]
        ]
        interchange, leaving, (designed, chance) = interchange[keep], leaving[keep], timing.result()
        return found.take(keep).assign(
            tau_s=tau_s[leaving],
            last_trip=last[leaving],
            back=False,
            designed=designed[hub[leaving]],
            by_chance=(by_chance / np.maximum(np.bincount(leaving, None, len(hub)), 1))[leaving],
            waits=hub_stops.waits[interchanges.arriving[interchange]]
            | hub_stops.waits[interchanges.departing[interchange]],
        ), chance


def _in_banks(table: pd.DataFrame) -> pd.DataFrame:
    order = ["departure_s", "to_day_trip", "to_row", "arrival_s", "from_day_trip", "from_row"]
    table = table.take(np.lexsort([table[column].to_numpy() for column in order[::-1]]))
    hub = table["hub"].to_numpy()
    bank, time_s = find_banks(hub, table["departure_s"].to_numpy())
    pulse = pulses.pulse_banks(hub, bank, time_s, table["by_chance"].to_numpy())[bank]
    pulse &= table["designed"].to_numpy()
    kind = np.where(table["type"] == TIMED, 0, np.where(pulse, 1, 2))
    table = table.drop(columns=["by_chance", "designed", "waits", "transfer", "type"])
    return table.assign(bank=bank, bank_s=time_s[bank], kind=kind).reset_index(drop=True)
