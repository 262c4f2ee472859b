"""The scorecard's figures in words, and the summary that ``gtfshold scorecard`` prints."""

import datetime as dt
from collections import Counter

from gtfshold.inputs.feed.timetable import DAY_TYPES
from gtfshold.scorecards.figures import Figures
from gtfshold.scorecards.outcomes import CAUSES
from gtfshold.scorecards.remedies import FEWEST_DAYS
from gtfshold.wording import columns, count, how_late, listed, percent, routes_named, wrapped

_MOST_ROWS, _MOST_ROUTES = 3, 20
_MOST_LINES = 28  # A Windows terminal opens with 30.
_TOO_LITTLE_SEEN = 0.3  # With less of the timetable seen, the headline speaks for a part only.


def period(figures: Figures) -> str:
    """Write "19 days from 2015-10-30 to 2015-11-30"."""
    days = figures["days"]
    if len(days) < 2:
        return days[0] if days else "one undated day"
    return f"{count(len(days), 'day')} from {days[0]} to {days[-1]}"


def made(figures: Figures) -> str:
    """Give the one figure that leads, with how much of the timetable it stands for."""
    observed, scheduled = figures["observed"], figures["scheduled"]
    if not observed:
        return (
            f"None of the {count(scheduled, 'timed connection')} can be counted, as the records "
            "never show both buses at the hub."
        )
    text = (
        f"{percent(figures['made_share'])} of timed connections were made: {figures['made']:,} of "
        f"the {observed:,} that were seen."
    )
    if not little_seen(figures):
        return text
    routes = dict.fromkeys(each["route"] for each in figures["feeders"] if each["observed"])
    only = f", all from {routes_named(routes, capital=False)}" if len(routes) <= _MOST_ROWS else ""
    return (
        f"{text} But those are only {percent(observed / scheduled)} of the timetable's{only}, so "
        "the figure may not hold for the rest."
    )


def little_seen(figures: Figures) -> bool:
    """Tell whether the figures speak for only a small part of the timetable."""
    return bool(figures["observed"] < _TOO_LITTLE_SEEN * figures["scheduled"])


def cost(figures: Figures) -> list[str]:
    """Say what the misses meant for riders."""
    said = []
    if (wait_min := figures["median_wait_min"]) is not None:
        said.append(f"A miss meant a median wait of {count(round(wait_min), 'minute')}.")
    if figures["last_observed"]:
        said.append(
            f"Of {count(figures['last_observed'], 'last connection')}, with no later bus to the "
            f"same stops, {figures['last_missed']:,} failed."
        )
    return said


def by_riders(figures: Figures) -> list[str]:
    """Give the share made by riders, where there are counts."""
    if not (riders := figures["riders"]):
        return []
    return [
        f"Weighted by your counts of riders, {percent(riders['made_share'])} were made (the counts "
        f"cover {percent(riders['connections'] / figures['observed'])} of the connections seen)."
    ]


def off_time(figures: Figures) -> str:
    """Say how the departures that were not on time divide."""
    left = figures["departures"]
    early, late = (percent(left[key] / left["observed"]) for key in ("early", "late"))
    return f"{early} left early, and {late} over {count(figures['on_time_min'][1], 'minute')} late"


def main_cause(figures: Figures) -> str:
    """Name the commonest cause of some misses, and its share of them."""
    cause = max(figures["causes"], key=figures["causes"].get)
    return f"{CAUSES[cause]} ({percent(figures['causes'][cause] / figures['missed'])})"


def who(figures: Figures) -> list[str]:
    """Name the feeders that cause most misses, unless too few were seen for that to be fair."""
    worst = [each for each in figures["feeders"][:_MOST_ROWS] if each["missed"]]
    if little_seen(figures) or not worst:
        return []
    share = percent(sum(each["missed"] for each in worst) / figures["missed"])
    return [
        f"{listed(feeder_name(each, figures) for each in worst)} brought {share} of the misses."
    ]


def what_would_help(figures: Figures) -> list[str]:
    """Say which misses the card could have saved, and which only the timetable can."""
    if not figures["missed"]:
        return []
    saved = figures["saved_by"]
    share = {key: percent(misses / figures["missed"]) for key, misses in saved.items()}
    more = ""
    if saved["card_for_more_riders"]:
        more = f", and {share['card_for_more_riders']} more for a larger party"
    said = [
        f"Had drivers called ahead, the card could have saved {share['card']} of the misses{more}."
    ]
    if saved["keeping_time"]:
        said.append(f"Not leaving early would have saved {share['keeping_time']}.")
    if saved["timetable"]:
        said.append(f"With this card, only the timetable can mend {share['timetable']}.")
    return said


def verdict(change: Figures, changed: str) -> list[str]:
    """Say whether more connections were made after a change, and then how that is known."""
    if change["before"] is None:
        return [f"Unclear: no connection was seen both before {changed} and since."]
    heading = {"better": "Better", "worse": "Worse", "unclear": "Unclear whether anything changed"}
    said = [
        f"{heading[change['verdict']]} since {changed}.",
        f"Like for like, {percent(change['before'])} were made before "
        f"({count(change['days_before'], 'day')}) and {percent(change['after'])} after "
        f"({count(change['days_after'], 'day')}).",
    ]
    if change["interval"] is None:
        return [*said, "To tell would take at least two days on each side."]
    low, high = (f"{100 * end:+z.1f}" for end in change["interval"])
    said.append(f"Allowing for good and bad days, the change is {low} to {high} points.")
    return said + _about_the_change(change)


def _about_the_change(change: Figures) -> list[str]:
    """Say whether buses waited, what that did to departures, and what may be concluded."""
    on_time, waiting = change["on_time_share"], change["waiting"]
    chance = "" if on_time["changed"] else ", which may be chance"
    said = [
        _waiting(waiting),
        f"On-time departures went from {_from_to(on_time)}{chance}.",
    ]
    if change["verdict"] == "unclear":
        return [*said, _more_days(change["more_days"])]
    if change["feeders_changed"]:
        late = change["feeders_late_min"]
        said.append(
            f"The feeders changed too, from {how_late(late['before'])} on average to "
            f"{how_late(late['after'])}, so the difference cannot be put down to the policy alone."
        )
    elif change["verdict"] == "better" and waiting and waiting["seen"]:
        said.append("Feeders ran about as late as before, so holding is the likely cause.")
    else:
        said.append("Feeders ran about as late as before; the records do not show the cause.")
    return said


def _from_to(figure: Figures) -> str:
    return f"{percent(figure['before'])} to {percent(figure['after'])}"


def _waiting(waiting: Figures | None) -> str:
    if waiting is None:
        return "Too few feeders were just late to show whether buses waited."
    aboard = f"the share of just-late feeders that were met went from {_from_to(waiting)}"
    if waiting["seen"]:
        return f"Buses were seen to wait: {aboard}."
    if waiting["later_anyway"]:
        return (
            f"Buses may not have been waiting: {aboard}, but they also left later with none late."
        )
    return f"Buses were not clearly seen to wait more: {aboard}."


def _more_days(more: dict[str, int] | None) -> str:
    if more is None:
        return "If there is a change, it is too small for even a year of records to show."
    needed = [f"{count(days, 'more day')} from {side}" for side, days in more.items() if days]
    return f"To tell would take records of about {listed(needed)} the change."


def not_seen(figures: Figures) -> list[str]:
    """Name what the records lack, and what to ask for."""
    lacking, names = figures["not_seen"], hub_names(figures)
    if not (unseen := figures["scheduled"] - figures["observed"]):
        return []
    said = [
        f"{percent(unseen / figures['scheduled'])} of the {figures['scheduled']:,} scheduled "
        "connections count as neither made nor missed, as a bus was not seen."
    ]
    for side in ("arrivals", "departures"):
        hubs = [hub for hub in names if hub in lacking[side]]
        places = [f"at {names[hub]} for {_routes(lacking[side][hub])}" for hub in hubs]
        if len(places) > _MOST_ROWS:
            places[_MOST_ROWS:] = [f"at {count(len(places) - _MOST_ROWS, 'other hub')}"]
        if places:
            said.append(f"Few or no {side} are recorded {'; '.join(places)}.")
    gaps = lacking["on_whole_days"] > figures["observed"] / 3
    if lacking["arrivals"] or lacking["departures"] or gaps:
        said.append(
            "Ask your vendor for actual arrival and departure times of every trip at the hubs, "
            "including its last stop."
        )
    if days := lacking["partial_days"]:
        said.append(f"The records cover only part of {listed(days, most=_MOST_ROWS)}.")
    return said


def _routes(names: list[str]) -> str:
    more = f", and {len(names) - _MOST_ROUTES} more" if len(names) > _MOST_ROUTES else ""
    return routes_named(names[:_MOST_ROUTES], capital=False) + more


def hub_names(figures: Figures) -> dict[str, str]:
    """Give each hub's name by its id, the main hub first."""
    return {hub["hub_id"]: hub["hub_name"] for hub in figures["hubs"]}


def no_advice(figures: Figures) -> str:
    """Say why there is no timetable advice."""
    day_types = Counter(DAY_TYPES[dt.date.fromisoformat(day).weekday()] for day in figures["days"])
    if max(day_types.values(), default=0) < FEWEST_DAYS:
        return f"Timetable advice needs records of {FEWEST_DAYS} weekdays, Saturdays or Sundays."
    return "From what was seen, no change to the timetable is worth advising."


def from_the_log(log: Figures) -> list[str]:
    """Say what the dispatchers' board recorded."""
    if not log["riders_called"]:
        return ["The board's log has no rider called in at these hubs."]
    days = log["days"][0] if len(log["days"]) == 1 else count(len(log["days"]), "day")
    holds = f"{log['holds_kept']:,} kept, {log['holds_broken']:,} not"
    if log["holds_unseen"]:
        holds += f", {log['holds_unseen']:,} not seen"
    riders = [
        f"{log['riders_saved']:,} saved by a hold",
        f"{log['riders_made_anyway']:,} in time anyway",
        f"{log['riders_left']:,} left behind",
    ]
    if log["riders_unseen"]:
        riders.append(f"{log['riders_unseen']:,} not seen")
    return [
        f"On {days}, the board had {count(log['riders_called'], 'rider')} called in: "
        f"{listed(riders)}. It advised {count(log['holds_advised'], 'hold')}: {holds}."
    ]


def summarise(figures: Figures) -> str:
    """Give the scorecard on one screen. The page has every hub, feeder and piece of advice."""
    lead = [made(figures), *by_riders(figures), *cost(figures)]
    if (on_time := figures["departures"]["on_time_share"]) is not None:
        lead.append(f"{percent(on_time)} of departures were on time; {off_time(figures)}.")
    top = [[f"{figures['agency']}, as observed on {period(figures)}.", *lead]]
    if change := figures.get("change"):
        top.append(verdict(change, figures["changed"]))
    if figures["log"]:
        top.append(from_the_log(figures["log"]))
    advice = figures["advice"]
    more = [f"({len(advice) - 1} more on the page.)"] if len(advice) > 1 else []
    bottom = [
        what_would_help(figures),
        ["Timetable:", advice[0], *more] if advice else [no_advice(figures)],
        not_seen(figures),
    ]
    above, below = ([wrapped(" ".join(each)) for each in part if each] for part in (top, bottom))
    hubs, feeders = _hub_table(figures), _feeder_table(figures)
    layouts = [([hubs, feeders], "\n\n"), ([hubs, feeders], "\n"), ([feeders], "\n"), ([], "\n")]
    for tables, gap in layouts:
        text = "\n\n".join(filter(None, [gap.join(above), *tables, gap.join(below)]))
        if len(text.splitlines()) <= _MOST_LINES:
            break
    return text


def _hub_table(figures: Figures) -> str:
    if len(figures["hubs"]) < 2 or not figures["observed"]:
        return ""
    rows = [
        [hub["hub_name"], percent(hub["made_share"]), f"{hub['missed']:,}", f"{hub['observed']:,}"]
        for hub in figures["hubs"][:_MOST_ROWS]
    ]
    return "\n".join(columns([["Hub", "Made", "Missed", "Seen"], *rows]))


def _feeder_table(figures: Figures) -> str:
    worst = [each for each in figures["feeders"][:_MOST_ROWS] if each["missed"]]
    rows = [
        [
            feeder_name(each, figures),
            main_cause(each),
            f"{each['missed']:,} of {each['observed']:,}",
        ]
        for each in worst
    ]
    return "\n".join(columns([["Feeder", "Main cause", "Missed"], *rows], left=2)) if rows else ""


def feeder_name(feeder: Figures, figures: Figures) -> str:
    """Name a feeding route, with its hub unless that is the main one."""
    name = routes_named([feeder["route"]])
    if feeder["hub_id"] == figures["hubs"][0]["hub_id"]:
        return name
    return f"{name} at {hub_names(figures)[feeder['hub_id']]}"
