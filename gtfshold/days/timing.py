"""Another timetable for the same trips, riders and roads."""

from dataclasses import dataclass, replace

import numpy as np

from gtfshold.arrays import Bools, Columns, Floats, Ints
from gtfshold.days.checkpoints import dependency_levels
from gtfshold.days.plan import Plan
from gtfshold.days.roads import Arrivals, Roads


@dataclass(frozen=True)
class Timing(Columns):
    """How a timetable differs from the analysed one, at each checkpoint.

    Attributes:
        moved_min: How much later the bus is due to leave. It is the same all along a leg.
        bus_of: The checkpoint whose incoming bus this one now takes: itself, or -1 for a bus that
            comes from the garage.
        punctual: The bus is taken to keep time exactly, whatever the roads and its layover.
    """

    moved_min: Floats
    bus_of: Ints
    punctual: Bools

    @classmethod
    def as_analysed(cls, plan: Plan) -> "Timing":
        """Give the timing that changes nothing."""
        size = len(plan.checkpoints)
        return cls(np.zeros(size), np.arange(size), np.zeros(size, dtype=bool))

    def plan(self, plan: Plan) -> Plan:
        """Give the plan with its new layovers, and its new time to change at each connection.

        Every rider keeps their two buses. One who now comes too late waits for a later bus.
        """
        old, moved, bus_of = plan.checkpoints, self.moved_min, self.bus_of
        previous = np.where(bus_of < 0, -1, old.previous[bus_of])
        later_trip_min = (old.time_s - old.time_s[bus_of]) / 60
        slack_min = old.slack_min[bus_of] + later_trip_min + moved - moved[previous]
        checkpoints = replace(old, previous=previous, slack_min=slack_min)
        connections = plan.connections
        tighter_min = moved[connections.feeder_checkpoint] - moved[connections.checkpoint]
        door_offset_min = connections.door_offset_min + tighter_min
        connections = replace(connections, door_offset_min=door_offset_min)
        if (previous != old.previous).any():
            checkpoints = replace(checkpoints, level=dependency_levels(checkpoints, connections))
        return replace(plan, checkpoints=checkpoints, connections=connections)

    def roads(self, roads: Roads, plan: Plan, arrivals: Arrivals) -> Roads:
        """Give the same roads, with each bus coming in from the trip that it now makes before."""
        coming, punctual = roads.coming, self.punctual
        if punctual.any():  # What a stop usually adds is lateness too.
            at_stops = np.where(plan.checkpoints.may_hold, plan.checkpoints.slack_min, 0)
            usual_min = arrivals.connections.usual_shift_min
            coming = coming.on_time_after(punctual, at_stops[:, None])
            roads = replace(
                roads,
                leaving=roads.leaving.on_time_after(punctual),
                feeding=roads.feeding.on_time_after(punctual, -usual_min[:, None]),
                reporting=roads.reporting.on_time_after(punctual),
            )
        return replace(roads, coming=coming.take(self.bus_of))
