"""A comparison on one screen. The page has the same sentences and tables."""

from collections import Counter

import pandas as pd

from gtfshold.cards.headline import Headline, riders_a_day
from gtfshold.comparison.carrying import CARD_FATES, FATES
from gtfshold.comparison.findings import Finding, grouped
from gtfshold.comparison.outcome import Compared
from gtfshold.wording import columns, count, listed, wrapped

NO_CHANGE = "No change: no connection is lost, gained, tighter or looser, and no rule differs."
KINDS = {True: "Timed connections", False: "Chance meets"}
TOTALS = ("lost", "tighter", "same", "looser", "gained")  # Every connection is one of these.
HEADLINE_NOTE = (
    "Both timetables carry the old one's riders, on the same roads, under the old card. Riders who "
    "lose their bus count as left behind."
)
_MOST_LINES = 27  # A Windows terminal opens with 30.
_MOST_NAMED = 3


def summarise(result: Compared) -> str:
    """Give the totals, the worst findings that fit, and what the planner now has to do."""
    before, after = result.matching.sides
    title = f"From {before.name} to {after.name}: {days_compared(result, _MOST_NAMED)}."
    top = [wrapped(f"{title} {assumptions_sentence(result)}")]
    if len(result.table):
        span = "All days together" if result.matching.days[1:] else "In one day"
        rows = totals_table(span, {KINDS[timed]: result.of_kind(timed) for timed in KINDS})
        top.append("\n".join(columns(rows)))
        if rows := headline_table(result, "to"):  # The page has every day's.
            top.append("\n".join([*columns(rows[:2]), wrapped(HEADLINE_NOTE)]))
    else:
        top.append(NO_CHANGE)
    notes = result.notes
    if (more := len(notes) - _MOST_NAMED) > 0:
        notes = [*notes[:_MOST_NAMED], f"({count(more, 'more note')} in changes.html.)"]
    sentences = " ".join(notes), cards_sentence(result), edits_sentence(result)
    end = "\n".join(wrapped(text) for text in sentences if text)
    room = _MOST_LINES - len("\n\n".join([*top, end]).splitlines()) - 1
    return "\n\n".join(filter(None, [*top, _worst(result.findings, room), end]))


def _worst(findings: list[Finding], room: int) -> str:
    """List the findings that fit in some lines. Each kind's worst loss is always among them."""
    losses = grouped((each for each in findings if each.change == "lost"), lambda each: each.timed)
    always, shown = [*findings[:1], *(own[0] for own in losses.values())], dict[Finding, str]()
    for each in dict.fromkeys([*always, *findings[:room]]):
        label = "Last connection" if each.last == each.connections else each.change.capitalize()
        text = wrapped(f"  {label}: {each.text}")
        if each not in always and "\n".join([*shown.values(), text]).count("\n") + 3 > room:
            break
        shown[each] = text
    lines = []
    for timed, own in grouped(findings, lambda each: each.timed).items():
        if texts := [shown[each] for each in own if each in shown]:
            lines += [f"{KINDS[timed]}, worst first ({len(texts)} of {len(own):,}):", *texts]
    return "\n".join(lines)


def days_compared(result: Compared, most: int = 0) -> str:
    """Write "weekdays (2026-02-18 against 2026-07-07)", and so on."""
    days = result.matching.days
    dates = (" against ".join(dict.fromkeys(d or "no service" for d in day.dates)) for day in days)
    return listed((f"{day.label} ({own})" for day, own in zip(days, dates, strict=True)), most=most)


def totals(rows: pd.DataFrame) -> dict[str, int]:
    """Count some connections by each of ``TOTALS``. A new rule alone leaves one the same."""
    counts = Counter(rows["change"].replace(["rule", ""], "same").tolist())
    return {change: counts[change] for change in TOTALS}


def totals_table(title: str, parts: dict[str, pd.DataFrame]) -> list[list[str]]:
    """Lay out the :func:`totals` of some sets of connections, and their sums."""
    rows = [[title, *map(str.capitalize, TOTALS), "In all"]]
    for name, own in parts.items():
        numbers = (*totals(own).values(), len(own))
        rows.append([name[0].upper() + name[1:], *(f"{number:,}" for number in numbers)])
    return rows


def headline_table(result: Compared, arrow: str) -> list[list[str]]:
    """Lay out each day's headline, before and after, under a heading row; or nothing."""

    def cells(figures: Headline) -> tuple[str, ...]:
        riders = (riders_a_day(figures[name]) for name in ("missed_riders", "stranded_riders"))
        return *riders, f"{figures['on_time_share']:.1%}"

    rows = [
        [day.label[0].upper() + day.label[1:], riders_a_day(old["transfer_riders"])]
        + [f"{one} {arrow} {other}" for one, other in zip(cells(old), cells(new), strict=True)]
        for day, (old, new) in zip(result.matching.days, result.headlines, strict=True)
        if old and new
    ]
    heading = ["Simulated, with the card", "Riders changing", "Left behind", "Stranded", "On time"]
    return [heading, *rows] if rows else []


def assumptions_sentence(result: Compared) -> str:
    """Warn of assumptions that differ, if any do."""
    warning = "The two analyses made different assumptions, so not every change is the timetable's"
    return f"{warning}: {'; '.join(result.assumptions)}." if result.assumptions else ""


def cards_sentence(result: Compared) -> str:
    """Name the timed hubs' cards to give out again, and those to take back."""
    sentences, names, days = [], result.matching.places.names, result.matching.days
    changed = [card for card in result.cards if card.timed and card.change]
    for withdrawn, cards in grouped(changed, lambda card: card.change == "withdrawn").items():
        hubs = [
            f"{names[place]} ({', '.join(days[card.day].label for card in own)})"
            for place, own in grouped(cards, lambda card: card.place).items()
        ]
        what = "take back" if withdrawn else "give out again"
        sentences.append(f"Cards to {what}: {listed(hubs, most=_MOST_NAMED)}.")
    return " ".join(sentences) or "No timed hub's card changes."


def edits_sentence(result: Compared) -> str:
    """Say what becomes of the planner's edits, and offer to carry them over."""
    edits, card = result.carried.edits, CARD_FATES.get(result.carried.card, "")
    if not edits:
        return card
    fates, after = grouped(edits, lambda edit: edit.fate), result.matching.sides[1]
    first = "" if after.source.folder else f"analyse {after.name}, compare with that folder, and "
    orphans = (f"t{edit.connection[1:]}" for edit in fates.get("no connection", ()))
    more = {
        "no connection": f" ({listed(orphans, most=1)})",
        "carried": f" to {after.name} (run gtfshold report on it before you print)",
        "can be carried": f": {first}add --carry-edits",
    }
    told = (f"{len(own):,} {FATES[fate]}{more.get(fate, '')}" for fate, own in fates.items())
    return f"{card} Of your {count(len(edits), 'edited rule')}: {'; '.join(told)}.".lstrip()
