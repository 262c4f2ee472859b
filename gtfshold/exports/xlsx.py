"""A workbook: cards and slips, a summary, the rules for when nobody can call, and assumptions."""

from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.pagebreak import Break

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
from gtfshold.limits.sheets import HOW_TO_READ, Sheet, kept_share, make_sheets
from gtfshold.wording import listed, long_date, weight_note
from gtfshold.writing.documents import writable

_MOST_ROWS, _MOST_PAGE_BREAKS = 1_048_575, 1023
_SLIPS_A_PAGE = 3
_BOLD, _WRAP = Font(bold=True), Alignment(wrap_text=True, vertical="top")
_Rows = Iterable[Sequence[Any]]


class _Heading(tuple[Any, ...]):
    """A row in bold."""


class _NewPage(tuple[Any, ...]):
    """An empty row, after which a printed page ends."""


def write(job: Job) -> int:
    """Write the workbook for the chosen rules."""
    stored = job.edited.simulated()
    rules = job.rules[job.rules["chosen"] & (job.rules["max_hold_s"] > 0)]
    if len(rules) > _MOST_ROWS:
        raise GtfsholdError(
            f"{len(rules):,} rules do not fit on a worksheet; export fewer kinds or dates."
        )
    days = {date: _days_like(date, each) for date, each in day_types(job.source, job.notes).items()}
    book = Workbook(write_only=True)
    book.properties.creator = "gtfshold"
    cards, agency = _chosen_cards(job), stored.agency
    _add(book, "Cards", _cards(cards, agency, days), [80, 11, 11, 11, 11], wrap=True)
    operators = sorted(set(job.rules.loc[job.rules["chosen"], "from_feed"]) - {""})
    _add(book, "Summary", _summary(stored, job.kinds, operators, days), [60, 14, 14, 14, 14])
    _add(book, "Dispatcher sheets", _sheets(stored, _edited_sheets(job), days), [125], wrap=True)
    _add_rules(book, rules)
    _add(book, "Assumptions", _assumptions(stored), [28, 18, 95], wrap=True)
    _add(book, "Slips", _slips(cards, agency, days), [110], wrap=True)
    with job.open() as out:
        book.save(out)
    return len(rules)


def _days_like(date: str, types: list[str]) -> str:
    """Write "weekdays and Saturdays like Tuesday 2026-01-06"."""
    return f"{listed(f'{day_type}s' for day_type in types)} like {long_date(date)}"


def _edited_sheets(job: Job) -> list[Sheet]:
    """Make the sheets of every departure that has a chosen rule."""
    plan, chosen = job.source.stored.plan, job.rules["chosen"]
    if not plan or not chosen.any():
        return []
    rules = job.rules[chosen.groupby(plan.departure).transform("any")]
    return make_sheets(plan, rules, rules["chosen"].to_numpy())[0]


def _add_rules(book: Workbook, rules: pd.DataFrame) -> None:
    def width(column: str) -> int:
        if column == "rule_id":
            return 48
        return max(len(column) + 3, 30 if column.endswith(("name", "bank_id")) else 0)

    columns = [column for column in RULES if column in rules]
    rows = [_Heading(columns), *rules[columns].itertuples(index=False)]
    _add(book, "Rules", rows, list(map(width, columns)), filtered=len(rows))


def _add(
    book: Workbook,
    title: str,
    rows: _Rows,
    widths: list[int],
    wrap: bool = False,
    filtered: int = 0,
) -> None:
    sheet = book.create_sheet(title)
    for number, width in enumerate(widths, 1):
        sheet.column_dimensions[get_column_letter(number)].width = width
    if filtered:
        sheet.freeze_panes = "B2"
        sheet.auto_filter.ref = f"A1:{get_column_letter(len(widths))}{filtered}"
    else:
        sheet.sheet_properties.pageSetUpPr.fitToPage, sheet.page_setup.fitToHeight = True, 0

    def cell(value: Any, bold: bool) -> Any:
        if not isinstance(value, str):
            return None if pd.isna(value) else value
        made = WriteOnlyCell(sheet, writable(value))
        made.data_type = "s"  # Never a formula,
        made.quotePrefix = value.startswith(("=", "+", "-", "@"))  # even once it is edited.
        if wrap:
            made.alignment = _WRAP
        else:
            made.number_format = "@"
        if bold:
            made.font = _BOLD
        return made

    page_ends = []
    for number, row in enumerate(rows, 1):
        if isinstance(row, _NewPage):
            page_ends.append(number)
        sheet.append([cell(value, isinstance(row, _Heading)) for value in row])
    for number in page_ends[:_MOST_PAGE_BREAKS]:
        sheet.row_breaks.append(Break(number))


def _stamp(card: Card, agency: str, days: dict[str, str]) -> str:
    return f"{agency}, {days[card.date]}{' (edited)' if card.edited else ''}"


def _cards(cards: list[Card], agency: str, days: dict[str, str]) -> _Rows:
    """Give each card a page that can be handed out alone."""
    for card in cards:
        yield _Heading([f"{card.hub_name}: {_stamp(card, agency, days)}"])
        yield _Heading(card.headings())
        yield from ([who, *cells] for who, cells in card.rows())
        yield from ([note] for note in card.notes())
        yield from ([f"{number}. {step}"] for number, step in enumerate(HOW_TO_USE, 1))
        yield _NewPage()


def _slips(cards: list[Card], agency: str, days: dict[str, str]) -> _Rows:
    slips = ((slip, _stamp(card, agency, days)) for card in cards for slip in card.slips())
    for number, (slip, stamp) in enumerate(slips, 1):
        yield _Heading([slip.title])
        lines = stamp, HOW_TO_WAIT, *slip.lines, slip.last_trip, slip.radio
        yield from ([line] for line in lines)
        yield [] if number % _SLIPS_A_PAGE else _NewPage()


def _chosen_cards(job: Job) -> list[Card]:
    """Make the whole card of every hub and date that has a chosen rule, the main hub's first."""
    rules, hub_ids = job.rules, job.source.stored.frame("hubs")["hub_id"]
    rank = {hub_id: at for at, hub_id in enumerate(hub_ids)}
    has_chosen = rules.groupby(["service_date", "hub_id"])["chosen"].transform("any")
    return sorted(job.edited.cards(rules[has_chosen]), key=lambda card: rank[card.hub_id])


def _summary(
    stored: Stored, kinds: Sequence[str], operators: list[str], days: dict[str, str]
) -> _Rows:
    about = stored.about
    yield _Heading([f"Holding rules for {stored.agency}"])
    if about["no_banks"]:
        yield [about["no_banks"]]
        return
    if "observed" in about:
        yield [about["observed"]["text"]]
    yield [f"This workbook covers the {listed(kinds)} connections of {'; '.join(days.values())}."]
    if operators:
        yield [f"It also covers connections from {listed(operators)}."]
    yield ["Cards and Slips: the rules for when a driver calls ahead."]
    yield ["Dispatcher sheets and Rules: the holds above 0 for when nobody can call."]
    yield [weight_note(stored.settings["wait_weight"])]
    yield [HEADLINE_WORDS]
    names = stored.frame("hubs").set_index("hub_id")["hub_name"]
    for day in about["dates"]:
        if day["headline"]:
            yield from _headline(day["headline"], days[day["date"]], names)


def _headline(headline: Headline, days: str, names: "pd.Series[str]") -> _Rows:
    rows, in_force = headline_rows(headline), in_force_row(headline)
    rows[0][0] = f"Simulated {days}"
    rows[in_force][0] += " (in this workbook)"
    yield []
    if worse := verdict(headline):
        yield _Heading([worse])
    yield from (_Heading(row) if at in (0, in_force) else row for at, row in enumerate(rows))
    yield [calls_sentence(headline)]
    for hub_id in names.index.intersection(list(headline["hubs"])):
        yield [f"{names[hub_id]}, today to this card", *today_to_card(headline, hub_id).values()]


def _sheets(stored: Stored, sheets: list[Sheet], days: dict[str, str]) -> _Rows:
    names = stored.frame("hubs").set_index("hub_id")["hub_name"]
    yield [f"For when nobody can call. {HOW_TO_READ}"]
    yield [
        f"These sentences keep {kept_share(sheets):.0%} of the modelled saving of the rules that "
        "they stand for."
    ]
    for sheet in sheets:
        if sheet.orders or sheet.exceptions:
            yield []
            yield _Heading([f"{names[sheet.hub_id]}: {days[sheet.date]}"])
            yield from ([f"{buses}: {wait}."] for buses, wait in sheet.orders)
            mark = "Exception. " if sheet.orders else ""
            yield from ([f"{mark}{buses}: {wait}."] for buses, wait in sheet.exceptions)
            yield from (
                [f"With tracking, wait for the {route} only if it has passed {stop}."]
                for route, stop in sheet.landmarks
            )


def _assumptions(stored: Stored) -> _Rows:
    about = stored.about
    yield _Heading(["Assumption", "Source", "Value"])
    yield from ([each["name"], each["source"], each["text"]] for each in about["assumptions"])
    yield from ([], _Heading(["Setting", "Source", "Value"]))
    for key, value in about["settings"].items():
        if value not in (None, "", [], {}):
            yield [key, about["sources"].get(key, "settings"), str(value)]
    yield from ([], _Heading(["Column of the rules", "", "Meaning"]))
    yield from ([name, "", meaning] for name, (_, meaning) in RULES.items())
    yield from (["Warning", "", warning] for warning in about["warnings"])
