"""The card: trying changes as they are typed, adopting them, and printing.

The planner's changes are a *draft*, kept in the app's notes until it is adopted or discarded. It
has every hub's rows, as text. The screen shows those for one hub and day.
"""

import re
from typing import Any

import flask

from gtfshold.analysis.about import AnalysedDate
from gtfshold.analysis.adoption import adopt_card, card_stamp
from gtfshold.analysis.edits import edited_rules
from gtfshold.analysis.notes import amiss
from gtfshold.analysis.store import Stored, to_frame
from gtfshold.app.jobs import Call, Job
from gtfshold.app.screen import Answer, FieldError, draw, of_work, start, typed
from gtfshold.app.workspace import Work
from gtfshold.cards.card_file import HEADINGS, card_table
from gtfshold.cards.headline import Headline
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.settings import CARDS
from gtfshold.web.chart import Point

_ABOUT_A_ROW = re.compile(r"Your card, row (\d+): (.*)", re.DOTALL)
_FIRST_ROW = 2  # As in a spreadsheet, under the headings.


@of_work.get("/card")
def show_card(work: Work) -> str:
    if work.stored.plan is None:
        return draw("trouble", work, message=f"There is no card to make. {work.stored.no_banks}")
    draft = work.noted("card")
    if not (draft or work.edited.lines):  # The first formats have no lines of their own.
        draft = {"rows": _rows(work)}
    return _draw(work, _tried(work, draft) if draft else work.edited.simulated(), live=False)


@of_work.post("/card/try")
def try_changes(work: Work) -> Answer:
    """Keep what was typed, if it is a card, and then add or remove a line if asked."""
    rows, (day, hub_id, _) = _rows(work), _chosen(work)
    sent = flask.request.form
    for at, row in enumerate(rows):
        row |= {name: sent[f"{at}-{name}"] for name in row if f"{at}-{name}" in sent}
    draft: dict[str, Any] = {
        "rows": [row for at, row in enumerate(rows) if str(at) != typed("remove")]
    }
    if typed("add"):  # It starts narrow, as a line for every bus would hide those above.
        route = work.stored.frame("rules").query("hub_id == @hub_id")["to_route_name"].iloc[0]
        row = {"hub": hub_id, "day_type": day.day_type, "route": route, "one_rider_min": "3"}
        row = dict.fromkeys(HEADINGS, "") | row | {"last_trip": "no"}
        draft = {"rows": [*rows, row], "added": len(rows)}
    tried = _keep(work, draft)
    return {"go": ""} if typed("add") or typed("remove") else {"page": _draw(work, tried, True)}


@of_work.post("/card/start")
def start_from(work: Work) -> Answer:
    if (name := typed("card")) in CARDS:
        _keep(work, {"name": name})
    else:
        work.note("card", {})
    return {"go": ""}


@of_work.post("/card/adopt")
def adopt(work: Work) -> Answer:
    adopt_card(work.analysis, _rows(work), effective=typed("effective"), note=typed("note"))
    work.note("card", {})
    go = f"card?{flask.request.query_string.decode()}#print"

    def go_on(job: Job) -> None:  # Cancelling stops only the report: the card is adopted.
        job.news["cancelled"] = False

    return start("Adopted. Writing the report", work, [Call("write_report", ".")], go, failed=go_on)


def _keep(work: Work, draft: dict[str, Any]) -> Stored:
    tried = _tried(work, draft)
    if len(tried.lines) < len(draft.get("rows", ())):  # A blank row is passed over in reading.
        raise GtfsholdError("A line has no minutes; write 0 for no wait, or remove the line.")
    work.note("card", draft | {"began": work.noted("card").get("began", card_stamp(work.path))})
    return tried


def _tried(work: Work, draft: dict[str, Any]) -> Stored:
    try:
        return edited_rules(work.analysis.with_card(draft.get("name") or draft["rows"])).simulated()
    except GtfsholdError as error:
        if found := _ABOUT_A_ROW.match(str(error)):
            column = word if (word := found[2].split()[0]) in HEADINGS else "one_rider_min"
            message = found[2].replace(f"{column} is", "This is", 1).replace(column, "this")
            raise FieldError(f"{int(found[1]) - _FIRST_ROW}-{column}", message) from None
        raise


def _rows(work: Work) -> list[dict[Any, str]]:
    """Give the draft's rows, or else those of the card in force."""
    draft, lines = work.noted("card"), work.edited.lines
    if "rows" in draft:
        return list(draft["rows"])
    if draft:
        table = work.analysis.with_card(draft["name"]).cards
    else:
        table = to_frame(card_table(lines)) if lines else work.analysis.cards
    text = table.astype(str).mask(table.isna(), "")[list(HEADINGS)]
    numbers = [name for name in HEADINGS if name.endswith("_min")]
    text[numbers] = text[numbers].replace(r"\.0$", "", regex=True)
    return text.to_dict("records")


def _chosen(work: Work) -> tuple[AnalysedDate, str, dict[str, tuple[str, bool]]]:
    """Give the day and hub in the address, and each of that day's hubs: its name, and if timed.

    By default they are the first day with a timed hub, and its main hub.
    """
    asked, banks = flask.request.args, work.stored.frame("banks")
    days = [day for day in work.stored.dates if day.connections]
    day = min(days, key=lambda day: (day.date != asked.get("date"), not day.headline))
    timed = day.headline["hubs"] if day.headline else {}
    every = work.stored.frame("hubs").set_index("hub_id")["hub_name"]
    served = every[every.index.isin(banks[banks["service_date"] == day.date]["hub_id"])]
    ids = sorted(served.index, key=lambda hub_id: hub_id not in timed)
    hubs = {hub_id: (str(served[hub_id]), hub_id in timed) for hub_id in ids}
    return day, asked["hub"] if asked.get("hub") in hubs else ids[0], hubs


def _draw(work: Work, tried: Stored, live: bool) -> str:
    """Draw the screen; if ``live``, without the parts that typing cannot change."""
    (day, hub_id, hubs), draft = _chosen(work), work.noted("card")
    remarks = [found for each in tried.card_warnings if (found := _ABOUT_A_ROW.match(each))]
    shown = [
        (at, row, line, [found[2] for found in remarks if int(found[1]) == at + _FIRST_ROW])
        for at, (row, line) in enumerate(zip(_rows(work), tried.lines, strict=True))
        if hub_id in (line.hubs or [hub_id]) and day.day_type in (line.day_types or [day.day_type])
    ]
    figures = next(each.headline for each in tried.dates if each.date == day.date)
    rules = work.edited.rules
    printed = [hub for hub, (_, is_timed) in hubs.items() if is_timed or hub == hub_id]
    here = rules[(rules["service_date"] == day.date) & rules["hub_id"].isin(printed)]
    return draw(
        "card",
        work,
        day=day,
        hub_id=hub_id,
        hubs=hubs,
        shown=shown,
        draft=draft,
        warnings=amiss([*work.edited.notes, *work.stored.warnings]),
        changed_since=bool(draft) and draft["began"] != card_stamp(work.path),
        figures=figures,
        points=figures and _points(figures),
        cards=[] if live else work.edited.cards(here),
    )


def _points(figures: Headline) -> list[Point]:
    """Place today's rule, the three cards and the planner's own."""
    shown = "yours" if figures["card"] == "own" else figures["card"]
    cards = {shown: figures["cards"], "today": figures["before"], **figures.get("choices", {})}
    return [
        Point(each["on_time_share"], each["missed_riders"], name, name == "today", name == shown)
        for name, each in cards.items()
    ]
