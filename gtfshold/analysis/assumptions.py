"""What an analysis assumed and what it measured, each in a few words."""

from collections.abc import Iterable
from dataclasses import replace

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gtfshold.analysis.about import Assumption
from gtfshold.cards.headline import drivers_who_call
from gtfshold.days.riders import Demand
from gtfshold.inputs.lateness_file import Fitted, left_to_preset
from gtfshold.inputs.settings import Settings
from gtfshold.model.forecast import PRESETS
from gtfshold.wording import count, listed, weight_note


def describe_assumptions(
    settings: Settings,
    rules: pa.Table,
    demand: Demand,
    fits: Iterable[Fitted],
    operators: list[str],
) -> list[Assumption]:
    """Give the assumptions, with the three that matter most first."""

    def assumed(name: str, text: str, *keys: str) -> Assumption:
        if any(key in each.values for each in settings.overrides for key in keys):
            text += ", except where your settings override it"
        return Assumption(name, "assumed", text)

    lateness = assumed("Lateness", _lateness(settings), "lateness", "a", "b", "delta2")
    fitted = _share(rules, "lateness_source", "fitted")
    lateness = _unless(lateness, fitted, "fitted to observed times")
    if fitted and (parts := dict.fromkeys(part for fit in fits for part in left_to_preset(fit))):
        text = f"{lateness.text}; these were too few for {listed(parts)}, so a preset fills in"
        lateness = replace(lateness, source="partly measured", text=text)
    onboard = assumed("Riders on board", _onboard(settings, demand), "onboard")
    changing = assumed("Riders changing", _changing(settings, demand), "transfers")
    penalty = f"counts as a wait of {count(settings['last_trip_penalty_min'], 'minute')}"
    walks = assumed("Walks", _walks(settings), "walk_min")
    theirs = {name: rules.filter(pc.equal(rules["from_feed"], name)) for name in operators}
    calls = f"{drivers_who_call(settings['call_share'])}, with a rough time of arrival"
    return [
        lateness,
        _unless(onboard, _share(rules, "onboard_source", "counted"), "counted"),
        _unless(changing, _share(rules, "transfer_source", "counted"), "counted"),
        assumed("Longest hold", _caps(settings), "max_hold_min", "last_trip_max_hold_min"),
        assumed("A missed last trip", penalty, "last_trip_penalty_min"),
        assumed("Knock-on delay", _knock_on(settings, _share(rules, "block_source", "inferred"))),
        _unless(walks, _share(rules, "walk_source", "feed"), "from transfers.txt"),
        assumed("Waiting", weight_note(settings["wait_weight"]).lower().removesuffix(".")),
        assumed("Calls", calls),
        *(_of_operator(name, own.to_pandas()) for name, own in theirs.items() if len(own)),
    ]


def _share(rules: pa.Table, column: str, start: str) -> float:
    return float(pc.mean(pc.starts_with(rules[column].cast(pa.string()), start)).as_py())


def _unless(assumption: Assumption, measured: float, how: str) -> Assumption:
    """Say how much of an assumption was replaced by measurement."""
    if not measured:
        return assumption
    if measured == 1:
        return replace(assumption, source="measured", text=how)
    text = f"{how} for {min(max(measured, 0.01), 0.99):.0%} of rules; otherwise {assumption.text}"
    return replace(assumption, source="partly measured", text=text)


def _lateness(settings: Settings) -> str:
    preset = (
        f"the '{settings['lateness'] if settings['lateness'] in PRESETS else 'typical'}' preset"
    )
    own = [f"{k} = {settings[k]:g}" for k in ("a", "b", "delta2") if settings[k] is not None]
    if settings["on_time"] is not None:
        window = f"{settings['on_time_early_min']:g} early to {settings['on_time_late_min']:g} late"
        own.insert(0, f"{settings['on_time']:g}% on time ({window})")
    return f"{preset} with your {listed(own)}" if own else f"{preset}, not your own buses'"


def _onboard(settings: Settings, demand: Demand) -> str:
    if demand.load is None:
        return f"{settings['onboard']:g} on each bus"
    return f"{demand.load:.1f} on each bus, from your {count(settings['boardings'], 'boarding')}"


def _changing(settings: Settings, demand: Demand) -> str:
    if demand.transfers is not None:
        return f"your {settings['transfer_share']:g}% of boardings, spread by the size of the hub"
    if settings.source("transfers") != "default":
        return f"{settings['transfers']:g} from each arriving bus, shared among its connections"
    riders = round(settings["transfers"] * demand.busier, 1)
    return f"{riders:g} from each arriving bus at the main hub, fewer elsewhere"


def _caps(settings: Settings) -> str:
    cap, last_cap = settings["max_hold_min"], settings["last_trip_max_hold_min"]
    only_cap_is_set = settings.source("max_hold_min") != "default"
    only_cap_is_set &= settings.source("last_trip_max_hold_min") == "default"
    return f"{count(cap, 'minute')}, and {cap if only_cap_is_set else last_cap} on a last trip"


def _knock_on(settings: Settings, inferred: float) -> str:
    if not settings["knock_on"]:
        return "left out; each bank stands alone"
    if inferred in (0, 1):
        blocks = "blocks inferred from the timetable" if inferred else "the feed's blocks"
        return f"priced in, along {blocks}"
    return f"priced in, along blocks, inferred for {max(inferred, 0.01):.0%} of rules"


def _walks(settings: Settings) -> str:
    if settings["walk_min"] is None:
        return f"{settings['walk_speed_m_s']:g} m/s in a straight line"
    return count(settings["walk_min"], "minute")


def _of_operator(operator: str, own: pd.DataFrame) -> Assumption:
    """Give another operator's walk, riders and lateness as its rules have them."""
    arrival = ["service_date", "hub_id", "from_trip_id", "arrival_time"]
    riders = own.groupby(arrival, observed=True)["transfer_riders"].sum()
    lateness, counts = (sorted(set(own[f"{c}_source"])) for c in ("lateness", "transfer"))
    measured = [not source.startswith("assumed") for source in (*lateness, *counts)]
    source = "measured" if all(measured) else "partly measured" if any(measured) else "assumed"
    text = (
        f"lateness {listed(lateness)}; {_span(riders)} riders changing from each arrival at a "
        f"hub, {listed(counts)}; a walk of {_span(own['walk_s'] / 60)} minutes"
    )
    return Assumption(f"From {operator}", source, text)


def _span(values: "pd.Series[float]") -> str:
    ends = (f"{round(each, 1):g}" for each in (values.min(), values.max()))
    return " to ".join(dict.fromkeys(ends))
