"""The object that :func:`gtfshold.evaluate` gives."""

import copy
from typing import Any

from gtfshold.evaluation.policies import ON_CALL, POLICY_NAMES
from gtfshold.inputs.current_rule import CurrentRule
from gtfshold.lateness.calibration import describe_coverage
from gtfshold.observed.events import describe_rows
from gtfshold.wording import columns, count, listed, long_date, weight_note, wrapped

_MOST_HUBS, _MOST_DATES = 8, 7
_SHOWN = ("rider_minutes", "missed_riders", "stranded_riders", "held_minutes", "late_departures")


class Evaluation:
    """Policies compared. ``str()`` gives the comparison in words.

    Attributes:
        policies: Each policy's totals, as in ``--json``; see docs/evaluating.md.
        warnings: What to keep in mind on reading them.
    """

    def __init__(self, content: dict[str, Any]) -> None:
        self._content = content
        self.policies: dict[str, dict[str, Any]] = copy.deepcopy(content["policies"])
        self.warnings: list[str] = list(content["warnings"])

    def as_dict(self) -> dict[str, Any]:
        """Give what ``--json`` prints."""
        return copy.deepcopy(self._content)

    def __str__(self) -> str:
        content = self._content
        body = _observed(content) if content["mode"] == "observed" else _simulated(content)
        return "\n".join(body)


def _saving(entry: dict[str, Any], days: int) -> str:
    span = entry["intervals"]["saving_rider_minutes"]
    return f"{entry['saving_rider_minutes'] / days:z,.0f}" + (
        f" ± {(span[1] - span[0]) / 2 / days:,.0f}" if span else ""
    )


def _policies(policies: dict[str, Any], days: int) -> list[str]:
    """Tabulate the policies that need no call, and under them those that do."""
    observed = "hindsight" in policies
    heading = ["Policy", "Rider-min", "Saving", "Left behind", "Stranded", "Held min", "Late out"]
    rows = [[*heading, "Of hindsight"] if observed else heading]
    for name in [*(name for name in policies if name not in ON_CALL), *ON_CALL]:
        if (entry := policies.get(name)) is None:
            continue
        if name == ON_CALL[0]:
            rows.append(["When drivers call ahead:", *[""] * (len(rows[0]) - 1)])
        cost, *others = (f"{entry[key] / days:,.0f}" for key in _SHOWN)
        saving = "" if name == "none" else _saving(entry, days)
        rows.append([POLICY_NAMES[name], cost, saving, *others])
        if observed:
            share = entry["share_of_call_hindsight" if name in ON_CALL else "share_of_hindsight"]
            rows[-1].append("a loss" if entry["saving_rider_minutes"] < 0 else f"{share:.0%}")
    return columns(rows)


def _notes(content: dict[str, Any]) -> str:
    notes = [
        f"{weight_note(content['wait_weight'])} 'Late out' counts departures that are not on time.",
        f"The best one-number rule was {count(content['one_number_min'], 'minute')} a rider.",
    ]
    if "current" in content["policies"]:
        notes.append(f"Your present rule: {CurrentRule.read(content['current']).in_words()}.")
    if content["neighbours"]:
        notes.append(f"Buses also wait for {listed(content['neighbours'])}.")
    if content["timed_only"]:
        notes.append("Chance meets are left out.")
    if content["hub"]:
        notes.append(f"Only {content['hub']} holds, and is counted.")
    return " ".join(notes)


def _hubs(hubs: list[dict[str, Any]], days: int, title: str) -> list[str]:
    shown = [
        n for n in ("current", "recommended", "one_number", "call") if n in hubs[0]["policies"]
    ]
    rows = [[title, *(name.replace("_", " ").capitalize() for name in shown)]]
    rows += [
        [hub["hub_name"][:34], *(_saving(hub["policies"][name], days) for name in shown)]
        for hub in hubs[:_MOST_HUBS]
    ]
    more = [f"--json has all {len(hubs):,} hubs."] if len(hubs) > _MOST_HUBS else []
    return [*columns(rows), *more]


def _observed(content: dict[str, Any]) -> list[str]:
    days = content["days"]
    return [
        *describe_rows(content["rows"]),
        wrapped(
            f"Replayed {count(content['connections'], 'connection')} at "
            f"{count(content['departures'], 'departure')} on {listed(days, most=4) or 'one day'}; "
            f"{content['unrecorded_connections']:,} more lack a record of one bus."
        ),
        "",
        *_policies(content["policies"], 1),
        "",
        *_hubs(content["hubs"], 1, "Saving by hub"),
        "",
        *columns(describe_coverage(content["calibration"])),
        "",
        wrapped(
            "Totals for all these days; ± is a 95% interval. The vehicle times are observed, but "
            f"the savings are modelled: riders are {content['riders']}, and no delay is passed to "
            f"later banks. {_notes(content)}"
        ),
    ]


def _simulated(content: dict[str, Any]) -> list[str]:
    days, lines = content["days"], []
    for date in content["dates"][:_MOST_DATES]:
        lines += [
            f"{long_date(date['date'])}: the average of {count(days, 'simulated day')}",
            *_policies(date["policies"], days),
        ]
        if date["predicted_saving_rider_minutes"] is not None:
            lines.append(
                "For the recommended limits, analyze predicted a saving of "
                f"{date['predicted_saving_rider_minutes'] / days:,.0f}."
            )
        lines.append("")
    if len(content["dates"]) > _MOST_DATES:
        lines += [f"--json has all {len(content['dates'])} dates.", ""]
    return [
        *lines,
        *_hubs(content["hubs"], days, "Saving by hub, one day of each date"),
        "",
        wrapped(
            "These days are simulated, not observed; ± is a 95% interval. The totals include delay "
            "passed on to later stops and trips; a hub's figures are of waiting there alone. "
            + _notes(content)
        ),
    ]
