"""The analysed days side by side, so that each later step handles all of them at once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from gtfshold.arrays import Bools, Floats, Ints, opens_group, pack
from gtfshold.network.connections.connector import KINDS, Day
from gtfshold.network.day_trips import DayTrips


@dataclass(frozen=True)
class Service:
    """The connections of all days, and the day trips of the vehicles that take part in them.

    Attributes:
        date: Each day trip's place among the analysed dates.
        following, layover_s, inferred: As in :class:`Day`.
        connections: As in :class:`Day`, with ``date``, and with day trips and banks renumbered.
    """

    day_trips: DayTrips
    date: Ints
    following: Ints
    layover_s: Ints
    inferred: Bools
    connections: pd.DataFrame

    def __getitem__(self, column: str) -> Ints:
        """Give a column of the connections."""
        return self.connections[column].to_numpy()

    @property
    def timed(self) -> Bools:
        """Mark the connections that are declared or part of a pulse."""
        return np.asarray(self["kind"] != KINDS.index("meet"))

    @cached_property
    def departure(self) -> Ints:
        """Each connection's departure, numbered in order."""
        return np.cumsum(opens_group(self["to_day_trip"], self["to_row"])) - 1

    def by_date(self, amounts: Floats, dates: int) -> Floats:
        """Add up a figure of the connections for each analysed date."""
        return np.bincount(self["date"], amounts, dates).astype(float)

    @classmethod
    def of(cls, days: list[Day]) -> "Service":
        """Join days."""
        parts: list[Service] = []
        for date, day in enumerate(days):
            parts.append(_of_one_day(day, date, sum(len(part.date) for part in parts)))
        tables = [part.connections for part in parts]
        table = pd.concat([t for t in tables if len(t)] or tables[:1], ignore_index=True)
        bank = pack(table["date"].to_numpy(), table["bank"].to_numpy(), len(table) + 1)
        table["bank"] = np.unique(bank, return_inverse=True)[1]
        return cls(
            day_trips=DayTrips.stacked([part.day_trips for part in parts]),
            date=np.concatenate([part.date for part in parts]),
            following=np.concatenate([part.following for part in parts]),
            layover_s=np.concatenate([part.layover_s for part in parts]),
            inferred=np.concatenate([part.inferred for part in parts]),
            connections=table,
        )


def _of_one_day(day: Day, date: int, first_number: int) -> Service:
    """Keep the vehicles that have a connection, and number their trips from ``first_number``."""
    feeder, holder = (day.connections[f"{s}_day_trip"].to_numpy(dtype=int) for s in ("from", "to"))
    vehicle = day.vehicle
    kept = np.flatnonzero(np.isin(vehicle, vehicle[np.append(feeder, holder)]))
    number = np.full(len(vehicle) + 1, -1)  # So that -1 stays -1.
    number[kept] = first_number + np.arange(len(kept))
    return Service(
        day_trips=day.day_trips.take(kept),
        date=np.full(len(kept), date),
        following=number[day.following[kept]],
        layover_s=day.layover_s[kept],
        inferred=day.inferred[kept],
        connections=day.connections.assign(
            date=date, from_day_trip=number[feeder], to_day_trip=number[holder]
        ),
    )
