"""Choosing the three computed cards, and holding them to their bounds on simulated days."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gtfshold.analysis.schema import as_computed
from gtfshold.analysis.store import Stored, to_frame
from gtfshold.arrays import Bools, Floats, Ints
from gtfshold.cards.card_file import CardFile
from gtfshold.cards.headline import Headline, Trial
from gtfshold.cards.ladder import Ladder
from gtfshold.cards.lines import SERVED_COLUMNS, Served, call_columns
from gtfshold.cards.price import misses_spared
from gtfshold.cards.rule import CallRules
from gtfshold.days.plan import Plan
from gtfshold.inputs.settings import CARDS, Settings
from gtfshold.threads import side_by_side
from gtfshold.wording import listed

MOST_POINTS_LOST = 5
_ERRORS_TO_SPARE = 2  # Standard errors, so that a bound also holds on days that were not tried.
_AIM = 0.97  # Of what is allowed, for the next try. It falls with each one, so that the tries end.
_NEIGHBOURS_TO_BLAME = 0.15  # A card that uses less than this of its allowance cannot mend it.


def with_cards(stored: Stored, own: CardFile | None = None) -> Stored:
    """Give an analysis its cards, its call columns and its headlines."""
    settings, plan, table = stored.settings, stored.plan, stored.tables["rules"]
    name = "own" if own else settings["card"]
    if plan is None:
        lines = own.lines if own else []
        return _with_headlines(
            replace(stored, about=stored.about | {"card": name}, lines=lines), {}
        )
    leads = to_frame(
        table.select([*SERVED_COLUMNS, "service_date", "kind", "slack_s"]).take(plan.lead)
    )
    trial, ladder = side_by_side(
        lambda: Trial.of(plan, table, settings), lambda: Ladder(plan, leads, settings), len(table)
    )
    options = _options(ladder, _Bounder(ladder, plan, trial), settings)
    choices = {each: ladder.rules(options[each]).take(plan.departure) for each in CARDS}
    if own:
        lines, warnings = stored.lines_of(own)
        columns = call_columns(lines, Served.of(stored.frame("rules")))
    else:
        lines, warnings, columns = ladder.lines(options[name]), [], choices[name].call_columns()
    if trial and settings["keep_on_time"] is not None:
        warnings += _floor_not_kept(stored, trial, own is not None)
    about = stored.about | {"card": name, "warnings": [*warnings, *stored.about["warnings"]]}
    computed = as_computed({"max_hold_s": table["max_hold_s"], **columns})
    stored = replace(stored, about=about, lines=lines).with_columns(
        columns | {"computed_s": computed}
    )
    headlines = trial.headlines(name, CallRules.of(columns), choices) if trial else {}
    return _with_headlines(stored, headlines)


def tried_again(edited: Stored, analysed: Stored) -> Stored:
    """Give edited cards their own headlines, beside those of the computed ones."""
    rules, name = edited.tables["rules"], analysed.about["card"]
    trial = edited.plan and Trial.of(edited.plan, rules, edited.settings)
    if not trial:
        return edited
    beside = {name: CallRules.of(analysed.tables["rules"])} if name == "computed" else {}
    headlines = trial.headlines("own", CallRules.of(rules), beside)
    for date, new in headlines.items():  # The days are the same, so the other cards' figures hold.
        old = analysed.about["dates"][date]["headline"]
        new["choices"] |= old.get("choices", {})
        for hub_id, hub in new["hubs"].items():
            hub["choices"] |= old["hubs"][hub_id].get("choices", {})
    return _with_headlines(edited, headlines)


def _with_headlines(stored: Stored, headlines: dict[int, Headline]) -> Stored:
    dates = [day | {"headline": headlines.get(at)} for at, day in enumerate(stored.about["dates"])]
    return replace(stored, about=stored.about | {"dates": dates})


def _options(ladder: Ladder, bounder: "_Bounder", settings: Settings) -> dict[str, Ints]:
    """Give each hub's option under each of the three. A floor binds the one that is asked for."""
    every = np.ones(ladder.saving.shape, dtype=bool)
    among = dict.fromkeys(CARDS, every) | {"on-time": every & ladder.keeps_time[:, None]}
    options = {}
    for name in CARDS:
        if name == settings["card"] and settings["keep_on_time"] is not None:
            options[name] = bounder.keeping(settings["keep_on_time"] / 100, among[name])
        elif name == "balanced":
            options[name] = bounder.losing_at_most(MOST_POINTS_LOST / 100, every)
        else:
            options[name] = ladder.best(among[name])
    return options


class _Bounder:
    """Steps cards down the ladder until every timed hub is on time enough, with all holding.

    The formula knows only what a hold does to its own bus, so each try corrects it by what the
    simulated days showed. Every driver is taken to call, which makes most buses late.
    """

    def __init__(self, ladder: Ladder, plan: Plan, trial: Trial | None) -> None:
        self._ladder, self._plan, self._trial = ladder, plan, trial

    def losing_at_most(self, share: float, among: Bools) -> Ints:
        """Give the best options that make at most a share of each hub's departures late."""
        if self._trial is None:
            return self._ladder.best(among & (self._ladder.late <= share))
        among = among & ((self._ladder.late <= share) | self._is_timed(self._trial))
        return self._within(self._trial, np.full(len(self._trial.departures), share), 0.0, among)

    def keeping(self, floor: float, among: Bools) -> Ints:
        """Give the best options that keep a share of each timed hub's departures on time."""
        if self._trial is None:
            return self._ladder.best(among)
        late = self._trial.late_share(None)
        return self._within(self._trial, 1 - floor - late, late, among)

    def _is_timed(self, trial: Trial) -> Bools:
        return np.isin(np.arange(self._ladder.late.shape[1]), self._card_of_place(trial))

    def _card_of_place(self, trial: Trial) -> Ints:
        return self._ladder.card[self._plan.departure[trial.a_row_of_place]]

    def _within(self, trial: Trial, allowed: Floats, counted: Floats | float, among: Bools) -> Ints:
        """``allowed`` is the share that holds may make late at each place, beside ``counted``."""
        ladder, card = self._ladder, self._card_of_place(trial)
        error = np.sqrt(np.maximum(allowed + counted, 0) / (trial.departures * trial.days))
        among = among & ~np.isin(np.arange(among.shape[1]), card[allowed <= 0])
        spared = np.maximum(allowed - _ERRORS_TO_SPARE * error, allowed / 2)
        allowed = np.where(allowed > 0, spared, np.inf)

        option, aim = ladder.best(among), _AIM
        while ((scale := self._scale(trial, option, allowed)) < 1)[ladder.waits(option)].any():
            among = among & ((scale >= 1) | (ladder.late < aim * scale * ladder.late_under(option)))
            option, aim = ladder.best(among), aim * _AIM
        return option

    def _scale(self, trial: Trial, option: Ints, allowed: Floats) -> Floats:
        """Give the share of its present lateness that each card may go on causing."""
        ladder, card, scale = self._ladder, self._card_of_place(trial), np.ones(len(option))
        rules = ladder.rules(option).take(self._plan.departure)
        room = allowed / np.maximum(trial.late_share(rules) - trial.late_share(None), 1e-9)
        np.minimum.at(scale, card, room)
        blameless = ladder.late_under(option)[card] < _NEIGHBOURS_TO_BLAME * allowed
        for place in np.flatnonzero((room < 1) & blameless).tolist():
            others = card[trial.sending_buses_to(place)]
            if not ladder.waits(option)[others].any():
                others = card[trial.date == trial.date[place]]
            scale[others] = np.minimum(scale[others], max(room[place], 0.5))
        return scale


def _floor_not_kept(stored: Stored, trial: Trial, is_own: bool) -> list[str]:
    if is_own:
        return ["keep_on_time bounds only a computed card; your own stands as you wrote it."]
    floor, names = (
        stored.settings["keep_on_time"],
        stored.frame("hubs").set_index("hub_id")["hub_name"].to_dict(),
    )
    on_time = pd.Series(100 * (1 - trial.late_share(None))).groupby(trial.hub_id, sort=False).min()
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
