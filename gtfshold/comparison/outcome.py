"""Everything that a comparison finds, its JSON, and its summary, whose sentences the page uses."""

from collections import Counter
from itertools import chain
from typing import Any

import pandas as pd

from gtfshold.analysis.store import Stored
from gtfshold.arrays import distinct
from gtfshold.cards.headline import Headline, Trial, riders_a_day
from gtfshold.cards.rule import CallRules
from gtfshold.comparison import carrying
from gtfshold.comparison.carrying import CARD_FATES, FATES, CardPair
from gtfshold.comparison.findings import Finding, find_findings, grouped, moved_banks, route_notes
from gtfshold.comparison.pairing import Matching, match
from gtfshold.comparison.sides import WHEN, DayPair, Side, pair_days, rows_by
from gtfshold.comparison.verdicts import CHANGES, changes_table, judge, named_changes
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.settings import NUMBERS, OTHERS
from gtfshold.model.forecast import PRESETS
from gtfshold.wording import columns, count, listed, long_date, wrapped

FORMAT_VERSION = 1
NO_CHANGE = "No change: no connection is lost, gained, tighter or looser, and no rule differs."
KINDS = {True: "Timed connections", False: "Chance meets"}
COUNTED = ("lost", "last_lost", "gained", "tighter", "looser", "rule", "unchanged")
TOTALS = ("lost", "tighter", "same", "looser", "gained")  # Every connection is one of these.
_UNRELATED_SHARE = 0.1  # Of the stops: two versions of one network have far more in common.
_HEADLINE_SHARE = 0.75  # Of a day's timed connections, for a side's own headline to stand for them.
_HOW_FILES_ARE_READ = ("encoding", "date_order", "observed_columns", "ridership_columns")
_COUNTED = ("Riders on board", "Riders changing")
_OF_A_FINDING = ("change", "timed", "text", "connections", "last")
_MOST_LINES = 27  # A Windows terminal opens with 30.
_MOST_NAMED = 3


def _differing_assumptions(before: Stored, after: Stored) -> list[str]:
    """Word each difference, such as "onboard: 15 before, 30 after"."""
    old, new = _assumed(before), _assumed(after)
    found = [
        f"{name}: {old[name]} before, {new[name]} after"
        for name in old
        if name in new and old[name] != new[name]
    ]
    if before.fits != after.fits and old["lateness"] == new["lateness"]:
        found.append("lateness: fitted to other observations")
    if before.settings.overrides != after.settings.overrides:
        found.append("the overrides in the settings")
    return found


def _assumed(stored: Stored) -> dict[str, str]:
    settings, about = stored.settings, stored.about
    keys = [key for key in (*NUMBERS, *OTHERS) if key not in _HOW_FILES_ARE_READ]
    found = {key: _in_words(settings[key]) for key in keys}
    found["lateness"] = settings["lateness"] if settings["lateness"] in PRESETS else "fitted"
    found["card"] = "your own" if about["card"] == "own" else about["card"]
    found["gtfshold's version"] = about["gtfshold_version"]
    for each in about["assumptions"]:
        if each["name"] in _COUNTED:
            found[each["name"].lower()] = "assumed" if each["source"] == "assumed" else "counted"
    return found


def _in_words(value: Any) -> str:
    if isinstance(value, list):
        return listed(map(_in_words, value)) or "none"
    if isinstance(value, bool):
        return str(value).lower()
    return "not set" if value is None else str(value)


class Compared:
    """Two timetables, compared.

    Attributes:
        judged, named: See :func:`judge` and :func:`named_changes`.
        table: changes.csv.
        notes, chance_notes: On renumbered routes and moved banks; and on moved chance meets.
        headlines: For each day, before and after; see :func:`_headlines`.
        assumptions: Those that differ.
        cautions, warnings: As each :class:`Side` has them.
    """

    def __init__(self, before: Side, after: Side, carry_edits: bool) -> None:
        days, left_out = pair_days(before, after)
        if not days:
            raise GtfsholdError(
                f"There is no type of day to compare: {_dates(before)}, and {_dates(after)}. "
                "Analyse both for a weekday, or for the same other type of day."
            )
        self.matching = matching = match((before, after), days)
        self.carried = carrying.follow_edits(matching, carry_edits)
        in_force = before.edited, self.carried.in_force
        holds = in_force[0].columns, in_force[1].columns
        self.judged = judged = judge(matching, holds)
        self.named = named_changes(matching, judged)
        self.table = changes_table(matching, self.named, holds)
        self.findings = find_findings(matching, judged, self.named)
        self.notes = [*route_notes(matching, judged), *moved_banks(matching, judged, timed=True)]
        self.chance_notes = moved_banks(matching, judged, timed=False)
        self.cards = carrying.pair_cards(matching, in_force)

        old, new = (own.simulated() for own in in_force)
        headlines = _headlines(old, 0, days, judged), _headlines(new, 1, days, judged)
        self.headlines = list(zip(*headlines, strict=True))
        self.assumptions = _differing_assumptions(old, new)
        self.cautions = [*_unrelated(matching), *before.cautions, *after.cautions, *left_out]
        self.cautions += carrying.renamed_on_card(matching)
        self.warnings = [
            f"{side.name}: {text}" for side in matching.sides for text in side.warnings
        ]
        self.warnings += [note for note in in_force[1].notes if note not in after.edited.notes]

    def cards_to_act_on(self) -> dict[str, list[CardPair]]:
        """Give the timed hubs' cards to "give out again" and to "take back", if there are any."""
        cards = [card for card in self.cards if card.timed and card.change]
        found = {
            "give out again": [card for card in cards if card.change != "withdrawn"],
            "take back": [card for card in cards if card.change == "withdrawn"],
        }
        return {what: own for what, own in found.items() if own}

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
                {key: getattr(each, key) for key in _OF_A_FINDING}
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
            "edits": [dict(vars(edit)) for edit in self.carried.edits],
            "own_card": self.carried.card or None,
            "headlines": [
                {"day_type": day.day_type} | dict(zip(WHEN, pair, strict=True))
                for day, pair in zip(days, self.headlines, strict=True)
            ],
            "differing_assumptions": self.assumptions,
            "warnings": [*self.cautions, *self.warnings],
            "changes": self.table.to_pylist(),
        }


def _headlines(
    stored: Stored, at: int, days: list[DayPair], judged: pd.DataFrame
) -> list[Headline | None]:
    """Give one side's own headline for each day, under the card in force.

    A draft may break a bank so badly that it is no longer timed, and drops out of the headline.
    The connections that either side times are then simulated, and ``timed`` is false.
    """
    dates = [day["date"] for day in stored.about["dates"]]
    rows = judged.loc[judged["timed"], f"rule_{WHEN[at]}"].to_numpy()
    either = stored.frame("rules")[["service_date", "kind"]].take(distinct(rows[rows >= 0]))
    covered = (either["kind"] != "meet").groupby(either["service_date"]).mean().to_dict()
    own = {
        day["date"]: day["headline"]
        for day in stored.about["dates"]
        if day["headline"] and covered.get(day["date"], 1) >= _HEADLINE_SHARE
    }
    rows = either.index[~either["service_date"].isin(own)].to_numpy()
    found = dict(own)
    if stored.plan and len(rows):
        rules = stored.tables["rules"]
        trial = Trial(stored.plan, rules, rows, stored.settings)
        more = trial.headlines(stored.about["card"], CallRules.of(rules), {})
        found |= {dates[number]: headline for number, headline in more.items()}
    return [
        {"timed": date in own, "transfer_riders": found[date]["transfer_riders"]}
        | found[date]["cards"]
        if (date := day.dates[at]) in found
        else None
        for day in days
    ]


def _unrelated(matching: Matching) -> list[str]:
    if matching.places.shared >= _UNRELATED_SHARE:
        return []
    before, after = matching.sides
    return [
        f"{'Almost nothing' if matching.places.shared else 'Nothing'} matches: {before.name} and "
        f"{after.name} have {'hardly a' if matching.places.shared else 'no'} stop in common, so "
        "these may be different networks. Check that both are feeds of yours."
    ]


def _dates(side: Side) -> str:
    dates = listed((long_date(day["date"]) for day in side.about["dates"]), most=3)
    return f"{side.name} has {dates or 'no timetabled day'}"


def summarise(result: Compared) -> str:
    """Give the totals, the worst findings that fit, and what the planner now has to do."""
    before, after = result.matching.sides
    top = [wrapped(f"From {before.name} to {after.name}: {days_compared(result)}.")]
    top += wrapped(assumptions_sentence(result)).splitlines()
    top += ["", *columns(_counts_table(result))] if len(result.table) else [NO_CHANGE]
    top += wrapped(losses_sentence(result)).splitlines()
    if len(result.table) and (rows := headline_table(result, "to")):  # The page has every day's.
        top += ["", *columns(rows[:2]), *wrapped(headline_note(result)).splitlines()]
    notes = result.notes if result.notes or result.findings else result.chance_notes
    if (more := len(notes) - _MOST_NAMED) > 0:
        notes = [*notes[:_MOST_NAMED], f"({count(more, 'more note')} in changes.html.)"]
    end = [" ".join(notes), cards_sentence(result), edits_sentence(result)]
    end = [wrapped(text) for text in end if text]
    room = _MOST_LINES - len("\n".join([*top, *end]).splitlines()) - 2
    return "\n\n".join(
        "\n".join(part) for part in (top, _worst(result.findings, room), end) if part
    )


def days_compared(result: Compared, most: int = _MOST_NAMED) -> str:
    """Write "weekdays (2026-02-18 against 2026-07-07)", and so on."""
    days = []
    for day in result.matching.days:
        dates = dict.fromkeys(date or "no service" for date in day.dates)
        days.append(f"{day.label} ({' against '.join(dates)})")
    return listed(days, most=most)


def totals(pairs: pd.DataFrame) -> dict[str, int]:
    """Count some pairs by each of ``TOTALS``. A new rule alone leaves one the same."""
    counts = Counter(pairs["change"].replace(["rule", ""], "same").tolist())
    return {change: counts[change] for change in TOTALS}


def totals_table(result: Compared, timed: bool) -> list[list[str]]:
    """Lay out :func:`totals` and their sum: a heading, each day, and several days together."""
    pairs, days = result.judged[result.judged["timed"] == timed], result.matching.days
    parts = [(day.label, pairs[pairs["day"] == number]) for number, day in enumerate(days)]
    if len(days) > 1:
        parts.append((f"the {len(days)} days together", pairs))
    rows = [[KINDS[timed], *map(str.capitalize, TOTALS), "In all"]]
    for name, own in parts:
        numbers = (*totals(own).values(), len(own))
        rows.append([name[0].upper() + name[1:], *(f"{number:,}" for number in numbers)])
    return rows


def _counts_table(result: Compared) -> list[list[str]]:
    tables = [totals_table(result, timed) for timed in KINDS]
    span = tables[0][-1][0] if len(result.matching.days) > 1 else "In one day"
    return [[span, *tables[0][0][1:]], *([table[0][0], *table[-1][1:]] for table in tables)]


def verdict(result: Compared) -> str:
    """Say in one breath what is lost and gained, timed connections apart from chance meets."""
    if not len(result.table):
        return NO_CHANGE
    days, sentences = len(result.matching.days), []
    for timed, kind in ((True, "timed connection"), (False, "chance meet")):
        if any((own := totals(result.judged[result.judged["timed"] == timed])).values()):
            lost = count(own["lost"], kind) if own["lost"] else f"no {kind}"
            gained = f"{own['gained']:,}" if own["gained"] else "none"
            sentences.append(f"loses {lost} and gains {gained}")
    span = f"Over these {days} days together" if days > 1 else "In a day"
    return f"{span}, the new timetable {'. It '.join(sentences)}."


def headline_table(result: Compared, arrow: str) -> list[list[str]]:
    """Lay out each day's headline, before and after, under a heading row; or nothing."""

    def cells(figures: Headline | None) -> list[str]:
        if figures is None:
            return ["none", "-", "-", "-"]
        riders, missed = figures["transfer_riders"], figures["missed_riders"]
        return [
            riders_a_day(riders),
            f"{riders_a_day(missed)} ({missed / riders:.1%})" if riders else "0",
            riders_a_day(figures["stranded_riders"]),
            f"{figures['on_time_share']:.0%}",
        ]

    rows, cut_off = [], _riders_cut_off(result)
    for number, (day, pair) in enumerate(zip(result.matching.days, result.headlines, strict=True)):
        if any(pair):
            changes = (f"{old} {arrow} {new}" for old, new in zip(*map(cells, pair), strict=True))
            rows.append([day.label[0].upper() + day.label[1:], *changes])
            if len(cut_off):  # Or else a draft that loses connections would seem the better.
                rows[-1].append(riders_a_day(cut_off.get(number, 0)))
    heading = ["Simulated, with the card", "Riders changing", "Left behind", "Stranded", "On time"]
    return [[*heading, "Cut off"] if len(cut_off) else heading, *rows] if rows else []


def _riders_cut_off(result: Compared) -> "pd.Series[float]":
    """Count, for each day that has any, the riders whose timed connection is lost."""
    lost = result.judged[result.judged["timed"] & (result.judged["change"] == "lost")]
    riders = result.matching.of_rule(lost, 0, "transfer_riders", 0)
    return pd.Series(riders, lost["day"], float).groupby(level=0).sum()


def headline_note(result: Compared) -> str:
    """Say why the two headlines may not be of the same riders."""
    judged, notes = result.judged, []
    if len(_riders_cut_off(result)):
        notes.append("Riders cut off have lost their connection, and are in no other new figure.")
    timed = (result.matching.of_rule(judged, at, "kind", "meet") != "meet" for at in (0, 1))
    old, new = (rows_by(judged[own], "day", "place").keys() for own in timed)
    if old != new or any(each and not each["timed"] for each in chain(*result.headlines)):
        notes.append("Where the two do not time the same connections, their riders differ.")
    return " ".join(notes)


def assumptions_sentence(result: Compared) -> str:
    """Warn of assumptions that differ, if any do."""
    if not result.assumptions:
        return ""
    return (
        "The two analyses made different assumptions, so not every change is the timetable's: "
        f"{'; '.join(result.assumptions)}."
    )


def losses_sentence(result: Compared) -> str:
    """Count the last connections lost, and say where most losses fall: timed ones, if any."""
    lost = result.named[result.named["change"] == "lost"]
    timed = bool(lost["timed"].any())
    lost, kind = lost[lost["timed"] == timed], KINDS[timed].lower()
    sentences = []
    if last := lost["last"].sum():
        are = "is" if last == 1 else "are"
        sentences.append(f"Of the {kind} lost, {last:,} {are} the last of the day.")
    if sum(each.change == "lost" and each.timed == timed for each in result.findings) > _MOST_NAMED:
        feeder, onward = lost["from_route_name_before"], lost["to_route_name_before"]
        (route, on_route), *_ = Counter([*feeder, *onward[onward != feeder]]).most_common()
        (place, at_place), *_ = Counter(lost["place"]).most_common()
        name = result.matching.routes.called(route, 0)
        sentences.append(
            f"Hardest hit are the {name}, which loses {on_route:,} {kind}, and "
            f"{result.matching.places.names[place]}, which loses {at_place:,}."
        )
    return " ".join(sentences)


def cards_sentence(result: Compared) -> str:
    """Name the cards to give out again, and those to take back."""
    sentences, names, days = [], result.matching.places.names, result.matching.days
    for what, cards in result.cards_to_act_on().items():
        hubs = [
            f"{names[own[0].place]} ({', '.join(days[card.day].label for card in own)})"
            for own in grouped(cards, lambda card: card.place)
        ]
        sentences.append(f"Cards to {what}: {listed(hubs, most=_MOST_NAMED)}.")
    return " ".join(sentences) or "No timed hub's card changes."


def edits_sentence(result: Compared) -> str:
    """Say what becomes of the planner's edits, and offer to carry them over."""
    edits, card = result.carried.edits, CARD_FATES.get(result.carried.card, "")
    if not edits:
        return card
    fates, after = result.carried.by_fate(), result.matching.sides[1]
    first = "" if after.source.folder else f"analyse {after.name}, compare with that folder, and "
    orphans = (f"t{edit.connection[1:]}" for edit in fates.get("no connection", ()))
    more = {
        "no connection": f" ({listed(orphans, most=1)})",
        "carried": f" to {after.name} (run gtfshold report on it before you print)",
        "can be carried": f": {first}add --carry-edits",
    }
    told = (f"{len(own):,} {FATES[fate]}{more.get(fate, '')}" for fate, own in fates.items())
    return f"{card} Of your {count(len(edits), 'edited rule')}: {'; '.join(told)}.".lstrip()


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
        label = "Last connection" if each.last == each.connections else each.change.capitalize()
        own = wrapped(f"  {label}: {each.text}").splitlines()
        if lines and sum(map(len, lines.values())) + len(own) >= room:
            break
        lines[each] = own
    if not lines:
        return []
    part = f" ({len(lines)} of {len(findings):,})" if len(lines) < len(findings) else ""
    shown = (line for each in sorted(lines, key=lambda each: each.rank) for line in lines[each])
    return [f"{KINDS[findings[0].timed]}, worst first{part}:", *shown]
