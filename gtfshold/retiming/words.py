"""A study in words, for the screen, the page and the workbook alike."""

from collections.abc import Callable

from gtfshold.cards.headline import riders_a_day
from gtfshold.inputs.current_rule import CurrentRule
from gtfshold.retiming.proposals import FEWEST_DAYS
from gtfshold.retiming.study import DayStudied, Obstacle, Study
from gtfshold.retiming.weighing import DayFigures, Worth
from gtfshold.wording import columns, count, long_date, weight_note, wrapped

NOTHING = "Nothing is worth changing in the timetable."
TOO_FEW = f"Nothing can be proposed yet, as that takes records of {FEWEST_DAYS} like days."
_MOST_PRINTED = 6
_HOURS_WORTH_SAYING = 0.5  # Less is only a block or two that end a few minutes sooner.
_ROWS: dict[str, Callable[[DayFigures], str]] = {
    "Riders left behind": lambda day: riders_a_day(day.missed_riders),
    "Left behind with the card too": lambda day: riders_a_day(day.missed_with_card),
    "Stranded, with no later bus": lambda day: riders_a_day(day.stranded_riders),
    "Riders' hours waiting or delayed": lambda day: _hours_lost(round(day.rider_minutes / 60)),
    "On time from the hubs": lambda day: f"{day.on_time_share:.1%}",
    "Buses at the peak": lambda day: f"{day.buses:,}",
    "Service hours": lambda day: f"{day.service_hours:,.2f}",
}


def lead_day(study: Study) -> DayStudied:
    """Give the first day that the changes make a difference to."""
    return next((day for day in study.days if day.before != day.after), study.days[0])


def answer(study: Study) -> str:
    """Give the one sentence that a manager needs."""
    if not study.changes:
        if not study.proposed:
            return "There is no change to try."
        return NOTHING if study.searched else TOO_FEW
    day = lead_day(study)
    old, new = day.before, day.after
    buses, hours = new.buses - old.buses, new.service_hours - old.service_hours
    takes = _buses_and_hours(buses, hours) if buses or hours else "no more buses and no more hours"
    others = sum(each.applied.trips > 0 for each in study.changes) - day.changes
    on_others = f" Other days have {_more(others, 'change')}." if others else ""
    return (
        f"With {count(day.changes, 'change')}, {riders_a_day(new.missed_riders)} riders "
        f"would be left behind on a {day.day_type}, against {riders_a_day(old.missed_riders)} now. "
        f"That takes {takes}.{on_others}"
    )


def _more(number: float, noun: str, plural: str = "") -> str:
    if not number:
        return f"no more {plural or noun + 's'}"
    return count(abs(number), noun, plural).replace(" ", " more " if number > 0 else " fewer ", 1)


def _buses_and_hours(buses: int, hours: float) -> str:
    """Give part of an hour in minutes, so that it never rounds away while its money stays."""
    time = (round(60 * hours), "minute") if 0 < abs(hours) < 1 else (round(hours, 1), "hour")
    return f"{_more(buses, 'bus', 'buses')} at the peak and {_more(*time)} of service"


def _hours_lost(hours: int) -> str:
    """Buses that are supposed to keep time may save those aboard more than the others wait."""
    return f"{hours:,}" if hours >= 0 else f"0, and {-hours:,} saved aboard"


def _behind(fewer: float) -> str:
    return f"{_more(-fewer, 'rider') if fewer else 'just as many riders'} behind"


def before_and_after(study: Study, day: DayStudied) -> list[list[str]]:
    """Lay out one day, with a heading row."""
    rows = [[f"A {day.day_type}, like {day.date}", "Now", "Changed"]]
    for title, figure in _ROWS.items():
        rows.append([title, figure(day.before), figure(day.after)])
    return rows if study.changes else [row[:2] for row in rows]


def on_other_days(study: Study, day: DayStudied) -> str:
    """Give the gain on recorded days that had no say in the changes, if there is one."""
    if not (gain := day.on_other_days) or day.before == day.after:
        return ""
    how = "Tried on days that had no say in them" if study.proposed else f"Over {gain.days} days"
    (low, high), (least, most) = gain.fewer_left_behind_interval, gain.saved_rider_min_interval
    hours = gain.saved_rider_min / 60
    return (
        f"{how}, the changes leave {_behind(round(gain.fewer_left_behind))} a day, "
        f"give or take {(high - low) / 2:,.0f}. Riders {'save' if hours >= 0 else 'lose'} "
        f"{count(round(abs(hours)), 'hour')}, give or take {(most - least) / 120:,.0f}."
        f"{' That may be chance.' if low <= 0 <= high else ''}"
    )


def yearly_cost(study: Study) -> float | None:
    """Give what the added hours cost in a year, if an hour has a price."""
    if study.hourly_cost is None:
        return None
    return round(study.hourly_cost * study.added_hours_a_year) + 0.0


def money(study: Study) -> str:
    """Say that in a sentence."""
    if (cost := yearly_cost(study)) is None or not study.changes:
        return ""
    amount = f"{'cost' if cost > 0 else 'save'} {abs(cost):,.0f}" if cost else "cost nothing"
    caution = " Minutes cut from the end of a block may not shorten a driver's day." * (cost < 0)
    return (
        f"At {study.hourly_cost:,g} a service hour, the changes {amount} in a year of 260 weekdays "
        f"and 52 weekends.{caution}"
    )


def worth(study: Study, each: Worth | None) -> str:
    """Say what a change buys and costs."""
    if each is None:
        return ""
    gained_min = each.saved_rider_min + each.cost_rider_min
    text = (
        f"On a {each.weighed_on}, it leaves {_behind(each.fewer_left_behind)}. Under the card, it "
        f"leaves {_behind(each.fewer_with_card)}. Riders gain {gained_min:,.0f} minutes and lose "
        f"{each.cost_rider_min:,.0f}."
    )
    small = not each.added_buses and abs(each.added_hours) < _HOURS_WORTH_SAYING
    return text if small else f"{text} It takes {_takes(study, each)}."


def _takes(study: Study, each: Worth) -> str:
    year = round((study.hourly_cost or 0) * each.added_hours_a_year, -2)
    price = f" ({year:,.0f} a year)" if year else ""
    return f"{_buses_and_hours(each.added_buses, each.added_hours)} a day{price}"


def obstacle(study: Study, each: Obstacle) -> str:
    """Say what stands in a route's way, and price its bus."""
    if (bus := each.with_a_bus) is None:
        return each.sentence
    return (
        f"{each.sentence} Another bus would leave {_behind(round(bus.fewer_left_behind))}, and "
        f"take {_takes(study, bus)}."
    )


def evidence(study: Study) -> str:
    """Say what was measured and what was assumed."""
    sources = {each.source for each in study.stored.assumptions if each.name.startswith("Riders")}
    riders = {"measured": "from your counts", "assumed": "assumed"}.get("".join(sources))
    days = (
        f"Buses' times are those of {count(sum(day.days for day in study.days), 'recorded day')}. "
        "The changes are played on those days, so their gain is modelled, not observed."
        if study.recorded
        else "The days are simulated, with today's rule: "
        f"{CurrentRule.read(study.stored.settings['current']).in_words()}. Records of real days "
        "would give a surer answer."
    )
    return (
        f"{days} Riders are {riders or 'partly assumed'}, and are those of timed connections. "
        f"{weight_note(study.stored.settings['wait_weight'])}"
    )


def summary(study: Study) -> str:
    """Give what ``gtfshold retime`` prints."""
    day = lead_day(study)
    rows = before_and_after(study, day)
    rows[0][0] = f"{long_date(day.date)}, {'recorded' if study.recorded else 'simulated'} days"
    said = [on_other_days(study, day), money(study)]
    for number, each in enumerate(study.changes[:_MOST_PRINTED], 1):
        figures = "" if study.proposed else worth(study, each.worth)
        said.append(f" {number}. {each.applied.sentence} {figures}")
    if (more := len(study.changes) - _MOST_PRINTED) > 0:
        said.append(f" And {count(more, 'more change')}.")
    said += [obstacle(study, each) for each in day.obstacles[:2]]
    lines = [wrapped(answer(study)), "", *columns(rows), ""]
    return "\n".join([*lines, *map(wrapped, filter(None, [*said, evidence(study)]))])
