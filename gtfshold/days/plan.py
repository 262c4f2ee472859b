"""The numbers that rules, explanations and simulations all work from. They are stored."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from gtfshold.arrays import Bools, Columns, Floats, Ints, opens_group
from gtfshold.model.forecast import Lateness, Shape, Spread
from gtfshold.model.grid import Departures
from gtfshold.model.limits import Price

FIELDS = [field.name for field in fields(Lateness)]


def lateness_of(profiles: pd.DataFrame) -> Lateness:
    """Give the parameters in a table of profiles; one number where all share it."""
    columns = (profiles[name].to_numpy() for name in FIELDS)
    return Lateness(*(each if np.ptp(each) else each[0] for each in columns))


@dataclass(frozen=True)
class Checkpoints(Columns):
    """Where a bus's lateness is worked out: trip starts, ends of layovers, and departures that
    may hold. Lateness here leaves out any usual shift at the stop.

    Attributes:
        level: Checkpoints are in order of this, and each depends only on lower levels.
        date: Its place among the analysed dates.
        day_trip, time_s: The trip, and when it is due to leave the checkpoint.
        starts_trip, may_hold: Its kind. One that is neither ends a layover along the trip.
        profile: The row of the lateness profile that the bus follows from here.
        previous: The same vehicle's checkpoint before this one, or -1.
        running_min: Scheduled driving since then.
        slack_min: Recovery time, which is taken off the lateness that the bus comes in with.
        fresh_share: The share of the profile's starting lateness that arises anew here.
        riders_delayed: The riders who bear each minute of lateness added here.
    """

    level: Ints
    date: Ints
    day_trip: Ints
    time_s: Ints
    starts_trip: Bools
    may_hold: Bools
    profile: Ints
    previous: Ints
    running_min: Floats
    slack_min: Floats
    fresh_share: Floats
    riders_delayed: Floats


@dataclass(frozen=True)
class Connections(Columns):
    """One row for each rule. Those of one departure are together.

    Attributes:
        date: Its place among the analysed dates.
        checkpoint: The departure that may hold.
        feeder_checkpoint, to_hub_min: The feeder's last checkpoint, and its driving from there.
        door_offset_min: Added to the feeder's lateness, gives when its riders reach the door.
        usual_shift_min, walk_min: The parts of that which are usual lateness and the walk.
        riders: How many change, on average.
        onboard, tau_min, cap_min: The departure's riders, cost of a miss and longest hold.
        last_trip: No later bus will do, so a rider who misses it is stranded.
    """

    date: Ints
    checkpoint: Ints
    feeder_checkpoint: Ints
    to_hub_min: Floats
    door_offset_min: Floats
    usual_shift_min: Floats
    walk_min: Floats
    riders: Floats
    onboard: Floats
    tau_min: Floats
    cap_min: Ints
    last_trip: Bools


@dataclass(frozen=True)
class Chosen(Columns):
    """Each connection's limit, with the lateness and the price that it was chosen for.

    Attributes:
        ready_mean, ready_var: The lateness of the bus that holds.
        arrival_mean, arrival_var: When the feeder's riders reach its door.
        price_base, price_growth: See :class:`Price`.
    """

    limit_min: Ints
    ready_mean: Floats
    ready_var: Floats
    arrival_mean: Floats
    arrival_var: Floats
    price_base: Floats
    price_growth: Floats


@dataclass(frozen=True)
class DayPlan:
    """Each vehicle's day as a chain of checkpoints, and the connections between the chains.

    Attributes:
        profiles: See :func:`gtfshold.days.profiles.assign_profiles`.
        wait_weight: As in :class:`Departures`.
    """

    checkpoints: Checkpoints
    connections: Connections
    profiles: pd.DataFrame
    wait_weight: float

    @cached_property
    def leg_start(self) -> Ints:
        """The trip's start, or the layover, that each checkpoint follows."""
        return first_of_chain(np.where(self.checkpoints.may_hold, self.checkpoints.previous, -1))

    @cached_property
    def into_leg_min(self) -> Floats:
        """The scheduled minutes since then."""
        return (self.checkpoints.time_s - self.checkpoints.time_s[self.leg_start]) / 60

    @cached_property
    def levels(self) -> Ints:
        """Each level's first checkpoint, and then the number of checkpoints."""
        level = self.checkpoints.level
        return np.searchsorted(level, np.arange(level[-1] + 2))

    @cached_property
    def due(self) -> Floats:
        """When each connection's riders are due at the door, in minutes past the departure."""
        return np.asarray(self.connections.door_offset_min - self.connections.usual_shift_min)

    @cached_property
    def feeder_fit(self) -> Ints:
        """The ``fit`` of the profile that each connection's feeder follows."""
        profile = self.checkpoints.profile[self.connections.feeder_checkpoint]
        return np.asarray(self.profiles["fit"].to_numpy()[profile])

    @cached_property
    def starts_as_seen(self) -> Bools:
        """Mark the checkpoints whose profile says how late buses were seen to leave layovers.

        That already includes whatever they brought in, so only what holds add is carried on top.
        Folders before format 3 have no such profiles.
        """
        if "starts_as_seen" not in self.profiles:
            return np.zeros(len(self.checkpoints), dtype=bool)
        return np.asarray(self.profiles["starts_as_seen"].to_numpy()[self.checkpoints.profile])

    @cached_property
    def departure(self) -> Ints:
        """Each connection's departure, numbered in order."""
        return np.cumsum(opens_group(self.connections.checkpoint)) - 1

    @cached_property
    def lead(self) -> Ints:
        """Each departure's first connection."""
        return np.flatnonzero(opens_group(self.connections.checkpoint))

    @cached_property
    def departure_checkpoint(self) -> Ints:
        """Each departure's checkpoint."""
        return self.connections.checkpoint[self.lead]

    def with_checkpoints(self, kept: Ints, level: Ints) -> Self:
        """Keep some checkpoints, in a new order and at new levels, and renumber what names one."""
        number = np.full(len(self.checkpoints) + 1, -1)  # So that -1 stays -1.
        number[kept] = np.arange(len(kept))
        some, joins = self.checkpoints.take(kept), self.connections
        some = replace(some, level=level, previous=number[some.previous])
        holder, feeder = number[joins.checkpoint], number[joins.feeder_checkpoint]
        joins = replace(joins, checkpoint=holder, feeder_checkpoint=feeder)
        return replace(self, checkpoints=some, connections=joins)

    def profile(self, checkpoints: Ints) -> Lateness:
        """Give the lateness profile in force after some checkpoints."""
        return self._lateness[self.checkpoints.profile[checkpoints]]

    @cached_property
    def _lateness(self) -> Lateness:
        return lateness_of(self.profiles)

    def shape(self, checkpoints: Ints, at_start: Bools | bool = False) -> Shape:
        """Give the shape of lateness on setting off from some checkpoints, or else after them."""
        return self._shapes[self.checkpoints.profile[checkpoints] * 2 + at_start]

    @cached_property
    def _shapes(self) -> Shape:
        skew, tail = (self.profiles[[key, f"start_{key}"]].to_numpy() for key in ("skew", "tail"))
        return Shape.of(skew.ravel(), tail.ravel())

    @cached_property
    def ready_shape(self) -> Shape:
        """The shape of each departing bus's own lateness."""
        at = self.departure_checkpoint
        return self.shape(at, self.checkpoints.running_min[at] == 0)

    def departures(
        self, ready: tuple[Floats, Floats], arrival: tuple[Floats, Floats]
    ) -> Departures:
        """Describe the departures, given means and variances by departure and by connection."""
        connections, lead = self.connections, self.lead
        return Departures(
            onboard=connections.onboard[lead],
            tau=connections.tau_min[lead],
            cap=connections.cap_min[lead],
            ready=Spread.of(*ready, self.ready_shape),
            of_feeder=self.departure,
            riders=connections.riders,
            arrival=Spread.of(*arrival, self.shape(connections.feeder_checkpoint)),
            wait_weight=self.wait_weight,
        )


@dataclass(frozen=True)
class Plan(DayPlan):
    """A day plan whose limits have been chosen."""

    chosen: Chosen

    @cached_property
    def as_chosen(self) -> tuple[Departures, Price]:
        """The departures and prices for which the limits were chosen."""
        each, own = self.chosen, self.chosen.take(self.lead)
        ready, arrival = (own.ready_mean, own.ready_var), (each.arrival_mean, each.arrival_var)
        return self.departures(ready, arrival), Price(own.price_base, own.price_growth)

    def only(self, rows: Ints) -> "Plan":
        """Keep some connections, in order, and only the vehicles that they join."""
        some, vehicle = self.with_connections(rows), first_of_chain(self.checkpoints.previous)
        joined = vehicle[[some.connections.checkpoint, some.connections.feeder_checkpoint]]
        kept = np.flatnonzero(np.isin(vehicle, joined))
        return some.with_checkpoints(kept, np.cumsum(opens_group(self.checkpoints.level[kept])) - 1)

    def with_connections(self, rows: Ints) -> "Plan":
        """Keep some connections, in an order that has each departure's together."""
        return replace(self, connections=self.connections.take(rows), chosen=self.chosen.take(rows))


def first_of_chain(previous: Ints) -> Ints:
    """Follow each row back through its ``previous`` ones, to one that has none."""
    first = np.where(previous < 0, np.arange(len(previous)), previous)
    while (previous[first] >= 0).any():
        first = first[first]
    return first
