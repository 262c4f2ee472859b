"""The timetable: the proposals, the planner's what-ifs, and what the ticked ones do together."""

import re
from typing import Any

import flask
import pandas as pd

from gtfshold.app.jobs import SETTINGS, Call, Job
from gtfshold.app.screen import Answer, FieldError, draw, of_work, result_page, start, typed
from gtfshold.app.workspace import RECORDS, Work
from gtfshold.retiming.change_file import HEADINGS
from gtfshold.wording import natural

_OUT, _TICKED = "retiming", "ticked-changes.csv"
_ROW = rf"{_TICKED}, row (\d+)"


@of_work.get("/timetable")
def show_timetable(work: Work) -> str:
    noted, timed = work.noted("timetable"), work.stored.frame("hubs").query("kind != 'meet'")
    return draw(
        "timetable",
        work,
        changes=_with_notes(work),
        options=noted.get("options", {}),
        routes=sorted(set(work.stored.routes.values()), key=natural),
        hubs=[*zip(timed["hub_id"], timed["hub_name"], strict=True), ("", "every hub")],
        result=result_page(work, f"{_OUT}/retiming.html", RECORDS),
    )


def _with_notes(work: Work) -> list[dict[str, Any]]:
    """Give each change what was said of its row in the ticked file, which is not on screen."""
    changes = [each | {"notes": []} for each in work.noted("timetable").get("changes", [])]
    of_row = dict(enumerate((each for each in changes if each["ticked"]), start=2))
    for warning in work.noted("done").get("timetable", {}).get("warnings", []):
        if (said := re.match(rf"{_ROW}(:?) (.*)", warning)) and int(said[1]) in of_row:
            note = re.sub(_ROW, lambda other: f"ticked change {int(other[1]) - 1}", said[3])
            note = note[0].upper() + note[1:] if said[2] else f"This {note}"
            of_row[int(said[1])]["notes"].append(note)
    return changes


@of_work.post("/timetable/propose")
def propose(work: Work) -> Answer:
    """New proposals replace the earlier ones. The planner's own what-ifs stay, unticked."""
    changes = work.noted("timetable").get("changes", [])
    own = [each | {"ticked": False} for each in changes if each["own"]]
    options = {name: _number(name) for name in ("keep_layover_min", "hourly_cost")}

    def done() -> None:
        found = [each | {"own": False, "ticked": True} for each in _results(work)]
        work.note("timetable", {"changes": found + own, "options": options})

    return start("Looking for changes", work, [_retime(work, options)], "timetable", done=done)


@of_work.post("/timetable/weigh")
def weigh(work: Work) -> Answer:
    return _weigh(work, _as_ticked(work))


@of_work.post("/timetable/what-if")
def what_if(work: Work) -> Answer:
    row = {name: typed(name) for name in HEADINGS} | {"own": True, "ticked": True}
    if row["change"] in ("add_bus", "run_on_time"):
        row["minutes"] = ""
    return _weigh(work, [*_as_ticked(work), row])


def _as_ticked(work: Work) -> list[dict[str, Any]]:
    return [
        each | {"ticked": str(at) in flask.request.form.getlist("ticked")}
        for at, each in enumerate(work.noted("timetable").get("changes", []))
        if str(at) != typed("remove")
    ]


def _weigh(work: Work, changes: list[dict[str, Any]]) -> Answer:
    """Try the ticked changes. The list replaces the one in the notes only if they can be run."""
    noted, chosen = work.noted("timetable"), [each for each in changes if each["ticked"]]

    def done() -> None:
        for change, result in zip(chosen, _results(work), strict=True):
            change |= {name: result[name] for name in ("sentence", "fewer_left_behind")}
        work.note("timetable", noted | {"changes": changes})

    def write(rows: list[dict[str, Any]]) -> None:
        ticked = pd.DataFrame([each for each in rows if each["ticked"]], columns=HEADINGS)
        work.write(_TICKED, ticked.to_csv(index=False))

    def failed(job: Job) -> None:
        write(noted.get("changes", []))
        job.news["error"] = re.sub(f"^{_ROW}", "That cannot be tried", job.news["error"])

    write(changes)
    call = _retime(work, noted.get("options", {}) | {"changes": _TICKED})
    return start("Weighing the changes", work, [call], "timetable#result", done, failed)


def _retime(work: Work, options: dict[str, Any]) -> Call:
    config = SETTINGS if work.changed(SETTINGS) else None
    return Call("retime", ".", work.files(RECORDS), out=_OUT, config=config, **options)


def _results(work: Work) -> list[dict[Any, Any]]:
    path = work.path / _OUT / "retiming.csv"
    return pd.read_csv(path, dtype=str, keep_default_na=False).to_dict("records")


def _number(name: str) -> float | None:
    try:
        return float(typed(name)) if typed(name) else None
    except ValueError:
        raise FieldError(name, f"This is '{typed(name)}'; write a number.") from None
