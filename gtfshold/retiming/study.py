"""The whole study of some changes: what they do to each day, and what each is worth."""

from dataclasses import dataclass

import numpy as np

from gtfshold.analysis.notes import Note
from gtfshold.analysis.store import Stored
from gtfshold.progress import Progress
from gtfshold.retiming.bench import Bench
from gtfshold.retiming.changes import Change, Kind
from gtfshold.retiming.draft import Draft
from gtfshold.retiming.moving import Applied, Retimed
from gtfshold.retiming.proposals import (
    FEWEST_DAYS,
    FEWEST_RIDERS,
    FLOW,
    OFTEN_MISSED,
    Search,
    feeders_of,
)
from gtfshold.retiming.weighing import DayFigures, Gain, Weighed, Worth, gains_on_other_days
from gtfshold.wording import count, listed, routes_named

_MOST_OBSTACLES = 5
_EARLIER_WITH_A_BUS_MIN = 5
_PINNED = "Its trips have a timed departure, so they cannot start earlier."
_SHORT = "It is short of time, with no more layover to give."
_NO_BUS = "Another bus is not priced: these trips do not start there, or are in frequencies.txt."
_NO_GAIN = "It has layover to give, but riders might lose more by setting out earlier still."


@dataclass(frozen=True)
class Tried:
    """One change, as applied among the others and ``alone``; its ``worth`` is on its first day.

    Alone, it still has any bus that is added to its trips, since it may use that bus's layover.
    """

    applied: Applied
    alone: Retimed
    worth: Worth | None


@dataclass(frozen=True)
class Obstacle:
    """A route from one origin that the changes do not mend.

    Attributes:
        with_a_bus: If it is short of time: what one more bus would add to the changes.
    """

    sentence: str
    left_behind: float
    with_a_bus: Worth | None


@dataclass(frozen=True)
class DayStudied:
    """One analysed date with its ``changes`` together, from so many simulated or recorded days."""

    date: str
    day_type: str
    days: int
    changes: int
    transfer_riders: float
    before: DayFigures
    after: DayFigures
    on_other_days: Gain | None
    obstacles: list[Obstacle]


@dataclass(frozen=True)
class Study:
    """Everything that ``retime`` reports.

    Attributes:
        proposed, recorded: The changes are gtfshold's own; the days are recorded ones.
        added_hours_a_year: On all the analysed dates, whether or not they were recorded.
    """

    stored: Stored
    proposed: bool
    recorded: bool
    hourly_cost: float | None
    changes: list[Tried]
    days: list[DayStudied]
    added_hours_a_year: float
    draft: Draft
    warnings: list[str]

    @property
    def searched(self) -> bool:
        """Whether changes were looked for, on enough days to find any."""
        return self.proposed and any(day.days >= FEWEST_DAYS for day in self.days)

    @property
    def has_draft(self) -> bool:
        """Whether there is a timetable that differs, and can be run."""
        return self.draft.differs and not self.draft.clashes


def study(
    stored: Stored,
    bench: Bench,
    own: list[Change] | None,
    keep_s: int,
    hub_id: str | None,
    hourly_cost: float | None,
    progress: Progress,
) -> Study:
    """Weigh the planner's ``own`` changes, or else find some and weigh those."""
    schedule, days_seen, proposed = bench.schedule, bench.days_seen, own is None
    progress("Looking for changes" if proposed else "Applying the changes")
    search = Search(bench, keep_s, hub_id) if proposed else None
    retimed = search.proposals() if search else Retimed(schedule, own or [], keep_s)
    together, as_it_is = Weighed(bench, retimed), Weighed(bench, Retimed(schedule, [], keep_s))
    # Within each type of day, the usual date leads, and a holiday does not.
    types, often = schedule.day_types, [day.same_service.days for day in stored.dates]
    ranks = [(types.index(name), -days_seen[at], -often[at]) for at, name in enumerate(types)]
    dates = sorted(range(len(types)), key=ranks.__getitem__)
    usual = {types[at]: at for at in reversed(dates)}
    dates = [at for at in dates if days_seen[at]]
    tried = []
    for number, each in enumerate(retimed.applied, 1):
        progress(f"Weighing change {number} of {len(retimed.applied)}")
        its_dates = [at for at in dates if at in schedule.legs.date[each.legs]]
        alone, buses = together, retimed.buses_added_for(each)
        if len(retimed.applied) > 1:
            alone = Weighed(bench, Retimed(schedule, [each.change, *buses], keep_s))
        beside = Weighed(bench, Retimed(schedule, buses, keep_s)) if buses else as_it_is
        worth = alone.worth(beside, its_dates[0]) if its_dates else None
        tried.append(Tried(each, alone.retimed, worth))

    progress("Weighing them together")
    gains = gains_on_other_days(bench, search, together.losses) if bench.recorded and tried else {}
    searched = {at for at in usual.values() if proposed and days_seen[at] >= FEWEST_DAYS}
    days = [
        DayStudied(
            date=stored.dates[at].date,
            day_type=types[at],
            days=int(days_seen[at]),
            changes=sum(at in schedule.legs.date[each.legs] for each in retimed.applied),
            transfer_riders=round(float(bench.riders[at]), 1),
            before=as_it_is.figures(at),
            after=together.figures(at),
            on_other_days=gains.get(at),
            obstacles=_obstacles(bench, together, at, hub_id) if at in searched else [],
        )
        for at in dates
    ]
    hours = together.added_hours_a_year(as_it_is)
    draft, notes = together.draft, map(Note, retimed.notes(stayed=not proposed))
    warnings = [*draft.clashes, *bench.warnings, *_too_few_days(bench, proposed), *notes]
    return Study(stored, proposed, bench.recorded, hourly_cost, tried, days, hours, draft, warnings)


def _obstacles(bench: Bench, weighed: Weighed, date: int, hub_id: str | None) -> list[Obstacle]:
    """Give the routes that still leave riders behind on one date, worst first."""
    schedule, retimed, legs = bench.schedule, weighed.retimed, bench.schedule.legs
    feeders = feeders_of(bench, hub_id)
    feeders = feeders[legs.date[feeders["leg"]] == date].copy()
    leg = feeders["leg"].to_numpy()
    by_connection = weighed.losses.missed, bench.plan.connections.riders[:, None] * bench.seen
    missed, feeders["seen"] = (
        np.bincount(schedule.feeder_leg + 1, each.sum(axis=1), len(legs) + 1)[1:][leg]
        for each in by_connection
    )
    # Each flow is scaled to a day by its own records, which may be fuller than the others'.
    whole = feeders.groupby(FLOW)[["riders", "seen"]].transform("sum")
    missed = missed * (whole["riders"] / np.maximum(whole["seen"], 1e-9)).to_numpy()
    no_room = retimed.room_s(earlier=True)[legs.leg[leg]] < 120
    pinned = schedule.pinned[legs.leg[leg]] & ~no_room
    feeders = feeders.assign(missed=missed, pinned=missed * pinned, no_room=missed * no_room)
    flows = feeders.groupby(FLOW, as_index=False)[["riders", "missed", "pinned", "no_room"]].sum()
    flows = flows[flows["missed"] >= np.maximum(OFTEN_MISSED * flows["riders"], 4 * FEWEST_RIDERS)]
    changes, found = [each.change for each in retimed.applied], []
    for flow in flows.nlargest(_MOST_OBSTACLES, "missed").to_dict("records"):
        place = schedule.network.hubs.ids[flow["hub"]]
        selectors = (place,), (flow["day_type"],), (flow["route"],), (flow["origin"],)
        with_a_bus = None
        if 2 * flow["pinned"] >= flow["missed"]:
            why = _PINNED
        elif 2 * (flow["pinned"] + flow["no_room"]) >= flow["missed"]:
            bus = Change(Kind.ADD_BUS, 0, *selectors)
            proposed_min = (each.minutes for each in changes if each.flow == selectors)
            minutes = max(proposed_min, default=0) + _EARLIER_WITH_A_BUS_MIN  # The later row wins.
            sooner = Change(Kind.ARRIVE_EARLIER, minutes, *selectors)
            with_more = Retimed(schedule, [*changes, bus, sooner], retimed.keep_s)
            why = _SHORT if with_more.reblocked.any() else f"{_SHORT} {_NO_BUS}"
            if with_more.reblocked.any():
                with_a_bus = Weighed(bench, with_more).worth(weighed, date)
        else:
            why = _NO_GAIN
        sentence = (
            f"{routes_named([flow['route']])} from {flow['origin']} leaves "
            f"{count(round(flow['missed']), 'rider')} a day behind at {schedule.hub_names[place]}, "
            f"{flow['missed'] / flow['riders']:.0%} of those who change. {why}"
        )
        found.append(Obstacle(sentence, round(flow["missed"], 1), with_a_bus))
    return found


def _too_few_days(bench: Bench, proposing: bool) -> list[str]:
    days, types = bench.days_seen, np.array(bench.schedule.day_types)
    few = [
        f"{day_type}s ({count(total, 'day')})"
        for day_type in dict.fromkeys(types[bench.riders > 0])
        if (total := days[types == day_type].sum()) < (FEWEST_DAYS if proposing else 1)
    ]
    lacking = "no change is weighed on them"
    if proposing:
        lacking = f"nothing is proposed for them; that takes {FEWEST_DAYS} days"
    return [f"The records have too little of {listed(few)}, so {lacking}."] if few else []
