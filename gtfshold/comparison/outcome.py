"""Everything that a comparison finds, its JSON, and its summary, whose sentences the page uses."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import pandas as pd
import pyarrow as pa

from gtfshold.arrays import Ints
from gtfshold.comparison.carrying import FATES, CardPair, OldEdit, follow_edits, pair_cards
from gtfshold.comparison.findings import Finding, find_findings, moved_banks, route_notes
from gtfshold.comparison.pairing import Matching, match
from gtfshold.comparison.sides import WHEN, Side, pair_days
from gtfshold.comparison.verdicts import CHANGES, changes_table, judge, named_changes
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.settings import NUMBERS, OTHERS, Settings
from gtfshold.model.forecast import PRESETS
from gtfshold.wording import columns, count, listed, long_date, wrapped

_HOW_FILES_ARE_READ = ("encoding", "date_order", "observed_columns", "ridership_columns")
_COUNTED = ("Riders on board", "Riders changing")


def differing_assumptions(before: Side, after: Side) -> list[str]:
    """Word each difference, such as "onboard: 15 before, 30 after"."""
    old, new = _assumed(before), _assumed(after)
    found = [
        f"{name}: {old[name]} before, {new[name]} after"
        for name in old
        if name in new and old[name] != new[name]
    ]
    one, other = before.source.stored, after.source.stored
    if one.fits != other.fits and old["lateness"] == new["lateness"]:
        found.append("lateness: fitted to other observations")
    if one.settings.overrides != other.settings.overrides:
        found.append("the overrides in the settings")
    return found


def _assumed(side: Side) -> dict[str, str]:
    settings: Settings = side.source.stored.settings
    keys = [key for key in (*NUMBERS, *OTHERS) if key not in _HOW_FILES_ARE_READ]
    found = {key: _in_words(settings[key]) for key in keys}
    found["lateness"] = settings["lateness"] if settings["lateness"] in PRESETS else "fitted"
    found["gtfshold's version"] = side.about["gtfshold_version"]
    for each in side.about["assumptions"]:
        if each["name"] in _COUNTED:
            found[each["name"].lower()] = "assumed" if each["source"] == "assumed" else "counted"
    return found


def _in_words(value: Any) -> str:
    if isinstance(value, list):
        return listed(map(_in_words, value)) or "none"
    if isinstance(value, bool):
        return str(value).lower()
    return "not set" if value is None else str(value)


FORMAT_VERSION = 1
COUNTED = ("lost", "last_lost", "gained", "tighter", "looser", "rule", "unchanged")


@dataclass(frozen=True)
class Outcome:
    """Two timetables, compared.

    Attributes:
        judged, named: See :func:`judge` and :func:`named_changes`.
        table: changes.csv.
        notes, chance_notes: On renumbered routes and moved banks; and on moved chance meets.
        holds: The new rules' editable columns, with any edits carried over.
        assumptions: Those that differ.
        cautions, warnings: As each :class:`Side` has them.
    """

    matching: Matching
    judged: pd.DataFrame
    named: pd.DataFrame
    table: pa.Table
    findings: list[Finding]
    notes: list[str]
    chance_notes: list[str]
    cards: list[CardPair]
    edits: list[OldEdit]
    holds: dict[str, Ints]
    assumptions: list[str]
    cautions: list[str]
    warnings: list[str]

    def edits_by_fate(self) -> dict[str, list[OldEdit]]:
        """Group the edits, from those that most need the planner's eye."""
        return {fate: list(own) for fate, own in groupby(self.edits, lambda edit: edit.fate)}

    def counts(self, timed: bool) -> dict[str, int]:
        """Count the timed connections, or the chance meets, by each of ``COUNTED``."""
        rows = self.judged[self.judged["timed"] == timed]
        found = {change: int((rows["change"] == change).sum()) for change in (*CHANGES, "")}
        found |= {"last_lost": int(rows["last"].sum()), "unchanged": found[""]}
        return {name: found[name] for name in COUNTED}

    def as_dict(self) -> dict[str, Any]:
        """Give what ``gtfshold compare --json`` prints."""
        days, names = self.matching.days, self.matching.places.names
        return {
            "format_version": FORMAT_VERSION,
            **{when: side.name for when, side in zip(WHEN, self.matching.sides, strict=True)},
            "days": [
                {"day_type": day.day_type}
                | {w: date or None for w, date in zip(WHEN, day.dates, strict=True)}
                for day in days
            ],
            "counts": {"timed": self.counts(True), "chance": self.counts(False)},
            "findings": [
                {
                    key: getattr(each, key)
                    for key in ("change", "timed", "text", "connections", "last")
                }
                | {"hub_name": None if each.place is None else names[each.place]}
                for each in self.findings
            ],
            "notes": [*self.notes, *self.chance_notes],
            "cards": [
                {"hub_name": names[card.place], "day_type": days[card.day].day_type}
                | {key: getattr(card, key) for key in ("timed", "change", *WHEN)}
                for card in self.cards
                if card.change
            ],
            "edits": [dict(vars(edit)) for edit in self.edits],
            "differing_assumptions": self.assumptions,
            "warnings": [*self.cautions, *self.warnings],
            "changes": self.table.to_pylist(),
        }


def compare_sides(before: Side, after: Side, carry_edits: bool) -> Outcome:
    """Match the two timetables, judge every connection, and word what has changed."""
    days, left_out = pair_days(before, after)
    if not days:
        raise GtfsholdError(
            f"There is no type of day to compare: {_dates(before)}, and {_dates(after)}. Analyse "
            "both for a weekday, or for the same other type of day."
        )
    matching = match((before, after), days)
    edits, new_holds = follow_edits(matching, carry_edits)
    holds = before.edited.columns, new_holds
    judged = judge(matching, holds)
    named = named_changes(matching, judged)
    return Outcome(
        matching=matching,
        judged=judged,
        named=named,
        table=changes_table(matching, named, holds),
        findings=find_findings(matching, judged, named),
        notes=[*route_notes(matching, judged), *moved_banks(matching, judged, timed=True)],
        chance_notes=moved_banks(matching, judged, timed=False),
        cards=pair_cards(matching, holds),
        edits=edits,
        holds=new_holds,
        assumptions=differing_assumptions(before, after),
        cautions=[*before.cautions, *after.cautions, *left_out],
        warnings=[f"{side.name}: {text}" for side in (before, after) for text in side.warnings],
    )


def _dates(side: Side) -> str:
    dates = listed((long_date(day["date"]) for day in side.about["dates"]), most=3)
    return f"{side.name} has {dates or 'no timetabled day'}"


NO_CHANGE = "No change: no connection is lost, gained, tighter or looser, and no rule differs."
HEADINGS = {
    "lost": "Lost",
    "last_lost": "Last ones lost",
    "gained": "Gained",
    "tighter": "Tighter",
    "looser": "Looser",
    "rule": "Rule only",
    "unchanged": "Same",
}
KINDS = {True: "Timed connections", False: "Chance meets"}
_MOST_LINES = 27  # A Windows terminal opens with 30.
_MOST_NAMED = 3


def summarise(result: Outcome) -> str:
    """Give the totals, the worst findings that fit, and what the planner now has to do."""
    before, after = result.matching.sides
    top = [
        f"From {before.name} to {after.name}: {days_compared(result)}.",
        assumptions_sentence(result),
    ]
    top = [wrapped(text) for text in top if text]
    top += ["", *columns(counts_table(result))] if len(result.table) else [NO_CHANGE]
    top += wrapped(losses_sentence(result)).splitlines()
    notes = result.notes if result.notes or result.findings else result.chance_notes
    if (more := len(notes) - _MOST_NAMED) > 0:
        notes = [*notes[:_MOST_NAMED], f"({count(more, 'more note')} in changes.html.)"]
    end = [
        wrapped(text)
        for text in (" ".join(notes), cards_sentence(result), edits_sentence(result))
        if text
    ]
    room = _MOST_LINES - len("\n".join([*top, *end]).splitlines()) - 2
    return "\n\n".join(
        "\n".join(part) for part in (top, _worst(result.findings, room), end) if part
    )


def days_compared(result: Outcome) -> str:
    """Write "weekdays (2026-02-18 against 2026-07-07)", and so on."""
    days = []
    for day in result.matching.days:
        dates = dict.fromkeys(date or "no service" for date in day.dates)
        days.append(f"{day.label} ({' against '.join(dates)})")
    return listed(days, most=_MOST_NAMED)


def counts_table(result: Outcome) -> list[list[str]]:
    """Lay out the totals, with a heading row."""
    rows = [
        [name, *(f"{n:,}" for n in result.counts(timed).values())] for timed, name in KINDS.items()
    ]
    return [["", *(HEADINGS[name] for name in COUNTED)], *rows]


def assumptions_sentence(result: Outcome) -> str:
    """Warn of assumptions that differ, if any do."""
    if not result.assumptions:
        return ""
    return (
        "The two analyses made different assumptions, so not every change is the timetable's: "
        f"{'; '.join(result.assumptions)}."
    )


def losses_sentence(result: Outcome) -> str:
    """Say which routes and hubs most of the losses fall on: the timed ones, if any are lost."""
    lost = result.named[result.named["change"] == "lost"]
    kind = "timed losses" if lost["timed"].any() else "losses"
    lost = lost[lost["timed"]] if lost["timed"].any() else lost
    if sum(each.change == "lost" for each in result.findings) <= _MOST_NAMED:
        return ""
    feeder, onward = lost["from_route_name"], lost["to_route_name"]
    routes = Counter([*feeder, *onward[onward != feeder]])
    hubs = Counter(lost["place"].map(result.matching.places.names))
    route, hub = (
        listed(f"{name} ({number:,})" for name, number in most.most_common(2))
        for most in (routes, hubs)
    )
    return f"Most {kind} are on routes {route}, and at {hub}."


def cards_sentence(result: Outcome) -> str:
    """Name the timed hubs' cards that have changed, and count the others."""
    days: dict[tuple[bool, int], list[str]] = defaultdict(list)
    for card in result.cards:
        if card.timed and card.change:
            days[card.change == "withdrawn", card.place].append(
                result.matching.days[card.day].label
            )
    sentences = []
    for withdrawn, what in ((False, "give out again"), (True, "take back")):
        hubs = [
            f"{result.matching.places.names[place]} ({', '.join(labels)})"
            for (gone, place), labels in days.items()
            if gone == withdrawn
        ]
        if hubs:
            sentences.append(f"Cards to {what}: {listed(hubs, most=_MOST_NAMED)}.")
    if others := {card.place for card in result.cards if card.change and not card.timed}:
        sentences = sentences or ["No timed hub's card changes."]
        sentences.append(f"Cards for chance meets change at {count(len(others), 'place')}.")
    return " ".join(sentences) or "No card changes."


def edits_sentence(result: Outcome) -> str:
    """Say what becomes of the planner's edits, and offer to carry them over."""
    if not result.edits:
        return ""
    fates, after = result.edits_by_fate(), result.matching.sides[1]
    first = "" if after.source.folder else f"analyse {after.name}, compare with that folder, and "
    orphans = (f"t{edit.connection[1:]}" for edit in fates.get("no connection", ()))
    more = {
        "no connection": f" ({listed(orphans, most=1)})",
        "carried": f" to {after.name} (run gtfshold report on it before you print)",
        "can be carried": f": {first}add --carry-edits",
    }
    told = (f"{len(edits):,} {FATES[fate]}{more.get(fate, '')}" for fate, edits in fates.items())
    return f"Of your {count(len(result.edits), 'edited rule')}: {'; '.join(told)}."


def label(finding: Finding) -> str:
    """Say what sort of change a finding is."""
    return "Last connection" if finding.last == finding.connections else finding.change.capitalize()


def _worst(findings: list[Finding], room: int) -> list[str]:
    """Share out some lines. Timed connections have most, unless only chance meets are lost."""
    timed, chance = ([each for each in findings if each.timed == kind] for kind in KINDS)
    lost = [any(each.change == "lost" for each in own) for own in (timed, chance)]
    share = 2 * room // 3 if lost == [False, True] else room // 3
    lines = _section(timed, room - len(_section(chance, share)))
    return lines + _section(chance, room - len(lines))


def _section(findings: list[Finding], room: int) -> list[str]:
    """Give a heading, and as many findings as fit, though one at least.

    A long list of last connections does not crowd out the worst loss in the rest of the day.
    """
    ordinary = [each for each in findings if each.change == "lost" and not each.last][:1]
    lines: dict[Finding, list[str]] = {}
    for each in dict.fromkeys([*findings[:_MOST_NAMED], *ordinary, *findings[:room]]):
        own = wrapped(f"  {label(each)}: {each.text}").splitlines()
        if lines and sum(map(len, lines.values())) + len(own) >= room:
            break
        lines[each] = own
    if not lines:
        return []
    part = f" ({len(lines)} of {len(findings):,})" if len(lines) < len(findings) else ""
    shown = (line for each in sorted(lines, key=lambda each: each.rank) for line in lines[each])
    return [f"{KINDS[findings[0].timed]}, worst first{part}:", *shown]
