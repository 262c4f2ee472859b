"""What changes would buy and cost, each alone and all together."""

from dataclasses import dataclass, replace

import numpy as np

from gtfshold.arrays import Floats
from gtfshold.retiming.bench import Bench, Losses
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
    added_hours_a_year: float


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

    def __init__(self, bench: Bench, retimed: Retimed) -> None:
        self._bench, self.retimed, self.draft = bench, retimed, Draft(retimed)
        self.losses = bench.losses(retimed.timing, bench.today)
        self._with_card = bench.losses(retimed.timing, bench.card)

    def figures(self, date: int) -> DayFigures:
        """Give one of the analysed dates' average day."""
        bench, today, service = self._bench, self.losses, self.draft.buses_and_hours(date)

        def a_day(totals: Floats) -> float:
            return round(float(bench.a_day(totals)[date]), 1)

        return DayFigures(
            missed_riders=a_day(bench.left_behind(today)),
            missed_with_card=a_day(bench.left_behind(self._with_card)),
            stranded_riders=a_day(bench.left_behind(today, bench.plan.connections.last_trip)),
            rider_minutes=a_day(bench.rider_minutes(today)),
            rider_minutes_with_card=a_day(bench.rider_minutes(self._with_card)),
            on_time_share=round(float(bench.on_time_share(today)[date]), 3),
            buses=service.peak_buses,
            service_hours=round(service.service_hours, 2),
        )

    def worth(self, beside: "Weighed", date: int) -> Worth:
        """Set one date beside the same under another timetable."""
        bench, old, new = self._bench, beside.figures(date), self.figures(date)
        then, now = self.losses, beside.losses
        lost = replace(
            then,
            waiting_min=np.maximum(then.waiting_min - now.waiting_min, 0),
            delay_min=np.maximum(then.delay_min - now.delay_min, 0),
        )
        saved_with_card_min = old.rider_minutes_with_card - new.rider_minutes_with_card
        return Worth(
            weighed_on=bench.schedule.day_types[date],
            fewer_left_behind=round(old.missed_riders - new.missed_riders, 1),
            fewer_with_card=round(old.missed_with_card - new.missed_with_card, 1),
            saved_rider_min=round(old.rider_minutes - new.rider_minutes),
            saved_with_card_rider_min=round(saved_with_card_min),
            cost_rider_min=round(bench.a_day(bench.rider_minutes(lost))[date]),
            on_time_points=round(100 * (new.on_time_share - old.on_time_share), 1),
            added_buses=new.buses - old.buses,
            added_hours=round(new.service_hours - old.service_hours, 2),
            added_hours_a_year=round(self.added_hours_a_year(beside), 1),
        )

    def added_hours_a_year(self, beside: "Weighed") -> float:
        """Add up the service hours that this has over another timetable, on all the dates."""
        days = self._bench.schedule.days_a_year
        new, old = (
            np.round([each.draft.buses_and_hours(at).service_hours for at in range(len(days))], 2)
            for each in (self, beside)
        )
        return float((new - old) @ days)


def gains_on_other_days(bench: Bench, search: Search | None, losses: Losses) -> dict[int, Gain]:
    """Give the gain of each date that has enough recorded days.

    The planner's own changes, which cause ``losses``, were not chosen on any of them. A ``search``
    is run again without each quarter of the days in turn, and its choice is played on that quarter.
    """
    size, riders, minutes = bench.share_seen, bench.left_behind(losses), bench.rider_minutes(losses)
    if search is not None:
        fold = (np.cumsum(size > 0, axis=1) * (size > 0)).sum(axis=0) % _FOLDS
        for days in (fold == left_out for left_out in range(_FOLDS)):
            losses = bench.losses(search.proposals(~days).timing, bench.today)
            riders[:, days] = bench.left_behind(losses)[:, days]
            minutes[:, days] = bench.rider_minutes(losses)[:, days]
    spared = bench.left_behind(bench.as_it_is) - riders
    saved_min = bench.rider_minutes(bench.as_it_is) - minutes

    def with_interval(gains: Floats, date: int) -> tuple[float, tuple[float, float]]:
        mean, low = float(bench.a_day(gains)[date]), float(at_least(gains[date], size[date], 0.975))
        return round(mean, 1), (round(low, 1), round(2 * mean - low, 1))

    return {
        date: Gain(days, *with_interval(spared, date), *with_interval(saved_min, date))
        for date, days in enumerate(bench.days_seen.tolist())
        if days >= FEWEST_DAYS
    }
