"""A workbook: cards and slips, a summary, the rules for when nobody can call, and assumptions."""

from collections.abc import Sequence

import pandas as pd

from gtfshold.analysis.schema import RULES
from gtfshold.analysis.store import Stored
from gtfshold.cards.card import Card
from gtfshold.cards.headline import (
    HEADLINE_WORDS,
    Headline,
    calls_sentence,
    headline_rows,
    in_force_row,
    today_to_card,
    verdict,
)
from gtfshold.cards.words import HOW_TO_USE, HOW_TO_WAIT
from gtfshold.errors import GtfsholdError
from gtfshold.exports.job import Job, day_types
from gtfshold.limits.sheets import HOW_TO_READ, Sheet, sheets_of
from gtfshold.wording import listed, long_date, weight_note
from gtfshold.writing.workbook import MOST_ROWS, Heading, NewPage, Rows, Worksheet, write_workbook

_SLIPS_A_PAGE = 3


def write(job: Job) -> pd.DataFrame:
    """Write the workbook for the chosen rules."""
    stored, rules = job.edited.simulated(), job.chosen[job.chosen["max_hold_s"] > 0]
    if len(rules) > MOST_ROWS:
        raise GtfsholdError(
            f"{len(rules):,} rules do not fit on a worksheet; export fewer kinds or dates."
        )
    days = {date: _days_like(date, each) for date, each in day_types(job).items()}
    cards, agency = _chosen_cards(job), stored.agency
    operators = sorted(set(job.chosen["from_feed"]) - {""})
    worksheets = [
        Worksheet("Cards", _cards(cards, agency, days), [80, 11, 11, 11, 11], wrap=True),
        Worksheet("Summary", _summary(stored, job.kinds, operators, days), [60, 14, 14, 14, 14]),
        Worksheet("Dispatcher sheets", _sheets(stored, sheets_of(rules), days), [125], wrap=True),
        _rules(rules),
        Worksheet("Assumptions", _assumptions(stored), [28, 18, 95], wrap=True),
        Worksheet("Slips", _slips(cards, agency, days), [110], wrap=True),
    ]
    with job.file().open("wb") as out:
        write_workbook(worksheets, out)
    return rules


def _days_like(date: str, types: list[str]) -> str:
    """Write "weekdays and Saturdays like Tuesday 2026-01-06"."""
    return f"{listed(f'{day_type}s' for day_type in types)} like {long_date(date)}"


def _rules(rules: pd.DataFrame) -> Worksheet:
    def width(column: str) -> int:
        if column == "rule_id":
            return 48
        return max(len(column) + 3, 30 if column.endswith(("name", "bank_id")) else 0)

    columns = [column for column in RULES if column in rules]
    rows = [Heading(columns), *rules[columns].itertuples(index=False)]
    return Worksheet("Rules", rows, list(map(width, columns)), is_table=True)


def _stamp(card: Card, agency: str, days: dict[str, str]) -> str:
    return f"{agency}, {days[card.date]}{' (edited)' if card.edited else ''}"


def _cards(cards: list[Card], agency: str, days: dict[str, str]) -> Rows:
    """Give each card a page that can be handed out alone."""
    for card in cards:
        yield Heading([f"{card.hub_name}: {_stamp(card, agency, days)}"])
        yield from ([sentence] for sentence in card.issued)
        yield Heading(card.headings())
        yield from ([who, *cells] for who, cells in card.rows())
        yield from ([note] for note in card.notes())
        yield from ([f"{number}. {step}"] for number, step in enumerate(HOW_TO_USE, 1))
        yield NewPage()


def _slips(cards: list[Card], agency: str, days: dict[str, str]) -> Rows:
    slips = ((slip, _stamp(card, agency, days)) for card in cards for slip in card.slips())
    for number, (slip, stamp) in enumerate(slips, 1):
        yield Heading([slip.title])
        lines = stamp, *slip.issued, HOW_TO_WAIT, *slip.lines, slip.last_trip, slip.radio
        yield from ([line] for line in lines)
        yield [] if number % _SLIPS_A_PAGE else NewPage()


def _chosen_cards(job: Job) -> list[Card]:
    """Make the whole card of every hub and date that has a chosen rule, the main hub's first."""
    rules, hub_ids = job.rules, job.source.stored.frame("hubs")["hub_id"]
    rank = {hub_id: at for at, hub_id in enumerate(hub_ids)}
    has_chosen = rules.groupby(["service_date", "hub_id"])["chosen"].transform("any")
    return sorted(job.edited.cards(rules[has_chosen]), key=lambda card: rank[card.hub_id])


def _summary(
    stored: Stored, kinds: Sequence[str], operators: list[str], days: dict[str, str]
) -> Rows:
    yield Heading([f"Holding rules for {stored.agency}"])
    if stored.no_banks:
        yield [stored.no_banks]
        return
    if stored.observed:
        yield [stored.observed.text]
    yield [f"This workbook covers the {listed(kinds)} connections of {'; '.join(days.values())}."]
    if operators:
        yield [f"It also covers connections from {listed(operators)}."]
    yield ["Cards and Slips: the rules for when a driver calls ahead."]
    yield ["Dispatcher sheets and Rules: the limits for when nobody can call, within the card."]
    yield [weight_note(stored.settings["wait_weight"])]
    yield [HEADLINE_WORDS]
    names = stored.frame("hubs").set_index("hub_id")["hub_name"]
    for day in stored.dates:
        if day.headline:
            yield from _headline(day.headline, days[day.date], names)


def _headline(headline: Headline, days: str, names: "pd.Series[str]") -> Rows:
    rows, in_force = headline_rows(headline), in_force_row(headline)
    rows[0][0] = f"Simulated {days}"
    rows[in_force][0] += " (in this workbook)"
    yield []
    if worse := verdict(headline):
        yield Heading([worse])
    yield from (Heading(row) if at in (0, in_force) else row for at, row in enumerate(rows))
    yield [calls_sentence(headline)]
    for hub_id in names.index.intersection(list(headline["hubs"])):
        yield [f"{names[hub_id]}, today to this card", *today_to_card(headline, hub_id).values()]


def _sheets(stored: Stored, sheets: list[Sheet], days: dict[str, str]) -> Rows:
    names = stored.frame("hubs").set_index("hub_id")["hub_name"]
    yield [f"For when nobody can call. {HOW_TO_READ}"]
    for sheet in sheets:
        yield from ([], Heading([f"{names[sheet.hub_id]}: {days[sheet.date]}"]))
        yield from ([f"{buses}: {wait}."] for buses, wait in sheet.orders)
        for route, stop in sheet.landmarks:
            yield [f"With tracking, wait for the {route} only if it has passed {stop}."]


def _assumptions(stored: Stored) -> Rows:
    yield Heading(["Assumption", "Source", "Value"])
    yield from ([each.name, each.source, each.text] for each in stored.assumptions)
    yield from ([], Heading(["Setting", "Source", "Value"]))
    about = stored.as_json()
    for key, value in about["settings"].items():
        if value not in (None, "", [], {}):
            yield [key, about["sources"].get(key, "settings"), str(value)]
    yield from ([], Heading(["Column of the rules", "", "Meaning"]))
    yield from ([name, "", meaning] for name, (_, meaning) in RULES.items())
    yield from (["Warning", "", warning] for warning in stored.warnings)
