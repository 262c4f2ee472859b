"""What changes would buy and cost, each alone and all together."""

from dataclasses import dataclass

import numpy as np

from gtfshold.arrays import Bools, Floats
from gtfshold.retiming.bench import Bench, Losses
from gtfshold.retiming.changes import Change
from gtfshold.retiming.draft import Draft
from gtfshold.retiming.moving import Retimed
from gtfshold.retiming.proposals import FEWEST_DAYS, Search, at_least

_FOLDS = 4


@dataclass(frozen=True)
class DayFigures:
    """One day under one timetable. Riders are those of timed connections, under today's rule."""

    missed_riders: float
    missed_with_card: float
    stranded_riders: float
    rider_minutes: float
    rider_minutes_with_card: float
    on_time_share: float
    buses: int
    service_hours: float


@dataclass(frozen=True)
class Worth:
    """What a change does to one day, by itself: the figures of retiming.csv.

    Attributes:
        cost_rider_min: What riders lose by it: setting out earlier for the same bus, sitting
            longer aboard, buses that start late, and connections that it breaks.
        saved_rider_min: What they gain, less that.
    """

    weighed_on: str
    fewer_left_behind: float
    fewer_with_card: float
    saved_rider_min: float
    saved_with_card_rider_min: float
    cost_rider_min: float
    on_time_points: float
    added_buses: int
    added_hours: float


@dataclass(frozen=True)
class Gain:
    """A day's gain on recorded days that had no say in the changes, with 95% intervals."""

    days: int
    fewer_left_behind: float
    fewer_left_behind_interval: tuple[float, float]
    saved_rider_min: float
    saved_rider_min_interval: tuple[float, float]


class Weighed:
    """A timetable that has been played, under today's rule and under the card."""

    def __init__(self, bench: Bench, changes: list[Change], keep_s: int) -> None:
        self._bench, self.retimed = bench, Retimed(bench.schedule, changes, keep_s)
        self.draft = Draft(self.retimed)
        self.losses = bench.losses(self.retimed.timing, bench.today) if changes else bench.as_it_is
        self._today = bench.totals(self.losses)
        self._card = bench.totals(bench.losses(self.retimed.timing, bench.card))
        self._figures: dict[int, DayFigures] = {}

    def figures(self, date: int) -> DayFigures:
        """Give one of the analysed dates' average day."""
        if date not in self._figures:
            bench, today, service = self._bench, self._today, self.draft.buses_and_hours(date)

            def a_day(totals: Floats) -> float:
                return round(float(bench.a_day(totals)[date]), 1)

            self._figures[date] = DayFigures(
                missed_riders=a_day(today.missed_riders),
                missed_with_card=a_day(self._card.missed_riders),
                stranded_riders=a_day(today.stranded_riders),
                rider_minutes=a_day(today.rider_minutes),
                rider_minutes_with_card=a_day(self._card.rider_minutes),
                on_time_share=round(float(bench.on_time_share(today)[date]), 3),
                buses=service.peak_buses,
                service_hours=round(service.service_hours, 2),
            )
        return self._figures[date]

    def worth(self, beside: "Weighed", date: int) -> Worth:
        """Set one date beside the same under another timetable."""
        bench, old, new = self._bench, beside.figures(date), self.figures(date)
        lost_min = _more(
            self.losses.waiting_min, beside.losses.waiting_min, bench.plan.connections.date == date
        )
        lost_min += _more(
            self.losses.delay_min, beside.losses.delay_min, bench.plan.checkpoints.date == date
        )
        return Worth(
            weighed_on=bench.schedule.day_types[date],
            fewer_left_behind=round(old.missed_riders - new.missed_riders, 1),
            fewer_with_card=round(old.missed_with_card - new.missed_with_card, 1),
            saved_rider_min=round(old.rider_minutes - new.rider_minutes),
            saved_with_card_rider_min=round(
                old.rider_minutes_with_card - new.rider_minutes_with_card
            ),
            cost_rider_min=round(lost_min / max(bench.share_seen[date].sum(), 1e-9)),
            on_time_points=round(100 * (new.on_time_share - old.on_time_share), 1),
            added_buses=new.buses - old.buses,
            added_hours=round(new.service_hours - old.service_hours, 2),
        )


def _more(now: Floats, before: Floats, rows: Bools) -> float:
    return float(np.maximum(now[rows] - before[rows], 0).sum())


def gains_on_other_days(
    bench: Bench, search: Search | None, losses: Losses, keep_s: int
) -> dict[int, Gain]:
    """Give the gain of each date that has enough recorded days.

    The planner's own changes, which cause ``losses``, were not chosen on any of them. A ``search``
    is run again without each quarter of the days in turn, and its choice is played on that quarter.
    """
    old, new, size = bench.totals(bench.as_it_is), bench.totals(losses), bench.share_seen
    riders, minutes = old.missed_riders - new.missed_riders, old.rider_minutes - new.rider_minutes
    fold = (np.cumsum(size > 0, axis=1) * (size > 0)).sum(axis=0) % _FOLDS
    for days in (fold == left_out for left_out in range(_FOLDS)):
        if search is None:
            break
        timing = Retimed(bench.schedule, search.proposals(~days), keep_s).timing
        new = bench.totals(bench.losses(timing, bench.today))
        riders[:, days] = (old.missed_riders - new.missed_riders)[:, days]
        minutes[:, days] = (old.rider_minutes - new.rider_minutes)[:, days]

    def with_interval(gains: Floats, date: int) -> tuple[float, tuple[float, float]]:
        mean, low = float(bench.a_day(gains)[date]), float(at_least(gains[date], size[date], 0.975))
        return round(mean, 1), (round(low, 1), round(2 * mean - low, 1))

    return {
        date: Gain(days, *with_interval(riders, date), *with_interval(minutes, date))
        for date, days in enumerate((size > 0).sum(axis=1).tolist())
        if days >= FEWEST_DAYS
    }
