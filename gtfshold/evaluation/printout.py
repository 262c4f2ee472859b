"""The object that :func:`gtfshold.evaluate` gives."""

import copy
from typing import Any

from gtfshold.inputs.current_rule import CurrentRule
from gtfshold.lateness.calibration import describe_coverage
from gtfshold.observed.events import describe_rows
from gtfshold.wording import columns, count, listed, long_date, weight_note, wrapped

POLICY_NAMES = {
    "none": "No holding",
    "current": "Your present rule",
    "call": "The cards",
    "one_number": "Best one-number rule",
    "eta_3": "On a call, if due within 3",
    "call_5": "On a call, up to 5",
    "flat_3": "Flat 3 minutes",
    "flat_5": "Flat 5 minutes",
    "flat_10": "Flat 10 minutes",
    "wait_for_all": "Wait for all, up to the cap",
    "one_line": "One-line limit",
    "bank_alone": "Limits for each bank alone",
    "recommended": "Recommended limits",
    "tracked": "Tracked rules",
    "hindsight": "Hindsight",
    "call_hindsight": "Hindsight, riders known",
}
ON_CALL = ("call_5", "eta_3", "one_number", "call", "call_hindsight")
_MOST_HUBS, _MOST_DATES = 8, 7
_FEW = ("none", "current", "one_number", "call")
_SHOWN = {
    "missed_riders": "Left behind",
    "stranded_riders": "Stranded",
    "late_departures": "Late out",
    "held_minutes": "Held min",
}


class Evaluation:
    """Policies compared. ``str()`` gives the comparison in words.

    Attributes:
        policies: Each policy's totals, as in ``--json``; see docs/reference.md.
        warnings: What to keep in mind on reading them.
    """

    def __init__(self, content: dict[str, Any]) -> None:
        self._content = content
        self.policies: dict[str, dict[str, Any]] = copy.deepcopy(content["policies"])
        self.warnings: list[str] = list(content["warnings"])

    def as_dict(self) -> dict[str, Any]:
        """Give what ``--json`` prints."""
        return copy.deepcopy(self._content)

    def in_full(self) -> str:
        """Give the comparison of every policy that was tried."""
        return self._in_words(in_full=True)

    def _in_words(self, in_full: bool) -> str:
        lines_of = _observed if self._content["mode"] == "observed" else _simulated
        return "\n".join(lines_of(self._content, in_full))

    def __str__(self) -> str:
        return self._in_words(in_full=False)


def _saving(entry: dict[str, Any], days: int) -> str:
    span = entry["intervals"]["saving_rider_minutes"]
    return f"{entry['saving_rider_minutes'] / days:z,.0f}" + (
        f" ± {(span[1] - span[0]) / 2 / days:,.0f}" if span else ""
    )


def _policies(policies: dict[str, Any], days: int, in_full: bool) -> list[str]:
    """Tabulate today's rule, the simple rival and the card; or all, those with no call first."""
    observed = "hindsight" in policies
    heading = ["Policy", *_SHOWN.values(), "Rider-min saved"]
    rows = [[*heading, "Of hindsight"] if observed else heading]
    names = [*(name for name in policies if name not in ON_CALL), *ON_CALL]
    for name in names if in_full else _FEW:
        if (entry := policies.get(name)) is None:
            continue
        if name == ON_CALL[0]:
            rows.append(["When drivers call ahead:", *[""] * (len(rows[0]) - 1)])
        figures = (f"{entry[key] / days:,.0f}" for key in _SHOWN)
        rows.append([POLICY_NAMES[name], *figures, "" if name == "none" else _saving(entry, days)])
        if observed:
            knows_riders = name in ON_CALL or not in_full
            share = entry["share_of_call_hindsight" if knows_riders else "share_of_hindsight"]
            rows[-1].append("a loss" if entry["saving_rider_minutes"] < 0 else f"{share:.0%}")
    return columns(rows)


def _notes(content: dict[str, Any], in_full: bool) -> str:
    notes = [
        f"{weight_note(content['wait_weight'])} 'Late out' counts departures that are not on time.",
        f"The best one-number rule was {count(content['one_number_min'], 'minute')} a rider.",
        f"Assumed: {content['call_share']:g}% of late drivers call.",
    ]
    if "current" in content["policies"]:
        notes.append(f"Your present rule: {CurrentRule.read(content['current']).in_words()}.")
    if content["neighbours"]:
        notes.append(f"Buses also wait for {listed(content['neighbours'])}.")
    if content["timed_only"]:
        notes.append("Chance meets are left out.")
    elif any(hub["kind"] == "meet" for hub in content["hubs"]):
        notes.append("Chance meets count too; the summary's figures are those of --timed-only.")
    if content["hub"]:
        notes.append(f"Only {content['hub']} holds, and is counted.")
    if not in_full:
        notes.append("--all adds the other policies.")
    return " ".join(notes)


def _hubs(hubs: list[dict[str, Any]], days: int, title: str) -> list[str]:
    shown = [name for name in _FEW[1:] if name in hubs[0]["policies"]]
    rows = [[title, *(POLICY_NAMES[name] for name in shown)]]
    rows += [
        [hub["hub_name"][:34], *(_saving(hub["policies"][name], days) for name in shown)]
        for hub in hubs[:_MOST_HUBS]
    ]
    more = [f"--json has all {len(hubs):,} hubs."] if len(hubs) > _MOST_HUBS else []
    return [*columns(rows), *more, ""]


def _observed(content: dict[str, Any], in_full: bool) -> list[str]:
    days = listed(content["days"], most=4) or "one day"
    lines = [
        *describe_rows(content["rows"]),
        wrapped(
            f"Replayed {count(content['connections'], 'connection')} at "
            f"{count(content['departures'], 'departure')} on {days}; "
            f"{content['unrecorded_connections']:,} more lack a record of one bus."
        ),
        "",
        *_policies(content["policies"], 1, in_full),
        "",
    ]
    if in_full:
        lines += _hubs(content["hubs"], 1, "Saving by hub")
        lines += [*columns(describe_coverage(content["calibration"])), ""]
    notes = (
        "Totals for all these days; ± is a 95% interval. The vehicle times are observed, but the "
        f"savings are modelled: riders are {content['riders']}, and no delay is passed to later "
        f"banks. {_notes(content, in_full)}"
    )
    return [*lines, wrapped(notes)]


def _simulated(content: dict[str, Any], in_full: bool) -> list[str]:
    days, lines = content["days"], []
    for date in content["dates"][:_MOST_DATES]:
        lines.append(f"{long_date(date['date'])}: the average of {count(days, 'simulated day')}")
        lines += _policies(date["policies"], days, in_full)
        if in_full and date["predicted_saving_rider_minutes"] is not None:
            lines.append(
                "For the recommended limits, analyze predicted a saving of "
                f"{date['predicted_saving_rider_minutes'] / days:,.0f}."
            )
        lines.append("")
    if len(content["dates"]) > _MOST_DATES:
        lines += [f"--json has all {len(content['dates'])} dates.", ""]
    if in_full:
        lines += _hubs(content["hubs"], days, "Saved at the hub alone, on one of each date")
    notes = (
        "These days are simulated, not observed; ± is a 95% interval. Savings are net of the delay "
        f"passed on to later stops and trips. {_notes(content, in_full)}"
    )
    return [*lines, wrapped(notes)]
