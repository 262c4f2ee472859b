"""Recorded days as roads, to be played like simulated ones: each with its own driving times."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gtfshold.arrays import Bools, Floats, Ints
from gtfshold.days.legs import Legs
from gtfshold.days.recorded import RecordedRules
from gtfshold.days.roads import Road, Roads
from gtfshold.days.simulation import World
from gtfshold.network.network import Network

TURNAROUND_MIN = 1.0


@dataclass(frozen=True)
class RecordedRoads:
    """The roads of the recorded days. Each day has those of the analysed date most like it.

    Attributes:
        seen: (connection, day): both of its buses were recorded at the hub.
        bus_seen: (checkpoint, day): its bus had been recorded on that leg.
    """

    roads: Roads
    seen: Bools
    bus_seen: Bools
    warnings: list[str]


def recorded_roads(
    world: World, recorded: RecordedRules, network: Network, legs: Legs, leg_of: Ints
) -> RecordedRoads:
    """Lay records over a world, whose checkpoints are on the legs ``leg_of``.

    Where a bus was not recorded, it is as late as at its last record; on coming in to a layover,
    as late as it usually is there; and otherwise on time.
    """
    plan, arrivals = world.plan, world.arrivals
    checkpoints, connections = plan.checkpoints, plan.connections
    due = recorded.scheduled()
    day, first, column = np.unique(due.day, return_index=True, return_inverse=True)
    date = connections.date[due.connection[first]]

    arrived, left = np.full((2, len(connections), len(day)), np.nan)
    feeders, holders = recorded.feeders.take(due.connection), recorded.holders.take(due.connection)
    at = due.connection, column
    arrived[at] = recorded.late_s(feeders, due.feeder_day, leaving=False) / 60
    left[at] = recorded.late_s(holders, due.day, leaving=True) / 60

    def last_seen(checkpoint: Ints, minutes: Floats) -> Floats:
        """Give (place, day) for some places, each so many minutes after a checkpoint."""
        late = np.full((len(checkpoint), len(day)), np.nan)
        on_its_days = (checkpoints.date[checkpoint, None] == date) & (leg_of[checkpoint, None] >= 0)
        place, its_day = np.nonzero(on_its_days)
        some = legs.take(leg_of[checkpoint[place]])
        after_s = 60 * (plan.into_leg_min[checkpoint] + minutes)[place]
        buses = some.bus_at(network.layovers.leg_starts)
        late[place, its_day] = recorded.last_seen_late_s(buses, day[its_day] + some.day, after_s)
        return np.asarray(late / 60)

    def road(checkpoint: Ints, late: Floats) -> Road:
        return Road(checkpoint, np.nan_to_num(late), np.ones(checkpoint.shape))

    setting_off, coming_in, (feeder, _), (reporter, since_min) = arrivals.places
    set_off, came = last_seen(*setting_off), last_seen(*coming_in)
    came = np.where(np.isnan(came), pd.DataFrame(came).median(axis=1).to_numpy()[:, None], came)
    layover_min = np.where(leg_of < 0, checkpoints.slack_min, legs.layover_s[leg_of] / 60)
    came = np.nan_to_num(came) - layover_min[:, None]
    came[plan.departure_checkpoint] = np.nan_to_num(left[plan.lead])
    reports = last_seen(reporter.ravel(), since_min.ravel()).reshape(*reporter.shape, len(day))
    usual_min = arrivals.connections.usual_shift_min[:, None]  # The plan adds it on.
    roads = Roads(
        leaving=road(setting_off[0], set_off),
        coming=road(coming_in[0], came + checkpoints.slack_min[:, None]),
        feeding=road(feeder, arrived[arrivals.a_connection] - usual_min),
        reporting=road(reporter, reports),
        as_seen=np.ones(len(checkpoints), dtype=bool),
        turnaround_min=TURNAROUND_MIN,
    )
    return RecordedRoads(roads, ~np.isnan(arrived + left), ~np.isnan(set_off), due.warnings())
