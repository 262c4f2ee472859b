"""Finding a hub's banks, one for each wave of departures; and when they recur.

Each minute at which connections leave a hub is a node of a graph, and an edge joins it to the
next such minute if that follows soon. A bank is a connected component. One that lasts too long
is two waves that have run into each other, and loses its weakest edge.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import networkx as nx
import numpy as np

from gtfshold.arrays import Bools, Ints, best_in_group, opens_group, pack
from gtfshold.wording import listed

WAVE_GAP_MIN = 4  # Departures further apart than this are different waves,
WAVE_SPAN_MIN = 10  # and no wave's departures span more than this.
_MINUTES = 2**18
_NEAR_MIN = 2  # A bank this close to a recurring minute belongs to it.
_LEAST_BANKS = 3
_MOST_MINUTES = 6


@dataclass(frozen=True)
class Banks:
    """A day's banks, by hub and then by time.

    Attributes:
        of_connection: Each connection's bank.
        hub, time_s: Each bank's hub, and its busiest minute of departure.
    """

    of_connection: Ints
    hub: Ints
    time_s: Ints


def find_banks(hub: Ints, departure_s: Ints) -> Banks:
    """Group connections by their hub and the minute that they leave, and join those into waves."""
    keys, of_connection, connections = np.unique(
        pack(hub, departure_s // 60, _MINUTES), return_inverse=True, return_counts=True
    )
    hub, minute = np.divmod(keys, _MINUTES)
    soon_after = np.flatnonzero(~opens_group(hub) & (np.diff(minute, prepend=0) <= WAVE_GAP_MIN))
    minutes: nx.Graph[int] = nx.Graph()
    minutes.add_edges_from((node - 1, node) for node in soon_after.tolist())
    opens_bank = np.ones(len(keys), dtype=bool)  # A minute with no edge is a bank of its own.
    for wave in _waves(minutes, minute.tolist(), connections.tolist()):
        opens_bank[wave[1:]] = False
    bank = np.cumsum(opens_bank) - 1
    busiest = best_in_group(bank, -connections)
    return Banks(bank[of_connection], hub[busiest], 60 * minute[busiest])


def _waves(graph: "nx.Graph[int]", minute: list[int], size: list[int]) -> Iterator[list[int]]:
    """Yield each component's nodes, having cut long ones at the widest, quietest, central gap."""
    waves = [sorted(each) for each in nx.connected_components(graph)]
    while waves:
        wave = waves.pop()
        start, end = minute[wave[0]], minute[wave[-1]]
        if end - start <= WAVE_SPAN_MIN:
            yield wave
            continue
        *_, before, after = min(
            (
                minute[before] - minute[after],
                size[before] + size[after],
                abs(minute[before] + minute[after] - start - end),
                before,
                after,
            )
            for before, after in pairwise(wave)
        )
        graph.remove_edge(before, after)
        waves += [sorted(nx.node_connected_component(graph, node)) for node in (before, after)]


def recurring(group: Ints, time_s: Ints) -> tuple[list[str], Bools]:
    """Word each group's recurring minutes (empty if none), and mark the banks that keep to them."""
    minute = time_s // 60 % 60
    banks = np.zeros((group.max() + 1, 60), dtype=np.int32)
    np.add.at(banks, (group, minute), 1)
    # A peak is busier than the minutes near it, and not far behind the busiest.
    near = (np.arange(60)[:, None] + np.arange(-_NEAR_MIN, _NEAR_MIN + 1)) % 60
    earlier_wins_ties = banks * 64 - np.arange(60, dtype=np.int32)
    highest = earlier_wins_ties == earlier_wins_ties[:, near].max(axis=2)
    around = banks[:, near].sum(axis=2)
    enough = np.maximum(around.max(axis=1, keepdims=True) / 4, _LEAST_BANKS)
    peaks = highest & (banks > 1) & (around >= enough)
    follows = peaks[group[:, None], near[minute]].any(axis=1)
    return [at_minutes(np.flatnonzero(its).tolist()) for its in peaks], follows


def at_minutes(minutes: list[int]) -> str:
    """Write "at :15 and :45"."""
    if len(minutes) > _MOST_MINUTES:
        return "through the hour"
    return f"at {listed(f':{minute:02d}' for minute in minutes)}" if minutes else ""
