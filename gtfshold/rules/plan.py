"""The numbers that rules, explanations and simulations all work from. They are stored."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gtfshold.arrays import Floats, Ints, opens_group
from gtfshold.model.forecast import Lateness, Shape, Spread
from gtfshold.model.grid import Departures
from gtfshold.model.limits import Price

FIELDS = [field.name for field in fields(Lateness)]


def lateness_of(laws: pd.DataFrame, law: Ints) -> Lateness:
    """Give the parameters in some rows of a table of laws."""
    return Lateness(*(laws[name].to_numpy()[law] for name in FIELDS))


@dataclass(frozen=True)
class Plan:
    """Vehicles as chains of *points*, joined by connections. Durations are minutes.

    A point is the start of a trip, the end of a rest, or a departure that may hold. A vehicle's
    *state* there is its lateness, less any usual shift at that stop.

    Attributes:
        points: In order of ``level``: a point depends only on lower levels. ``date``; ``run``;
            ``time_s``; ``starts`` and ``holds``, its kind; ``law``; ``before``, the vehicle's
            last point or -1; ``minutes`` of running since then; ``slack``, taken off the state
            to give the lateness carried to the point; ``fresh``, the share of the law's start
            lateness that arises anew there; ``weight``, the riders who bear each minute added
            to the state.
        links: One row per rule. ``date``; ``point``, the departure; ``feeder``, the feeder's
            last point, ``minutes`` before it arrives; ``offset``, added to its state to give the
            time at the door; ``shift``, the part of that which is usual lateness; ``walk``;
            ``riders``; the departure's ``onboard``, ``tau`` and ``cap``. Once rules are found:
            ``limit``; the means and variances ``ready_`` and ``arrival_`` ``mean`` and ``var``,
            and the prices ``price_base`` and ``price_growth``, that it was chosen for.
        laws: See :func:`gtfshold.rules.profiles.assign_laws`.
    """

    points: pd.DataFrame
    links: pd.DataFrame
    laws: pd.DataFrame

    def point(self, column: str) -> NDArray[Any]:
        """Give a column of the points."""
        return self.points[column].to_numpy()

    def link(self, column: str) -> NDArray[Any]:
        """Give a column of the links."""
        return self.links[column].to_numpy()

    @cached_property
    def levels(self) -> Ints:
        """Each level's first point, and then the number of points."""
        level = self.point("level")
        return np.searchsorted(level, np.arange(level[-1] + 2))

    @cached_property
    def due(self) -> Floats:
        """When each link's riders reach the door by the timetable, in minutes past departure."""
        return np.asarray(self.link("offset") - self.link("shift"))

    @cached_property
    def feeder_fit(self) -> Ints:
        """The ``fit`` of the law that each link's feeder follows."""
        return np.asarray(self.laws["fit"].to_numpy()[self.point("law")[self.link("feeder")]])

    @cached_property
    def departure(self) -> Ints:
        """Each link's departure, numbered in order."""
        return np.cumsum(opens_group(self.link("point"))) - 1

    @cached_property
    def lead(self) -> Ints:
        """Each departure's first link."""
        return np.flatnonzero(opens_group(self.link("point")))

    def law(self, points: Ints) -> Lateness:
        """Give the lateness law in force after some points."""
        return lateness_of(self.laws, self.point("law")[points])

    def shape(self, points: Ints, at_start: Any = False) -> Shape:
        """Give the shape of lateness at or after some points."""
        return self._shapes[self.point("law")[points] * 2 + at_start]

    @cached_property
    def _shapes(self) -> Shape:
        skew, tail = (self.laws[[key, f"start_{key}"]].to_numpy() for key in ("skew", "tail"))
        return Shape.of(skew.ravel(), tail.ravel())

    @cached_property
    def ready_shape(self) -> Shape:
        """The shape of each departing bus's own lateness."""
        point = self.link("point")[self.lead]
        return self.shape(point, self.point("minutes")[point] == 0)

    def departures(
        self, ready: tuple[Floats, Floats], arrival: tuple[Floats, Floats]
    ) -> Departures:
        """Describe the departures, given means and variances by departure and by link."""
        onboard, tau, cap = (self.link(key)[self.lead] for key in ("onboard", "tau", "cap"))
        own = Spread.of(*ready, self.ready_shape)
        feeders = Spread.of(*arrival, self.shape(self.link("feeder")))
        return Departures(onboard, tau, cap, own, self.departure, self.link("riders"), feeders)

    @cached_property
    def as_chosen(self) -> tuple[Departures, Price]:
        """The departures and prices for which the limits were chosen."""
        mean, var, base, growth = (
            self.link(key)[self.lead]
            for key in ("ready_mean", "ready_var", "price_base", "price_growth")
        )
        arrival = self.link("arrival_mean"), self.link("arrival_var")
        return self.departures((mean, var), arrival), Price(base, growth)
