"""The scorecard's figures in words, and the summary that ``gtfshold scorecard`` prints."""

import datetime as dt

from gtfshold.retiming.proposals import FEWEST_DAYS
from gtfshold.scorecards.figures import Figures
from gtfshold.scorecards.outcomes import CAUSES
from gtfshold.scorecards.verdict import from_to, verdict
from gtfshold.wording import columns, count, listed, percent, routes_named, wrapped

NO_ADVICE = (
    "These records show no small change to the timetable that pays, which takes at least "
    f"{FEWEST_DAYS} like days. gtfshold retime says what stands in the way."
)
_MOST_ROWS = 3
_COUNTS = ("Made", "Missed", "Seen", "Last connections missed", "Left on time")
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
    names, cause = [feeder_name(each, figures) for each in worst], main_cause(worst[0])
    return [
        f"{listed(names)} brought {share} of the misses.",
        f"The main cause for {names[0]}: {cause[0].lower()}{cause[1:]}.",
    ]


def what_would_help(figures: Figures) -> list[str]:
    """Say which misses the card could have saved, and which only the timetable can."""
    sentences = {
        "card": "Had drivers called ahead, the card could have saved {} of the misses.",
        "card_for_more_riders": "Had two or more riders asked, it could have saved a further {}.",
        "keeping_time": "Not leaving early would have saved {}.",
        "timetable": "With this card, only the timetable can mend {}.",
    }
    saved, missed = figures["saved_by"], figures["missed"]
    return [
        text.format(percent(saved[key] / missed)) for key, text in sentences.items() if saved[key]
    ]


def not_seen(figures: Figures) -> list[str]:
    """Name what the records lack, and what to ask for."""
    lacking, names = figures["not_seen"], hub_names(figures)
    if not (unseen := figures["scheduled"] - figures["observed"]):
        return []
    cancelled = "the trip was cancelled" in figures["rows"]["set_aside"]
    said = [
        f"{percent(unseen / figures['scheduled'])} of the {figures['scheduled']:,} scheduled "
        "connections count as neither made nor missed, as a bus was not seen"
        f"{' or its trip was cancelled' if cancelled else ''}."
    ]
    for side in ("arrivals", "departures"):
        hubs = [hub for hub in names if hub in lacking[side]]
        places = [
            f"at {names[hub]} for {routes_named(lacking[side][hub], capital=False)}" for hub in hubs
        ]
        if len(places) > _MOST_ROWS:
            places[_MOST_ROWS:] = [f"at {count(len(places) - _MOST_ROWS, 'other hub')}"]
        if places:
            said.append(f"Few or no {side} are recorded {'; '.join(places)}.")
    gaps = not cancelled and lacking["on_whole_days"] > figures["observed"] / 3
    if lacking["arrivals"] or lacking["departures"] or gaps:
        said.append(
            "Ask your vendor for actual arrival and departure times of every trip at the hubs, "
            "including its last stop."
        )
    if days := lacking["partial_days"]:
        said.append(f"The records cover only part of {listed(days, most=_MOST_ROWS)}.")
    return said


def hub_names(figures: Figures) -> dict[str, str]:
    """Give each hub's name by its id, the main hub first."""
    return {hub["hub_id"]: hub["hub_name"] for hub in figures["hubs"]}


def from_the_log(log: Figures) -> list[str]:
    """Say what the dispatchers' board recorded."""
    if not log["riders_called"]:
        return ["The board's log has no rider called in at these hubs on these days."]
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
        f"On {period(log)}, the board had {count(log['riders_called'], 'rider')} called in: "
        f"{listed(riders)}. It advised {count(log['holds_advised'], 'hold')}: {holds}."
    ]


def summarise(figures: Figures) -> str:
    """Give the scorecard on one screen. The page has every hub, feeder and piece of advice."""
    lead = [made(figures), *by_riders(figures)]
    if (wait_min := figures["median_wait_min"]) is not None:
        lead.append(f"A miss meant a median wait of {count(round(wait_min), 'minute')}.")
    if last := figures["last_observed"]:
        lead.append(f"Of {count(last, 'last connection')}, {figures['last_missed']:,} failed.")
    if (on_time := figures["departures"]["on_time_share"]) is not None:
        lead.append(f"{percent(on_time)} of departures were on time; {off_time(figures)}.")
    top = [[f"{figures['agency']}, as observed on {period(figures)}.", *lead]]
    if change := figures.get("change"):
        top.append(verdict(change, figures["changed"]))
    if figures["log"]:
        top.append(from_the_log(figures["log"]))
    advice = figures["advice"]
    bottom = [
        what_would_help(figures),
        ["Timetable, first on the page:", advice[0]] if advice else [NO_ADVICE],
        not_seen(figures),
    ]
    above, below = ([wrapped(" ".join(each)) for each in part if each] for part in (top, bottom))
    feeders = [row[:4] for row in feeder_rows(figures, _MOST_ROWS)]
    months, hubs = month_rows(figures), [row[:4] for row in hub_rows(figures)[: _MOST_ROWS + 1]]
    tables = [columns(feeders, left=2)] if figures["missed"] else []
    tables += [columns(rows) for rows in (months, hubs) if len(rows) > 2 and figures["observed"]]
    for kept in range(len(tables), -1, -1):  # The last tables give way, if the screen is full.
        text = "\n\n".join(map("\n".join, [above, *tables[:kept], below]))
        if len(text.splitlines()) <= _MOST_LINES:
            break
    return text


def _counts(each: Figures) -> list[str]:
    """Give the cells under ``_COUNTS``."""
    numbers = (f"{each[key]:,}" for key in ("missed", "observed", "last_missed"))
    return [percent(each["made_share"]), *numbers, percent(each["departures"]["on_time_share"])]


def month_rows(figures: Figures) -> list[list[str]]:
    """Give a table of the months, under its headings."""
    return [["Month", "Days", *_COUNTS]] + [
        [f"{dt.date.fromisoformat(each['month'] + '-01'):%B %Y}", str(each["days"]), *_counts(each)]
        for each in figures["months"]
    ]


def hub_rows(figures: Figures) -> list[list[str]]:
    """Give a table of the hubs, under its headings."""
    rows = [["Hub", *_COUNTS, *["Made, before and since"] * bool(figures["changed"])]]
    for hub in figures["hubs"]:
        rows.append([hub["hub_name"], *_counts(hub)])
        if change := hub.get("change"):
            chance = ", may be chance" if change["verdict"] == "unclear" else ""
            rows[-1].append("-" if change["before"] is None else from_to(change) + chance)
    return rows


def feeder_rows(figures: Figures, most: int) -> list[list[str]]:
    """Give a table of the feeders that cause most misses, under its headings."""
    rows = [["Feeder", "Main cause", "Missed", "Seen", "Median minutes late", "Card could save"]]
    for each in figures["feeders"][:most]:
        saved = each["saved_by"]["card"] + each["saved_by"]["card_for_more_riders"]
        numbers = each["missed"], each["observed"], each["median_late_min"], saved
        if each["missed"]:
            rows.append(
                [feeder_name(each, figures), main_cause(each), *map("{:,}".format, numbers)]
            )
    return rows


def route_grid(figures: Figures, hub_id: str) -> dict[tuple[str, str], Figures]:
    """Give the routes that were seen to meet at a hub, in and out, and the counts of each pair."""
    seen = [each for each in figures["pairs"] if each["hub_id"] == hub_id and each["observed"]]
    return {(each["route"], each["to_route"]): each for each in seen}


def feeder_name(feeder: Figures, figures: Figures) -> str:
    """Name a feeding route, with its hub unless that is the main one."""
    name = routes_named([feeder["route"]])
    if feeder["hub_id"] == figures["hubs"][0]["hub_id"]:
        return name
    return f"{name} at {hub_names(figures)[feeder['hub_id']]}"
