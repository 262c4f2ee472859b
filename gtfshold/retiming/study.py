"""The whole study of some changes: what they do to each day, and what each is worth."""

from dataclasses import dataclass, replace

import numpy as np

from gtfshold.analysis.notes import Note
from gtfshold.analysis.store import Stored
from gtfshold.arrays import distinct
from gtfshold.progress import Progress
from gtfshold.retiming.bench import Bench
from gtfshold.retiming.changes import Change
from gtfshold.retiming.draft import Draft
from gtfshold.retiming.moving import Applied
from gtfshold.retiming.obstacles import Obstacle, find_obstacles
from gtfshold.retiming.proposals import FEWEST_DAYS, Search
from gtfshold.retiming.weighing import DayFigures, Gain, Weighed, Worth, gains_on_other_days
from gtfshold.wording import count, listed


@dataclass(frozen=True)
class Tried:
    """One change, as applied among the others, and its ``worth`` alone on its first day."""

    applied: Applied
    worth: Worth | None


@dataclass(frozen=True)
class DayStudied:
    """One analysed date with all the changes together, from so many simulated or recorded days."""

    date: str
    day_type: str
    days: int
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
    """

    stored: Stored
    proposed: bool
    recorded: bool
    hourly_cost: float | None
    changes: list[Tried]
    days: list[DayStudied]
    draft: Draft
    warnings: list[str]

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
    schedule, search, changes = bench.schedule, None, own or []
    if own is None:
        progress("Looking for changes")
        search = Search(bench, keep_s, hub_id)
        changes = [replace(each, row=f"Change {n}") for n, each in enumerate(search.proposals(), 1)]
    together, as_it_is = Weighed(bench, changes, keep_s), Weighed(bench, [], keep_s)
    days_played = (bench.share_seen > 0).sum(axis=1)
    tried = []
    for number, each in enumerate(together.retimed.applied, 1):
        progress(f"Weighing change {number} of {len(changes)}")
        dates = [at for at in distinct(schedule.legs.date[each.legs]) if days_played[at]]
        alone = together if len(changes) == 1 else Weighed(bench, [each.change], keep_s)
        worth = alone.worth(as_it_is, dates[0]) if dates else None
        tried.append(Tried(each, worth))

    progress("Weighing them together")
    recorded = bench.recorded
    gains = (
        gains_on_other_days(bench, search, together.losses, keep_s) if recorded and changes else {}
    )
    firsts = map(schedule.day_types.index, schedule.day_types)
    searched = {at for at in firsts if search and days_played[at] >= FEWEST_DAYS}
    days = [
        DayStudied(
            date=stored.dates[at].date,
            day_type=schedule.day_types[at],
            days=int(days_played[at]),
            transfer_riders=round(float(bench.riders[at]), 1),
            before=as_it_is.figures(at),
            after=together.figures(at),
            on_other_days=gains.get(at),
            obstacles=find_obstacles(bench, together, at, hub_id) if at in searched else [],
        )
        for at in np.flatnonzero(days_played).tolist()
    ]
    warnings = [
        *together.draft.clashes,
        *bench.warnings,
        *_too_few_days(bench, search is not None),
        *map(Note, together.retimed.notes(stayed=search is None)),
    ]
    return Study(
        stored, search is not None, recorded, hourly_cost, tried, days, together.draft, warnings
    )


def _too_few_days(bench: Bench, proposing: bool) -> list[str]:
    days, types = (bench.share_seen > 0).sum(axis=1), np.array(bench.schedule.day_types)
    few = [
        f"{day_type}s ({count(total, 'day')})"
        for day_type in dict.fromkeys(types[bench.riders > 0])
        if (total := days[types == day_type].sum()) < (FEWEST_DAYS if proposing else 1)
    ]
    lacking = (
        f"nothing is proposed for them; that takes {FEWEST_DAYS} days"
        if proposing
        else "no change is weighed on them"
    )
    return [f"The records have too little of {listed(few)}, so {lacking}."] if few else []
