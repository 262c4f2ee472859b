"""The days on which timetables are weighed: recorded ones if there are any, or else simulated."""

import datetime as dt
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from gtfshold.analysis.store import Stored, to_frame
from gtfshold.arrays import Bools, Floats, adding
from gtfshold.cards.headline import Trial
from gtfshold.cards.on_call import OnCall, stated_policy
from gtfshold.cards.rule import CallRules
from gtfshold.days.policies import Blind, Policy
from gtfshold.days.recorded import RecordedRules
from gtfshold.days.recorded_days import recorded_roads
from gtfshold.days.simulation import Days, Played, RandomDays
from gtfshold.days.timing import Timing
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.current_rule import CurrentRule
from gtfshold.network.network import Network
from gtfshold.observed.events import Events
from gtfshold.retiming.schedule import Schedule
from gtfshold.wording import routes_named

FEWEST_SIMULATED_DAYS = 10


@dataclass(frozen=True)
class Losses:
    """What riders lose under one rule and timetable. Days are the last axis.

    Attributes:
        missed, waiting_min: By connection: the riders left behind, and all its riders' waiting.
        delay_min: By checkpoint: riders' time in buses that are held, late, or standing longer.
        late: By departure: it is not on time.
    """

    missed: Floats
    waiting_min: Floats
    delay_min: Floats
    late: Floats


class Bench:
    """An analysis's timed connections on some days, under today's rule and under its card.

    Attributes:
        rules: Those connections' rows of the rules.
        seen: (connection, day played): 1 if it counts, as all do on a simulated day.
        share_seen: (analysed date, day played): the share of the date's riders who count.
        riders, days_seen: Each date's changing riders, and how many of the days played are of it.
    """

    def __init__(
        self, stored: Stored, network: Network, trial: Trial | None, events: Events | None = None
    ) -> None:
        if trial is None:
            raise GtfsholdError(
                "There is no timed connection to mend, only chance meets; if you time a hub, name "
                "it in the timed_hubs setting and analyse again."
            )
        settings, world = stored.settings, trial.drawn.world
        self.plan, self.rules = world.plan, to_frame(stored.tables["rules"].take(trial.timed))
        self.card, self._call_share = OnCall(CallRules.of(self.rules)), settings["call_share"] / 100
        dates = [dt.date.fromisoformat(day.date) for day in stored.dates]
        self.schedule = Schedule(network, dates, self.plan, self.rules)
        connections, self.warnings = self.plan.connections, list[str]()
        self._no_holding = Blind(np.zeros(len(connections)))
        self.recorded, self._bus_seen = events is not None, np.ones((1, 1), dtype=bool)
        self.days: Days = trial.drawn
        if events is None:
            self.days_played = max(trial.days, FEWEST_SIMULATED_DAYS)
            if self.days_played > trial.days:
                self.days = RandomDays(world, settings["seed"], range(self.days_played))
            self.today = stated_policy(CurrentRule.read(settings["current"]), connections)
            self.seen = np.ones(self.days.riders.shape)
        else:
            rules = RecordedRules(self.plan, self.rules, stored.fits, network, events)
            found = recorded_roads(world, rules, network, self.schedule.legs, self.schedule.leg_of)
            self.seen, self._bus_seen = found.seen.astype(float), found.bus_seen
            self.days_played, self.warnings = len(found.seen.T), found.warnings
            self.days = Days(world, found.roads, settings["seed"], range(self.days_played))
            self.today = self._no_holding  # What drivers did is in the records.
        self._unheld = self.days.under(self._no_holding, 1)
        self._by_date = adding(connections.date, groups=len(dates))
        self._checkpoints_by_date = adding(self.plan.checkpoints.date, groups=len(dates))
        self._departure_seen = np.maximum.reduceat(self.seen, self.plan.lead)
        self.riders = self._by_date @ connections.riders
        riders_seen = self._by_date @ (connections.riders[:, None] * self.seen)
        self.days_seen = (riders_seen > 0).sum(axis=1)
        counted = self._riders_counted() if self.recorded else self.riders
        self.share_seen = riders_seen / np.maximum(counted, 1e-9)[:, None]

    def _riders_counted(self) -> Floats:
        """Give each date's riders but those of routes never recorded, which no other stands for."""
        connections, routes = self.plan.connections, self.rules["from_route_name"]
        feeders = [connections.date, self.rules["hub_id"].to_numpy(), routes.to_numpy()]
        seen = pd.Series(self.seen.any(axis=1)).groupby(feeders).transform("any").to_numpy()
        weighed = connections.riders * (self.days_seen[connections.date] > 0)
        if (unseen := weighed * ~seen).any():
            named = routes_named(routes[unseen > 0].unique(), capital=False)
            self.warnings.append(
                f"At some hub or on some type of day, the records never show {named} making a "
                f"timed connection. Those riders, {unseen.sum() / weighed.sum():.0%} of all who "
                "change, are left out of the figures."
            )
        return np.asarray(self._by_date @ (connections.riders * seen))

    def losses(self, timing: Timing | None, policy: Policy) -> Losses:
        """Play a timetable, or the analysed one, under ``today`` or under ``card``."""
        return self._losses(self.days.under(policy, self._call_share, timing), timing, policy)

    def losses_by_cause(self, timing: Timing) -> tuple[Losses, Losses]:
        """Give today's rule's losses if only the feeders were earlier, and then as they really are.

        A bus that comes in earlier also leaves less late, and so no longer saves other late riders.
        """
        played = self.days.under(self.today, self._call_share, timing)
        as_late = replace(played, leaves=np.maximum(played.leaves, self._unheld.meeting.ready))
        return self._losses(as_late, timing, self.today), self._losses(played, timing, self.today)

    def _losses(self, played: Played, timing: Timing | None, policy: Policy) -> Losses:
        plan = self.plan
        # Nobody recorded who changed. Only a rule that waits on a call needs whole riders for it.
        on_average = self.recorded and policy is self.today
        riders = self.seen * (played.meeting.riders if on_average else self.days.riders)
        missed, wait_min = played.meeting.waits(played.leaves)
        delay_min = plan.checkpoints.riders_delayed[:, None] * (played.extra - self._unheld.extra)
        held_min = played.leaves - played.meeting.ready
        delay_min[plan.departure_checkpoint] += played.meeting.onboard * held_min
        if timing is not None:
            longer_min = timing.moved_min - timing.moved_min[plan.checkpoints.previous]
            delay_min += (self._staying_aboard * np.maximum(longer_min, 0))[:, None]
        late = np.where(played.leaves > played.meeting.late_after + 1e-9, self._departure_seen, 0.0)
        return Losses(riders * missed, riders * wait_min, delay_min * self._bus_seen, late)

    def require_days(self) -> None:
        """Stop if the records show no connection at all, or none that anybody makes."""
        if not self.riders.any():
            raise GtfsholdError(
                "Nobody is taken to change buses at a timed hub, so no timetable can help them; "
                "give some riders changing and analyse again."
            )
        if not self.share_seen.any():
            raise GtfsholdError(
                "No timed connection has both its arrival and its departure in the observed times; "
                "give records that have arrivals at the hubs, or none, to use simulated days. "
                f"{' '.join(self.warnings)}".strip()
            )

    def unheld_chances(self, timing: Timing | None) -> tuple[Floats, Floats]:
        """Give each connection's chance of a miss with no holding, and a rider's mean wait."""
        played = self._unheld if timing is None else self.days.under(self._no_holding, 1, timing)
        days = np.maximum(self.seen.sum(axis=1), 1)
        missed, wait_min = played.meeting.waits(played.leaves)
        return (missed * self.seen).sum(axis=1) / days, (wait_min * self.seen).sum(axis=1) / days

    @cached_property
    def as_it_is(self) -> Losses:
        """The analysed timetable under today's rule."""
        return self.losses(None, self.today)

    @cached_property
    def _staying_aboard(self) -> Floats:
        """Count the through riders who sit out the layover before each checkpoint.

        In the middle of a trip that is a usual load. Between two routes it is as many as change
        from the first to any one other bus.
        """
        checkpoints, connections = self.plan.checkpoints, self.plan.connections
        previous, feeder = checkpoints.previous, connections.feeder_checkpoint
        onward_buses = np.maximum(np.bincount(feeder, minlength=len(previous)), 1)
        changing = np.bincount(feeder, connections.riders, len(previous)) / onward_buses
        route = self.schedule.route[self.schedule.leg_of]
        between_trips = changing[previous] * (route != route[previous])
        staying = np.where(checkpoints.starts_trip, between_trips, np.median(connections.onboard))
        return np.asarray(staying * (previous >= 0))

    def left_behind(self, losses: Losses, counted: Bools | bool = True) -> Floats:
        """Add up the riders who miss some connections, as (analysed date, day played)."""
        return np.asarray(self._by_date @ (losses.missed * np.reshape(counted, (-1, 1))))

    def rider_minutes(self, losses: Losses) -> Floats:
        """Add up riders' waiting and delay in the same way."""
        delay_min = self._checkpoints_by_date @ losses.delay_min
        return np.asarray(self._by_date @ losses.waiting_min + delay_min)

    def a_day(self, totals: Floats) -> Floats:
        """Give each date's average day. Records that are partial are scaled up to whole days."""
        return np.asarray(totals.sum(axis=1) / np.maximum(self.share_seen.sum(axis=1), 1e-9))

    def on_time_share(self, losses: Losses) -> Floats:
        """Give each date's share of timed departures that are on time."""
        by_date = self._by_date[:, self.plan.lead]
        departures = np.maximum(by_date @ self._departure_seen.sum(axis=1), 1)
        return np.asarray(1 - by_date @ losses.late.sum(axis=1) / departures)
