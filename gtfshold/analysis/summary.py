"""The one-screen summary of an analysis."""

from collections.abc import Iterator
from typing import Any

import pyarrow.compute as pc

from gtfshold.analysis.store import Stored, to_frame
from gtfshold.cards.card import Card
from gtfshold.cards.headline import (
    calls_sentence,
    headline_rows,
    in_force_row,
    riders_a_day,
    verdict,
)
from gtfshold.cards.words import APPROXIMATE, CANDIDATE
from gtfshold.wording import WIDTH, columns, count, listed, long_date, wrapped

_MOST_DATES, _MOST_HUBS = 3, 3
_MOST_WORDS = 100


def summarise(stored: Stored) -> str:
    """Give the main hub's card, what the cards would do, the other hubs, and the assumptions."""
    title = stored.agency
    if stored.plan is None:
        dates = listed((long_date(day.date) for day in stored.dates), most=_MOST_DATES)
        return wrapped(f"{title}: no banks{f' on {dates}' if dates else ''}. {stored.no_banks}")
    hubs = stored.tables["hubs"].to_pylist()
    timed = [hub for hub in hubs if hub["kind"] != "meet"]
    top = f"{count(len(timed), 'hub')} with timed transfers" if timed else "no timed transfers"
    card = _main_card(stored, hubs[0]["hub_id"])
    paragraphs = [
        *_bad_news(stored, card.date),
        f"{title}: {top}.",
        *([stored.observed.text] if stored.observed else []),
        "",
        *_card(card),
        "",
        *_headline(stored, card.date),
        *_left_off(card),
        *_timed_hubs(timed),
        *_candidates([hub for hub in hubs if hub["kind"] == "meet"]),
        *_other_operators(stored),
        " ".join(f"{each.name} ({each.source}): {each.text}." for each in stored.assumptions[:3]),
    ]
    return "\n".join(map(wrapped, paragraphs))


def _main_card(stored: Stored, hub_id: str) -> Card:
    """Give the hub's card on the first date when it is timed, if there is one."""
    rules = stored.tables["rules"]
    rules = to_frame(rules.filter(pc.equal(rules["hub_id"], hub_id)))
    date = rules["service_date"].iloc[int((rules["kind"] != "meet").argmax())]
    return stored.cards(rules[rules["service_date"] == date])[0]


def _bad_news(stored: Stored, date: str) -> list[str]:
    """Give the verdict on the card's own date, or else on the first other one that has any."""
    days = sorted(stored.dates, key=lambda day: day.date != date)
    told = ((day.day_type, verdict(day.headline)) for day in days if day.headline)
    return [f"{day_type.capitalize()}s: {text}" for day_type, text in told if text][:1]


def _card(card: Card) -> list[str]:
    """Give its lines, and as many of its notes as keep it short. The report has them all."""
    title = f"{'Your' if card.own else 'The'} card for {card.hub_name}, {card.day_type}s."
    text = [*card.issued, f"{title} When a late bus calls in riders, wait up to:"]
    text += [f"  {line}" for line in card.rules()]
    notes = card.reading()
    for note in (
        *(note for note in card.cautions if note in (CANDIDATE, APPROXIMATE)),
        card.routes(),
    ):
        if len(" ".join([*text, *notes, note]).split()) <= _MOST_WORDS and len(note) <= WIDTH:
            notes.append(note)
    return [*text, f"  {' '.join(notes)}"] if notes else text


def _left_off(card: Card) -> list[str]:
    why = " ".join(card.left_off)
    if len(why) > 2 * WIDTH:
        return ["Some routes there do not wait; the printed card names them, and says why."]
    return [why] if why else []


def _headline(stored: Stored, date: str) -> list[str]:
    """Set the cards side by side on one date, and say what the one in force does on the others."""
    by_use = sorted(stored.dates, key=lambda d: (d.date != date, -d.same_service.days))
    shown = [day for day in stored.dates if day in by_use[:_MOST_DATES]]
    lines, notes = [], []
    for day in shown:
        name, headline = long_date(day.date), day.headline
        if headline and day.date == date:
            rows = headline_rows(headline)
            rows[0][0] = f"{name}, simulated"
            rows[in_force_row(headline)][0] += " (above)"
            lines = [*columns(rows), calls_sentence(headline)]
        elif headline:
            before, after = (
                riders_a_day(headline[s]["missed_riders"]) for s in ("before", "cards")
            )
            notes.append(f"{name}: left behind, {before} to {after}.")
    if without := [long_date(day.date) for day in shown if not day.headline]:
        notes.append(f"No timed transfers on {listed(without)}.")
    if more := len(stored.dates) - len(shown):
        notes.append(f"{count(more, 'more date')} in analysis.json.")
    return [*lines, " ".join(notes), ""] if notes else [*lines, ""]


def _timed_hubs(hubs: list[dict[str, Any]]) -> list[str]:
    """Name them, the busiest first and with its pattern."""
    names = [hub["hub_name"] for hub in hubs]
    if hubs and hubs[0]["pattern"]:
        names[0] += f" ({hubs[0]['pattern']})"
    return [f"Timed hubs: {listed(names, most=_MOST_HUBS + 1)}."] if hubs else []


def _candidates(hubs: list[dict[str, Any]]) -> list[str]:
    text = (
        f"Candidates, not counted above: {count(len(hubs), 'place')} where buses meet, perhaps by "
        "chance."
    )
    if near := [hub["hub_name"] for hub in hubs if hub["nearly_timed"]]:
        text += (
            f" Nearly timed: {listed(near, most=_MOST_HUBS)}; if you time one, name it in the "
            "timed_hubs setting."
        )
    return [text] if hubs else []


def _other_operators(stored: Stored) -> Iterator[str]:
    """Say where buses wait for each operator."""
    for name in (each.name for each in stored.neighbours):
        hubs = stored.frame("rules").query("from_feed == @name")["hub_name"].value_counts()
        places = listed(hubs.index, most=_MOST_HUBS)
        found = f"{count(hubs.sum(), 'connection')} on these dates, at {places}"
        yield f"From {name}: {found if len(hubs) else 'no connection'}."
