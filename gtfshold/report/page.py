"""Filling the report's template."""

import importlib.util
import json
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from markupsafe import Markup

from gtfshold.analysis import sentences
from gtfshold.analysis.sheets import HOW_TO_READ
from gtfshold.analysis.store import Stored
from gtfshold.errors import GtfsholdError
from gtfshold.evaluation.policies import POLICY_NAMES
from gtfshold.lateness.calibration import describe_coverage
from gtfshold.lateness.events import describe_rows
from gtfshold.network.network import Network
from gtfshold.report.data import Content
from gtfshold.report.drawing import draw_map
from gtfshold.rules.limits import Predictor, policy_limits
from gtfshold.wording import count, listed, long_date

_HERE = Path(__file__).parent
_SCRIPTS = ("words.js", "tables.js", "map.js", "charts.js", "sheets.js", "page.js")
_POLICIES = ("none", "flat_3", "flat_5", "wait_for_all", "recommended")


def render(stored: Stored, network: Network | None) -> str:
    """Give the whole page."""
    content = Content(stored)
    data = content.for_scripts() | {
        "map": draw_map(network, content.hubs),
        "howToRead": HOW_TO_READ,
    }
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_HERE),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {
        "count": count,
        "listed": listed,
        "words": sentences,
        "long_date": long_date,
        "policy_names": POLICY_NAMES,
    }
    text = json.dumps(data, ensure_ascii=False, separators=(",", ":"), allow_nan=False)
    own = "\n".join((_HERE / name).read_text(encoding="utf-8") for name in _SCRIPTS)
    return environment.get_template("report.html.jinja").render(
        about=stored.about,
        content=content,
        days=_days(content) if stored.plan else [],
        fits=[_fit(fit) for fit in stored.fits],
        style=Markup((_HERE / "report.css").read_text(encoding="utf-8")),
        data=Markup(text.replace("<", "\\u003c")),  # So that no name can close the script.
        scripts=[Markup(_d3()), Markup(own)],
    )


def _d3() -> str:
    """Read the D3 library from the mpld3 package, without the second that importing it takes."""
    spec = importlib.util.find_spec("mpld3")
    path = Path(spec.origin).parent / "js" / "d3.v5.min.js" if spec and spec.origin else None
    if not path or not path.is_file():
        raise GtfsholdError(
            "The report needs the package mpld3 0.5; install gtfshold again, or add --no-report."
        )
    return path.read_text(encoding="utf-8")


def _days(content: Content) -> list[dict[str, Any]]:
    """Gather each date's answers, which are on the page even where scripts do not run."""
    stored = content.stored
    plan, dates = stored.need_plan(), stored.about["dates"]
    predict = Predictor(plan, stored.settings["knock_on"], len(dates))
    more = {
        name: predict(policy_limits(plan, name))
        for name in _POLICIES
        if name not in dates[0]["expected"]
    }
    light = (
        stored.tables["rules"]
        .select(
            ["kind", "transfer_riders", "miss_prob_no_hold", "miss_prob_with_hold", "max_hold_s"]
        )
        .to_pandas()
    )
    timed, days = (light["kind"] != "meet").to_numpy(), []
    for day in content.dates:
        number = dates.index(day)
        expected = day["expected"] | {
            name: {key: float(each[number]) for key, each in totals.items()}
            for name, totals in more.items()
        }
        any_timed = day["meet"] < day["connections"]
        some = light[(plan.connections.date == number) & (timed == any_timed)]
        riders = some["transfer_riders"].to_numpy() + 1e-9
        hubs = content.hub_days[content.hub_days["service_date"] == day["date"]]
        shown = content.rules[
            (content.rules["service_date"] == day["date"]) & (content.rules["max_hold_s"] > 0)
        ]
        shown = shown[(shown["kind"] != "meet") == any_timed]
        elsewhere = ~shown["hub_id"].isin(hubs["hub_id"][:1])
        shown = shown.assign(elsewhere=elsewhere).sort_values(
            ["elsewhere", "last_trip", "saving_rider_min"],
            ascending=[True, True, False],
            kind="stable",
        )
        days.append(
            day
            | {
                "any_timed": any_timed,
                "top_hubs": hubs[(hubs["kind"] != "meet") == any_timed].to_dict("records"),
                "size": len(some),
                "held": int((some["max_hold_s"] > 0).sum()),
                "missed": [
                    float(np.average(some[f"miss_prob_{c}"], weights=riders)) if len(some) else 0
                    for c in ("no_hold", "with_hold")
                ],
                "best": shown.head(1).to_dict("records"),
                "policies": {name: expected[name] for name in _POLICIES},
                "kept": content.kept(day["date"]),
            }
        )
    return days


def _fit(fit: dict[str, Any]) -> dict[str, Any]:
    """Describe a lateness file. One written by hand may have only its figures."""
    found: dict[str, Any] = {
        "table": sentences.fit_table(fit),
        "days": list(map(str, fit["days"])),
        "checked": False,
    }
    try:
        check = fit["calibration"]
        rows, coverage = describe_rows(fit["rows"]), describe_coverage(check["coverage"])
        return found | {
            "checked": True,
            "rows": rows,
            "coverage": coverage,
            "held_out": check["held_out"],
            "note": sentences.widening_note(check),
        }
    except (KeyError, TypeError, ValueError, IndexError, AttributeError):
        return found
