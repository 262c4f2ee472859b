"""The board as JSON, which the page draws and ``--json`` prints. docs/board.md has its keys."""

from math import inf
from typing import Any

from gtfshold.live.board.advice import Advice, Answer
from gtfshold.live.board.board import AHEAD_S, JUST_LEFT_S, Board, Seen
from gtfshold.live.board.board_day import BoardDay
from gtfshold.live.board.fleet import FRESH_S, Fleet
from gtfshold.live.board.reasons import Words
from gtfshold.observed.clock import Clock
from gtfshold.wording import count, gtfs_time, listed

FORMAT_VERSION = 1
_CHANGED_SHARE = 1 / 3  # Of live trips unmatched. Some agencies always have a few.


def view(
    board: Board, clock: Clock, now_s: int, hub_id: str | None, notices: list[str]
) -> dict[str, Any]:
    """Describe one hub's board, or every hub's, with some notices that it cannot know of."""
    seen, fleet = board.look(now_s, None if hub_id is None else {hub_id}), board.fleet
    days = days_in_use(board, seen, clock, now_s)
    hubs = dict.fromkeys([hub_id] if hub_id else (each.departure.hub_id for each in seen.advice))
    cards = {hub: board.cards.of_hub(days[0].analysed, hub) for hub in hubs}
    notices = [*notices, _of_the_data(fleet, days, clock, now_s)]
    notices += [notice for day in days for notice in day.notices]
    later = (bus for day in board.days.at(now_s) for bus in day.between(now_s + AHEAD_S + 1, inf))
    next_s = next((bus.visit.due_s for bus in later if hub_id in (None, bus.hub_id)), None)
    return {
        "format_version": FORMAT_VERSION,
        "time": clock.local(now_s).isoformat(),
        "data_time": clock.local(fleet.latest_s).isoformat() if fleet.latest_s else None,
        "stale": not fleet.is_fresh(now_s),
        "unmatched_trips": len(fleet.unmatched(now_s)),
        "notices": list(dict.fromkeys(filter(None, notices))),
        "departures": [_departure(a, clock, now_s) for a in seen.advice if not a.cancelled],
        "cancelled": [_bus(a, Words(a, clock, now_s), clock) for a in seen.advice if a.cancelled],
        "left_on_hold": [
            _departure(each, clock, now_s)
            for each in seen.gone
            if each.left_behind and now_s - (each.left_s or 0) <= JUST_LEFT_S
        ],
        "next_departure": next_s and clock.local(next_s).isoformat(),
        "cards": {hub: card.lines() if card else [] for hub, card in cards.items()},
    }


def days_in_use(board: Board, seen: Seen, clock: Clock, now_s: int) -> list[BoardDay]:
    """Give the service dates of the buses on the board, in their order, and then today's."""
    shown = [each.departure.visit.trip.day for each in seen.advice]
    by_date = {day.date.toordinal(): day for day in board.days.at(now_s)}
    return [by_date[day] for day in dict.fromkeys([*shown, clock.local(now_s).toordinal()])]


def _of_the_data(fleet: Fleet, days: list[BoardDay], clock: Clock, now_s: int) -> str:
    if not fleet.latest_s:
        return "The live data is stale: there is none that is recent. Use the card."
    if frozen_s := fleet.frozen_since_s(now_s):
        return (
            f"The live data has not changed since {clock.local(frozen_s):%H:%M}, though its clock "
            "runs on. Use the card."
        )
    if not fleet.is_fresh(now_s):
        since = clock.local(fleet.latest_s)
        return f"The live data is stale: nothing has come since {since:%H:%M}. Use the card."
    unmatched = fleet.unmatched(now_s)
    if not (every := len(unmatched) + len(fleet.matched(now_s))):
        out = sum(start + FRESH_S < now_s < end for day in days for start, end in day.spans_s)
        empty = f"The live data is empty, with {count(out, 'trip')} due on the road. Use the card."
        return empty if out else ""
    if len(unmatched) <= _CHANGED_SHARE * every:
        return ""
    examples = listed((each.trip_id for each in unmatched if each.trip_id), most=3)
    return (
        f"{len(unmatched):,} of {count(every, 'live trip')} cannot be matched to the timetable"
        f"{f' ({examples})' if examples else ''}, so it has probably changed. Use the card "
        "for those, and analyse the present feed."
    )


def _bus(advice: Advice, words: Words, clock: Clock) -> dict[str, Any]:
    departure, visit = advice.departure, advice.departure.visit
    return {
        "trip_id": visit.trip.id,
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
    is_in_time = (answer.case.door_s or inf) <= advice.departure.visit.due_s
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
