"""What has changed without breaking anything: routes' numbers, and banks that moved whole."""

from typing import NamedTuple

import pandas as pd

from gtfshold.comparison import phrases
from gtfshold.comparison.changes import NO_ROUTE, NOTICED_S, of_rules
from gtfshold.comparison.grouping import grouped
from gtfshold.comparison.pairing import Matching
from gtfshold.comparison.sides import ENDS
from gtfshold.wording import listed

_MOST_HUBS = 3


def route_notes(matching: Matching, judged: pd.DataFrame) -> list[str]:
    """Name the routes that were renumbered, and those gone or new that have no connections."""
    routes, missing, told = matching.routes, judged[judged["cause"] == NO_ROUTE], set()
    for end in ENDS:
        lines = missing.loc[missing["missing"] == end, f"{end}_line"].unique().tolist()
        told |= {matching.lines[end].every[line].route for line in lines}
    notes, days = [], listed(day.label for day in matching.days)
    for code, route in enumerate(routes.matched):
        gone, old = not route.after, listed(route.before)
        if route.before and route.after and route.before != route.after:
            subject = f"Routes {old} are" if len(route.before) > 1 else f"Route {old} is"
            notes.append(f"{subject} now {listed(route.after)}.")
        elif route.before != route.after and code not in told and routes.in_feed[gone]:
            notes.append(f"{routes.news(code, gone, days)}.")
    return notes


class _Bank(NamedTuple):
    """An old bank. ``moved_min`` is 0 unless all its connections moved alike."""

    timed: bool
    place: int
    day: int
    time_s: int
    moved_min: int


def moved_banks(matching: Matching, judged: pd.DataFrame, timed: bool) -> list[str]:
    """Say which timed banks, or which chance meets, have moved whole: the furthest first."""
    banks = [bank for bank in _banks(matching, judged) if bank.timed == timed]
    in_a_day = {(own[0].place, own[0].day): len(own) for own in grouped(banks, lambda b: b[:3])}

    def when(own: list[_Bank]) -> str:
        return phrases.on_days(
            {
                matching.days[some[0].day].label: phrases.times(
                    (bank.time_s for bank in some), len(some) == in_a_day[some[0][1:3]]
                )
                for some in grouped(own, lambda bank: bank.day)
            }
        )

    moved = sorted((bank for bank in banks if bank.moved_min), key=lambda b: -abs(b.moved_min))
    at_places = grouped(moved, lambda bank: (bank.moved_min, bank.place))
    notes = []
    for alike in grouped(at_places, lambda own: (own[0].moved_min, timed and when(own))):
        hubs = listed((matching.places.names[own[0].place] for own in alike), most=_MOST_HUBS)
        minutes = alike[0][0].moved_min
        how_far = f"{phrases.minutes([60 * abs(minutes)])} {'later' if minutes > 0 else 'earlier'}"
        notes.append(
            f"The bank at {hubs}, {when(alike[0])}, moves {how_far} as a whole."
            if timed
            else f"Some chance meets at {hubs} move {how_far}, unbroken."
        )
    return notes


def _banks(matching: Matching, judged: pd.DataFrame) -> list[_Bank]:
    old = judged[judged["rule_before"] >= 0]
    same_wait = (old["wait_after_s"] - old["wait_before_s"]).abs() < NOTICED_S
    minutes = ((old["departure_after_s"] - old["departure_before_s"]) / 60).round().astype(int)
    bank_id = pd.factorize(matching.sides[0].rules["bank_id"])[0]
    banks = old.assign(minutes=minutes * same_wait).groupby(
        of_rules(bank_id, old["rule_before"], -1)
    )
    least, most = banks["minutes"].min(), banks["minutes"].max()
    columns = banks["timed"].any(), banks["place"].first(), banks["day"].first()
    rows = (*columns, banks["departure_before_s"].min(), least * (least == most))
    return list(map(_Bank._make, zip(*(column.tolist() for column in rows), strict=True)))
