"""What the result tables share: the ids, names and order of hubs, banks, dates and routes."""

import numpy as np
import pandas as pd
import pyarrow as pa

from gtfshold.analysis.texts import coded, joined, lists
from gtfshold.arrays import Ints
from gtfshold.network.connections.connector import KINDS
from gtfshold.rules.planning import PlannedDays
from gtfshold.wording import clock, natural

MEET = KINDS.index("meet")


class Labels:
    """Names for the planned days' codes.

    Attributes:
        listed_hubs: The network's hubs that have connections.
        hub, bank: Each connection's place in ``listed_hubs``, and its bank.
        bank_lead: Each bank's first connection.
        hub_kind, bank_kind: The surest kind among their connections.
        hub_rank: Each hub's place in the tables: timed ones first, by their ``timed_riders``, and
            then the others by saving.
    """

    def __init__(self, found: PlannedDays) -> None:
        self.found, service = found, found.service
        self.listed_hubs, self.hub = np.unique(service["hub"], return_inverse=True)
        self.bank = service["bank"]
        self.bank_lead = np.unique(self.bank, return_index=True)[1]
        self.hub_kind = least_in_group(service["kind"], self.hub)
        self.bank_kind = least_in_group(service["kind"], self.bank)
        saving = np.round(np.bincount(self.hub, found.limits.saving), 3)
        self.timed_riders = np.bincount(self.hub, found.riders.changing * service.timed)
        ranks = -saving, -np.round(self.timed_riders, 3), self.hub_kind == MEET
        self.hub_rank = np.argsort(np.lexsort(ranks))
        self.bank_ids = self._bank_ids()

        names = found.network.timetable.routes["name"].tolist()
        self._route_names = sorted(set(names), key=natural)
        self._name_of_route = pd.Index(self._route_names).get_indexer(pd.Index(names))

    def _bank_ids(self) -> pa.Array:
        found, lead = self.found, self.bank_lead
        times_s, time = np.unique(found.service["bank_s"][lead], return_inverse=True)
        return joined(
            coded(found.network.hubs.ids, found.service["hub"][lead]),
            coded([f"_{day.date:%Y%m%d}_" for day in found.dates], found.service["date"][lead]),
            coded([clock(each).replace(":", "") for each in times_s.tolist()], time),
        )

    def place(self, hub: Ints, kind: Ints) -> dict[str, pa.Array]:
        """Give the columns that name some of the network's hubs, and a kind for each."""
        hubs = self.found.network.hubs
        names = {"hub_id": coded(hubs.ids, hub), "hub_name": coded(hubs.names, hub)}
        return names | {"kind": coded(KINDS, kind)}

    def day(self, date: Ints) -> dict[str, pa.Array]:
        """Give the columns that name some analysed dates."""
        return {
            "service_date": coded([day.date.isoformat() for day in self.found.dates], date),
            "day_type": coded([day.day_type for day in self.found.dates], date),
        }

    def route_lists(self, group: Ints, route: Ints) -> pa.Array:
        """List each group's routes by name."""
        return lists(self._route_names, group, self._name_of_route[route])


def least_in_group(values: Ints, group: Ints) -> Ints:
    """Give each group's least value. Groups are numbered from 0, and none is empty."""
    least = np.full(group.max() + 1, values.max())
    np.minimum.at(least, group, values)
    return least
