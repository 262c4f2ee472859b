"""The analysed days side by side, so that each later step handles all of them at once."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gtfshold.arrays import Bools, Ints, pack
from gtfshold.network.blocks import Blocks
from gtfshold.network.connections import Day
from gtfshold.network.day_trips import DayTrips


@dataclass(frozen=True)
class Service:
    """The connections of all days, and the runs of the vehicles that take part in them.

    Attributes:
        date: Each run's place among the analysed dates.
        following, layover_s, inferred: As in :class:`Day`.
        connections: As in :class:`Day`, with ``date``, and with runs and banks renumbered.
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

    @classmethod
    def of(cls, days: list[Day]) -> "Service":
        """Join days."""
        columns, tables, total = [], [], 0
        for date, day in enumerate(days):
            table = day.connections
            vehicle = Blocks(day.following, ~day.inferred, 0).vehicles()
            involved = vehicle[table[["from_day_trip", "to_day_trip"]].to_numpy(dtype=int)]
            kept = np.flatnonzero(np.isin(vehicle, involved))
            number = np.full(len(vehicle) + 1, -1)
            number[kept] = total + np.arange(len(kept))
            total += len(kept)
            own = number[day.following[kept]], day.layover_s[kept], day.inferred[kept]
            columns.append(
                (*vars(day.day_trips.take(kept)).values(), np.full(len(kept), date), *own)
            )
            renumbered = {
                c: number[table[c].to_numpy(dtype=int)] for c in ("from_day_trip", "to_day_trip")
            }
            tables.append(table.assign(date=date, **renumbered))
        trip, offset_s, own_day, headway_s, *rest = map(np.concatenate, zip(*columns, strict=True))
        table = pd.concat([t for t in tables if len(t)] or tables[:1], ignore_index=True)
        key = pack(table["date"].to_numpy(), table["bank"].to_numpy(), len(table) + 1)
        table["bank"] = np.unique(key, return_inverse=True)[1]
        dates, following, layover_s, inferred = rest
        day_trips = DayTrips(trip, offset_s, own_day, headway_s)
        return cls(day_trips, dates, following, layover_s, inferred, table)
