"""The board as JSON, which the page draws and ``--json`` prints. docs/board.md has its keys."""

import datetime as dt
import math
from typing import Any

from gtfshold.live.board.advice import Advice, Answer
from gtfshold.live.board.board import AHEAD_S, Board, Seen
from gtfshold.live.board.board_day import BoardDay
from gtfshold.live.board.fleet import Fleet
from gtfshold.live.board.reasons import Words
from gtfshold.observed.clock import Clock
from gtfshold.wording import count, gtfs_time, listed

FORMAT_VERSION = 1
_CHANGED_SHARE = 1 / 3  # Of live trips unmatched. Some agencies always have a few.
_TOLD_OF_FOR_S = 300  # After a bus has left while on hold.


def view(
    board: Board, clock: Clock, now_s: int, hub_id: str | None, notices: list[str]
) -> dict[str, Any]:
    """Describe one hub's board, or every hub's, with some notices that it cannot know of."""
    seen, fleet = board.look(now_s, hub_id), board.fleet
    days = _days_in_use(seen, clock.local(now_s).date())
    hubs = dict.fromkeys([hub_id] if hub_id else (each.departure.hub_id for each in seen.advice))
    analysed = seen.advice[0].departure.analysed if seen.advice else days[-1].analysed
    notices = [
        *notices,
        *_of_the_data(fleet, clock, now_s),
        *(notice for day in days for notice in day.notices),
    ]
    return {
        "format_version": FORMAT_VERSION,
        "time": clock.local(now_s).isoformat(),
        "data_time": fleet.latest_s and clock.local(fleet.latest_s).isoformat(),
        "stale": not fleet.is_fresh(now_s),
        "unmatched_trips": len(fleet.unmatched(now_s)),
        "notices": list(dict.fromkeys(filter(None, notices))),
        "departures": [_departure(a, clock, now_s) for a in seen.advice if not a.cancelled],
        "cancelled": [_bus(a, Words(a, clock, now_s), clock) for a in seen.advice if a.cancelled],
        "left_on_hold": [
            _departure(each, clock, now_s)
            for each in seen.gone
            if each.left_behind and now_s - (each.left_s or 0) <= _TOLD_OF_FOR_S
        ],
        "next_departure": _next_departure(seen, clock, hub_id),
        "cards": {hub: board.cards.lines(analysed, hub) if analysed else [] for hub in hubs},
    }


def _days_in_use(seen: Seen, today: dt.date) -> list[BoardDay]:
    """Keep today's service date, and any other that has a bus on the board."""
    shown = {each.departure.visit.trip.day for each in seen.advice}
    return [day for day in seen.days if day.date.toordinal() in shown or day.date == today]


def _of_the_data(fleet: Fleet, clock: Clock, now_s: int) -> list[str]:
    if fleet.latest_s is None:
        return ["The live data is stale: there is none that is recent. Use the card."]
    if not fleet.is_fresh(now_s):
        since = clock.local(fleet.latest_s)
        return [f"The live data is stale: nothing has come since {since:%H:%M}. Use the card."]
    if frozen_s := fleet.frozen_since_s(now_s):
        return [
            f"The live data has not changed since {clock.local(frozen_s):%H:%M}, though its clock "
            "runs on. Use the card."
        ]
    unmatched = fleet.unmatched(now_s)
    every = len(unmatched) + fleet.matched(now_s)
    if len(unmatched) <= _CHANGED_SHARE * every:
        return []
    examples = listed((each.trip_id for each in unmatched if each.trip_id), most=3)
    return [
        f"{len(unmatched):,} of {count(every, 'live trip')} cannot be matched to the timetable"
        f"{f' ({examples})' if examples else ''}, so it has probably changed. Use the card "
        "for those, and analyse the present feed."
    ]


def _next_departure(seen: Seen, clock: Clock, hub_id: str | None) -> str | None:
    """Give when the first bus that is not yet on the board is due to leave."""
    later = (day.departures.next_due_s(seen.now_s + AHEAD_S, hub_id) for day in seen.days)
    due_s = min(filter(None, later), default=None)
    return None if due_s is None else clock.local(due_s).isoformat()


def _bus(advice: Advice, words: Words, clock: Clock) -> dict[str, Any]:
    departure, visit = advice.departure, advice.departure.visit
    return {
        "trip_id": departure.trip_id,
        "hub_id": departure.hub_id,
        "departure_time": _service_time(advice, visit.due_s),
        "due": clock.local(visit.due_s).isoformat(),
        "route": departure.route,
        "destination": departure.destination,
        "headline": words.headline(),
        "reason": words.reason(),
        "note": words.note(),
    }


def _departure(advice: Advice, clock: Clock, now_s: int) -> dict[str, Any]:
    words, until_s = Words(advice, clock, now_s), advice.hold_until_s
    return _bus(advice, words, clock) | {
        "action": advice.action,
        "firm": advice.firm,
        "calm": advice.calm,
        "released": advice.released,
        "for_whom": words.for_whom(),
        "hold_until": None if until_s is None else _service_time(advice, until_s),
        "feeders": [_feeder(advice, each, words, clock) for each in advice.answers],
    }


def _feeder(advice: Advice, answer: Answer, words: Words, clock: Clock) -> dict[str, Any]:
    feeder, _, riders, estimate = answer.case
    is_in_time = (answer.case.door_s or math.inf) <= advice.departure.visit.due_s
    return {
        "connection": feeder.key,
        "trip_id": feeder.trip_id,
        "route": feeder.route,
        "operator": feeder.operator,
        "name": words.name(answer),
        "due": clock.local(feeder.due_s).isoformat(),
        "state": estimate.state.value,
        "expected": estimate.time_s and clock.local(round(estimate.time_s)).isoformat(),
        "expected_from": estimate.evidence and estimate.evidence.value,
        "whereabouts": words.whereabouts(answer),
        "riders": riders,
        "needs_attention": answer.needs_attention and not (answer.calm and is_in_time),
        "action": answer.action if advice.fresh else "unknown",
    }


def _service_time(advice: Advice, time_s: int) -> str:
    """Write a POSIX time on the clock of the bus's service date, as the feed would."""
    trip = advice.departure.visit.trip
    return gtfs_time(time_s - trip.zero_s + trip.offset_s)
