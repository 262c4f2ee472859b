"""Putting a card in force in an analysis: its lines, its call columns and its figures."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from gtfshold.analysis.schema import as_computed, make_table
from gtfshold.analysis.store import Stored
from gtfshold.arrays import Floats, Ints
from gtfshold.cards.card_file import CardFile
from gtfshold.cards.choice import three_cards
from gtfshold.cards.headline import Trial
from gtfshold.cards.lines import Line, Served, call_columns
from gtfshold.cards.menu import Menus
from gtfshold.cards.price import misses_spared
from gtfshold.cards.rule import CallRules
from gtfshold.wording import listed


def with_cards(stored: Stored, own: CardFile | None = None, trial: Trial | None = None) -> Stored:
    """Give an analysis its card: the agency's ``own``, or the computed one that the settings name.

    ``trial`` saves drawing the analysis's days again.
    """
    settings, plan, table = stored.settings, stored.plan, stored.tables["rules"]
    if plan is None:
        return with_own_card(stored, own, None) if own else replace(stored, card=settings["card"])
    trial = trial or Trial.of(plan, table, settings)
    menus = Menus(plan, table, stored.frame("hubs")["hub_id"], settings)
    cards = three_cards(menus, trial, settings)
    choices = {name: menus.rules(card) for name, card in cards.items()}
    if own:
        return with_own_card(stored, own, trial, choices)
    name, warnings = settings["card"], _floor_not_kept(stored, trial) if trial else []
    lines, columns = menus.lines(cards[name]), choices[name].call_columns()
    stored = _following(stored, name, lines, columns, warnings)
    return with_figures(stored, trial, choices)


def with_own_card(
    stored: Stored,
    own: CardFile,
    trial: Trial | None,
    choices: Mapping[str, CallRules] | None = None,
) -> Stored:
    """Put the agency's card in force. The computed ``choices`` are needed only the first time."""
    issued = replace(stored, settings=stored.settings.with_options(**own.issue))
    if stored.plan is None:
        return replace(issued, card="own", lines=own.lines)
    lines, warnings = stored.lines_of(own)
    if stored.settings["keep_on_time"] is not None:
        warnings.append(
            "keep_on_time bounds only a computed card; your own stands as you wrote it."
        )
    columns = call_columns(lines, Served.of(stored.frame("rules")))
    issued = _following(issued, "own", lines, columns, warnings)
    return with_figures(issued, trial, choices or earlier_choices(stored))


def _following(
    stored: Stored, name: str, lines: list[Line], columns: dict[str, Ints], warnings: list[str]
) -> Stored:
    """Change the card, the call columns and the warnings about the card."""
    if "computed_s" in (rules := stored.tables["rules"]).column_names:  # Format 2 has none.
        computed = as_computed({"max_hold_s": rules["max_hold_s"], **columns})
        stored = stored.with_columns({"computed_s": computed})
    others = [each for each in stored.warnings if each not in stored.card_warnings]
    stored = stored.with_columns(columns)
    return replace(
        stored, card=name, lines=lines, card_warnings=warnings, warnings=[*warnings, *others]
    )


def earlier_choices(stored: Stored) -> dict[str, CallRules]:
    """Give the one computed card of format 2, whose figures the headline has nowhere else."""
    return {"computed": CallRules.of(stored.tables["rules"])} if stored.card == "computed" else {}


def with_figures(stored: Stored, trial: Trial | None, choices: Mapping[str, CallRules]) -> Stored:
    """Play the call columns and some ``choices``, for the headlines and the hubs and banks.

    The days are the same, so the figures of other choices that were played before still hold.
    """
    if trial is None:
        return stored
    in_force, dates = CallRules.of(stored.tables["rules"]), list(stored.dates)
    for number, new in trial.headlines(stored.card, in_force, choices).items():
        if old := dates[number].headline:
            new["choices"] = old.get("choices", {}) | new["choices"]
            for hub_id, hub in new["hubs"].items():
                hub["choices"] = old["hubs"][hub_id].get("choices", {}) | hub["choices"]
        dates[number] = replace(dates[number], headline=new)

    today, card = trial.today, trial.play(in_force)
    banks = _figures(today.by_bank, card.by_bank, trial.bank_departures).set_axis(trial.bank_id)
    hubs = _figures(today.by_place, card.by_place, trial.departures).set_axis(trial.hub_id)
    # A hub's figures are those of the first date on which it is timed, as in the summary.
    hubs = hubs.assign(card_date=[dates[number].date for number in trial.date])
    hubs = hubs.take(np.argsort(trial.date, kind="stable")).groupby(level=0).head(1)
    tables = {
        "banks": _filled_in(stored, "banks", "bank_id", banks),
        "hubs": _filled_in(stored, "hubs", "hub_id", hubs),
    }
    return replace(stored, dates=dates, tables=stored.tables | tables)


def _figures(today: dict[str, Floats], card: dict[str, Floats], departures: Ints) -> pd.DataFrame:
    columns = {}
    for rule, measures in (("today", today), ("with_card", card)):
        columns[f"missed_{rule}"] = measures["missed_riders"]
        columns[f"stranded_{rule}"] = measures["stranded_riders"]
        columns[f"on_time_{rule}"] = 1 - measures["late_departures"] / departures
    return pd.DataFrame(columns)


def _filled_in(stored: Stored, name: str, key: str, figures: pd.DataFrame) -> pa.Table:
    table = stored.tables[name]
    figures = figures.reindex(table[key].to_pylist()).fillna({"card_date": ""})
    columns = {column: table[column] for column in table.column_names}
    return make_table(name, columns | {str(column): figures[column].tolist() for column in figures})


def _floor_not_kept(stored: Stored, trial: Trial) -> list[str]:
    if (floor := stored.settings["keep_on_time"]) is None:
        return []
    names = stored.frame("hubs").set_index("hub_id")["hub_name"].to_dict()
    on_time = pd.Series(100 * (1 - trial.late_share())).groupby(trial.hub_id, sort=False).min()
    short = [f"{names[hub]} ({share:.0f}%)" for hub, share in on_time.items() if share <= floor]
    if not short:
        return []
    return [
        f"{floor:g}% on time cannot be met even with no holding, at {listed(short, most=6)}. On "
        "the days that fall short, no bus waits there; lower --keep-on-time, or leave it out."
    ]


def miss_under_card(stored: Stored, rows: Ints) -> Floats:
    """Give the chance that a rider misses the bus under the card, for whole departures' rules."""
    plan, rules = stored.need_plan().with_connections(rows), stored.tables["rules"].take(rows)
    profile = plan.profile(plan.connections.feeder_checkpoint)
    error, calls = profile.delta2 / profile.per_min, stored.settings["call_share"] / 100
    spared = misses_spared(plan.as_chosen[0], CallRules.of(rules), error, calls)
    return np.asarray(np.maximum(rules["miss_prob_no_hold"].to_numpy() - spared, 0))
