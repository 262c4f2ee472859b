"""A service day's connections, each with its τ, its bank and its kind."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gtfshold.arrays import Bools, Floats, Ints, best_in_group, distinct, matches, opens_group, pack
from gtfshold.network import pulses
from gtfshold.network.banks import find_banks
from gtfshold.network.blocks import infer_following, layover_s, stated_blocks
from gtfshold.network.changes import changes
from gtfshold.network.day_trips import Runs
from gtfshold.network.declared import declared_connections
from gtfshold.network.interchanges import find_links
from gtfshold.network.network import Network
from gtfshold.network.passing_times import Visits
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

    runs: Runs
    following: Ints
    layover_s: Ints
    inferred: Bools
    connections: pd.DataFrame
    chance: Floats
    too_frequent: int
    warnings: list[str]


class Connector:
    """Finds connections day by day, sharing the geography between the days."""

    def __init__(self, network: Network, days: list[Runs]) -> None:
        in_use = np.zeros(len(network.patterns.route), dtype=bool)
        for runs in days:
            in_use[network.patterns.of_trip[runs.trip]] = True
        self._network = network
        self._links = find_links(network.calls, network.hubs, in_use)
        self._alternatives = Alternatives(network.calls, in_use)

    def day(self, runs: Runs) -> Day:
        """Find the connections to the day's own departures."""
        network = self._network
        blocks = stated_blocks(network.timetable, runs)
        vehicle = blocks.vehicles()
        declared, warnings = declared_connections(network, runs, vehicle)
        leaving = network.call(declared["to_trip"].to_numpy(), declared["to_row"].to_numpy())
        alternatives = self._alternatives.of(distinct(self._links.departing, leaving))
        departures = network.departures(runs, distinct(alternatives[1]))

        def headway(call: Ints, time_s: Ints) -> tuple[Ints, Bools]:
            gap, run = next_departure(call, time_s, alternatives, departures)
            route = network.patterns.route[network.calls.pattern[call]]
            penalty = 60 * network.assumed(
                "last_trip_penalty_min", network.calls.hub[call], route, time_s
            )
            last = (gap == NEVER) | ((runs.day[run] > 0) & (gap > penalty))
            return np.where(last, penalty.astype(int), gap), last

        held = departures.take(
            (runs.day[departures.run] == 0)
            & (departures.headway_s == 0)
            & np.isin(departures.place, self._links.departing)
        )
        tau, last = headway(held.place, held.time_s)
        where = network.calls.hub[held.place], network.route(runs.trip[held.run]), held.time_s
        worth = last | (tau >= 60 * network.assumed("min_headway_min", *where))
        found, chance = self._timed(runs, vehicle, held.take(worth), tau[worth], last[worth])

        tau, last = headway(leaving, declared["departure_s"].to_numpy())
        declared = declared.assign(tau_s=tau, last_trip=last, by_chance=0.0, waits=True)
        declared["designed"] = False
        pair = ["from_run", "to_run"]
        both = pd.concat([declared, found], ignore_index=True)
        covered = (both["type"] == TIMED).groupby([both[c] for c in pair]).transform("any")
        twice = both.duplicated([*pair, "hub"]) | (covered & ~both["waits"])
        both = both[~twice | (both.index < len(declared))]

        # With no blocks, a route's bus that ends where its next trip starts is likely that trip.
        first, last_row = runs.ends(network.timetable)
        one, other = both[pair].to_numpy(dtype=int).T
        at_ends = (both["from_row"] == last_row[one]) & (both["to_row"] == first[other])
        turns = (at_ends & (both["type"] != TIMED)).to_numpy(dtype=bool)
        two = ~turns & ~blocks.stated[one] & (both["from_route"] == both["to_route"]).to_numpy()
        apart = set(zip(one[two].tolist(), other[two].tolist(), strict=True))
        following = infer_following(network.timetable, network.hubs, runs, blocks, apart)
        connections = _in_banks(both[~turns | (following[one] != other)])
        if blocks.overlapping:
            warnings.append(
                f"trips.txt: {count(blocks.overlapping, 'block')} set aside: the trips overlap in "
                "time, so one vehicle cannot run them; likely blocks were inferred."
            )
        slack = layover_s(network.timetable, network.hubs, runs, following)
        frequent = int((~worth).sum())
        return Day(runs, following, slack, ~blocks.stated, connections, chance, frequent, warnings)

    def _timed(
        self, runs: Runs, vehicle: Ints, held: Visits, tau_s: Ints, last: Bools
    ) -> tuple[pd.DataFrame, Floats]:
        """Pair departures with the linked arrivals around them, and keep those that connect."""
        network, links, calls = self._network, self._links, self._network.calls
        arrivals = network.arrivals(runs, distinct(links.arriving))
        arrivals = arrivals.take(arrivals.headway_s == 0)
        link, leaving = matches(held.place, links.departing)
        latest = (held.time_s[leaving] // 60 - pulses.EARLIEST_LAG_MIN) * 60 + 59
        pair, coming = arrivals.within(links.arriving[link], latest - 3599, latest)
        link, leaving = link[pair], leaving[pair]
        apart = vehicle[arrivals.run[coming]] != vehicle[held.run[leaving]]
        link, leaving, coming = link[apart], leaving[apart], coming[apart]
        lag = held.time_s[leaving] // 60 - arrivals.time_s[coming] // 60

        route = network.patterns.route[calls.pattern]
        hub, to_route = calls.hub[held.place], route[held.place]
        timing = meanwhile(
            pulses.designed_hubs,
            pulses.Lags(hub[leaving], route[links.arriving][link], to_route[leaving], lag),
            pulses.Departures(hub, to_route, held.time_s // 60, calls.waits[held.place]),
            len(network.hubs.ids),
            network.assumed.settings,
        )
        max_gap = network.assumed("max_gap_min", hub, to_route, held.time_s)
        by_chance = np.bincount(leaving, minlength=len(hub)) * (max_gap + 1) / pulses.HOUR_MIN

        fits = (lag >= 0) & (lag <= max_gap[leaving])
        link, leaving, coming, lag = link[fits], leaving[fits], coming[fits], lag[fits]
        found = changes(network, runs, arrivals.take(coming), held.take(leaving))
        gap = (found["departure_s"] - found["arrival_s"]).clip(lower=0)
        strict = (found["type"] == NEEDS_TIME) & (found["walk_source"] == "feed")
        usable = (found["type"] < FORBIDDEN) & (found["walk_s"] <= gap + HURRY_S * ~strict)
        keep = np.flatnonzero(usable & (found["type"] != TIMED))
        # A rider takes the first bus of a pattern, and changes once along a corridor.
        keep = keep[best_in_group(pack(link, coming, len(arrivals.run))[keep], lag[keep])]
        trips = pack(arrivals.run[coming], held.run[leaving], len(runs))[keep]
        order = np.lexsort((links.rank[link[keep]], trips, links.corridor[link[keep]]))
        keep = keep[order[opens_group(links.corridor[link[keep]][order], trips[order])]]
        link, leaving, (designed, chance) = link[keep], leaving[keep], timing.result()
        return found.take(keep).assign(
            tau_s=tau_s[leaving],
            last_trip=last[leaving],
            back=False,
            designed=designed[hub[leaving]],
            by_chance=(by_chance / np.maximum(np.bincount(leaving, None, len(hub)), 1))[leaving],
            waits=calls.waits[links.arriving[link]] | calls.waits[links.departing[link]],
        ), chance


def _in_banks(table: pd.DataFrame) -> pd.DataFrame:
    order = ["departure_s", "to_run", "to_row", "arrival_s", "from_run", "from_row"]
    table = table.take(np.lexsort([table[column].to_numpy() for column in order[::-1]]))
    hub = table["hub"].to_numpy()
    bank, time_s = find_banks(hub, table["departure_s"].to_numpy())
    pulse = pulses.pulse_banks(hub, bank, time_s, table["by_chance"].to_numpy())[bank]
    pulse &= table["designed"].to_numpy()
    kind = np.where(table["type"] == TIMED, 0, np.where(pulse, 1, 2))
    table = table.drop(columns=["by_chance", "designed", "waits", "transfer", "type"])
    return table.assign(bank=bank, bank_s=time_s[bank], kind=kind).reset_index(drop=True)
