"""The one-screen summary of a comparison, whose sentences the page also uses."""

from collections import Counter, defaultdict

from gtfshold.comparison.edits import FATES
from gtfshold.comparison.findings import Finding
from gtfshold.comparison.result import COUNTED, Result
from gtfshold.wording import columns, count, listed, wrapped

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


def summarise(result: Result) -> str:
    """Give the totals, the worst findings that fit, and what the planner now has to do."""
    before, after = result.matching.sides
    top = [
        f"From {before.name} to {after.name}: {days_compared(result)}.",
        assumptions_sentence(result),
    ]
    top = [wrapped(text) for text in top if text]
    top += ["", *columns(counts_table(result))] if len(result.table) else [NO_CHANGE]
    top += wrapped(losses_sentence(result)).splitlines()
    notes = result.notes or result.chance_notes * (not result.findings)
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


def days_compared(result: Result) -> str:
    """Write "weekdays (2026-02-18 against 2026-07-07)", and so on."""
    days = []
    for day in result.matching.days:
        dates = dict.fromkeys(date or "no service" for date in day.dates)
        days.append(f"{day.label} ({' against '.join(dates)})")
    return listed(days, most=_MOST_NAMED)


def counts_table(result: Result) -> list[list[str]]:
    """Lay out the totals, with a heading row."""
    rows = [
        [name, *(f"{n:,}" for n in result.counts(timed).values())] for timed, name in KINDS.items()
    ]
    return [["", *(HEADINGS[name] for name in COUNTED)], *rows]


def assumptions_sentence(result: Result) -> str:
    """Warn of assumptions that differ, if any do."""
    if not result.assumptions:
        return ""
    return (
        "The two analyses made different assumptions, so not every change is the timetable's: "
        f"{'; '.join(result.assumptions)}."
    )


def losses_sentence(result: Result) -> str:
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


def cards_sentence(result: Result) -> str:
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
        sentences += [f"Cards to {what}: {listed(hubs, most=_MOST_NAMED)}."] * bool(hubs)
    if others := {card.place for card in result.cards if card.change and not card.timed}:
        sentences = sentences or ["No timed hub's card changes."]
        sentences.append(f"Cards for chance meets change at {count(len(others), 'place')}.")
    return " ".join(sentences) or "No card changes."


def edits_sentence(result: Result) -> str:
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
    part = f" ({len(lines)} of {len(findings):,})" * (len(lines) < len(findings))
    shown = (line for each in sorted(lines, key=lambda each: each.rank) for line in lines[each])
    return [f"{KINDS[findings[0].timed]}, worst first{part}:", *shown]
