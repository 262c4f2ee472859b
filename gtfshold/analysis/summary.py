"""The one-screen summary of an analysis."""

import textwrap
from dataclasses import replace
from typing import Any

import pyarrow.compute as pc

from gtfshold.analysis.neighbours import summary_sentences
from gtfshold.analysis.sentences import baseline, headline_table
from gtfshold.analysis.store import Stored, to_frame
from gtfshold.cards.card import Card, make_cards
from gtfshold.cards.words import call_sentence
from gtfshold.wording import WIDTH, columns, count, listed, long_date, weight_note, wrapped

_MOST_DATES, _MOST_HUBS = 3, 3
_MOST_LINES = 28  # A Windows terminal opens with 30.


def summarise(stored: Stored) -> str:
    """Give the main hub's card, what the cards would do, the other hubs, and the assumptions."""
    about, hubs = (
        stored.about,
        stored.tables["hubs"].select(["hub_id", "hub_name", "kind", "pattern"]),
    )
    title = about["feed"]["name"] or about["feed"]["label"]
    if stored.plan is None:
        dates = listed((long_date(day["date"]) for day in about["dates"]), most=_MOST_DATES)
        return wrapped(f"{title}: no banks{f' on {dates}' if dates else ''}. {about['no_banks']}")
    timed = [hub for hub in hubs.to_pylist() if hub["kind"] != "meet"]
    main = hubs.slice(0, 1).to_pylist()[0]
    top = f"{count(len(timed), 'hub')} with timed transfers" if timed else "no timed transfers"
    card = _main_card(stored, main["hub_id"])
    rest = [
        "",
        *_headline(about),
        *_other_hubs(stored, timed),
        *map(
            wrapped, summary_sentences(stored.tables["rules"], [n.name for n in stored.neighbours])
        ),
        wrapped(" ".join(_assumed(each) for each in about["assumptions"][:3])),
    ]
    # The report has the whole card, so long lists of routes give way here until the screen fits.
    for width in (3 * WIDTH, WIDTH, WIDTH // 2, WIDTH // 3):
        text = "\n".join([wrapped(f"{title}: {top}."), "", *_card(card, width), *rest])
        if len(text.splitlines()) <= _MOST_LINES:
            break
    return text


def _main_card(stored: Stored, hub_id: str) -> Card:
    rules = stored.tables["rules"]
    rules = rules.filter(pc.equal(rules["hub_id"], hub_id))
    first_date = pc.equal(rules["service_date"], rules["service_date"][0].as_py())
    return make_cards(to_frame(rules.filter(first_date)))[0]


def _card(card: Card, most_letters: int) -> list[str]:
    title = f"The card for {card.hub_name}, {card.day_type}s."
    lines = [f"{title} When a late bus calls in riders, wait up to:"]
    one_for_last_trips = sum("Last trips" in each.covers[-1] for each in card.rules) == 1
    for each in card.rules:
        covers = "Last trips" if each.last_trips and one_for_last_trips else "; ".join(each.covers)
        covers = textwrap.shorten(covers, most_letters, placeholder=" ...")
        lines.append(f"  {covers}: {call_sentence(each.rule, with_grace=card.grace_s is None)}.")
    notes = replace(card, neighbours=[]).notes()  # They have lines of their own further down.
    return [wrapped(line) for line in [*lines, *(f"  {note}" for note in notes)]]


def _headline(about: dict[str, Any]) -> list[str]:
    commonest = sorted(about["dates"], key=lambda day: -day["same_service"]["days"])[:_MOST_DATES]
    shown = [day for day in about["dates"] if day in commonest]
    days = [day for day in shown if day["headline"]]
    without = [long_date(day["date"]) for day in shown if not day["headline"]]
    lines = []
    if days:
        before = baseline(days[0]["headline"])
        lines = [wrapped(f"A simulated day at timed transfers, from {before} to the cards:")]
        lines += columns(headline_table(days))
        lines += [wrapped(weight_note(about["settings"]["wait_weight"]))]
    notes = [f"No timed transfers on {listed(without)}."] if without else []
    if more := len(about["dates"]) - len(shown):
        notes.append(f"{count(more, 'more date')} in analysis.json.")
    if notes:
        lines.append(wrapped(" ".join(notes)))
    return [*lines, ""]


def _other_hubs(stored: Stored, timed: list[dict[str, Any]]) -> list[str]:
    hubs = stored.tables["hubs"].select(["hub_name", "kind", "nearly_timed"]).to_pylist()
    candidates = [hub for hub in hubs if hub["kind"] == "meet"]
    near = [hub["hub_name"] for hub in candidates if hub["nearly_timed"]]
    lines = []
    if timed:
        pattern = f" ({timed[0]['pattern']})" if timed[0]["pattern"] else ""
        names = [timed[0]["hub_name"] + pattern, *(hub["hub_name"] for hub in timed[1:])]
        lines.append(f"Timed hubs: {listed(names, most=_MOST_HUBS + 1)}.")
    if candidates:
        advice = (
            f" Nearly timed: {listed(near, most=_MOST_HUBS)}; if you time one, name it in the "
            "timed_hubs setting."
        )
        lines.append(
            f"Candidates, not counted above: {count(len(candidates), 'place')} where buses meet, "
            f"perhaps by chance.{advice if near else ''}"
        )
    return list(map(wrapped, lines))


def _assumed(assumption: dict[str, str]) -> str:
    return f"{assumption['name']} ({assumption['source']}): {assumption['text']}."
