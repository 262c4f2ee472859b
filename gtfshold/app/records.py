"""What happened: each month's AVL file, the scorecard of them all, and fitting lateness."""

from contextlib import suppress
from typing import Any

import flask

from gtfshold.analysis.folder import LATENESS
from gtfshold.app import screen
from gtfshold.app.jobs import SETTINGS, Call, Job
from gtfshold.app.screen import Answer, FieldError, new_files, of_work, start, typed
from gtfshold.app.workspace import RECORDS, Work
from gtfshold.errors import ColumnsError, GtfsholdError
from gtfshold.observed.preview import FIELDS, preview

_UNREAD, _LOG = "unread", "board-log.sqlite"  # The first holds files until columns are picked.
_SCORECARD = ("scorecard.html", "scorecard.csv")
_SAMPLE = screen.SAMPLES / "quillford-simulated/simulated_trial_days.csv.gz"


@of_work.get("/records")
def show_records(work: Work) -> str:
    unknown, picked = _least_known(work), work.settings().get("observed_columns", {})
    if not unknown and "columns" in flask.request.args and work.files(RECORDS):
        unknown = work.files(RECORDS)[0]
    return screen.draw(
        "records",
        work,
        unknown=unknown and preview(work.path / unknown),
        picked=picked,
        fields=FIELDS,
        result=screen.result_page(work, "scorecard.html", RECORDS),
    )


def _least_known(work: Work) -> str | None:
    """Of the files that wait for their columns, give the one with fewest known headings."""
    waiting = work.files(_UNREAD)
    return min(waiting, key=lambda name: len(preview(work.path / name).guessed), default=None)


@of_work.post("/records/add")
def add(work: Work) -> Answer:
    kept = screen.receive("records", work.path / RECORDS, _SAMPLE if typed("sample") else None)
    if not new_files():
        cause = f"You have given this before, as {kept[0].name}." if kept else "Choose a file."
        raise FieldError("records", cause)
    return _count(work, {})


@of_work.post("/records/columns")
def name_columns(work: Work) -> Answer:
    columns = None if typed("leave") else {key: typed(key) for key in FIELDS if typed(key)}
    if columns is not None and not any(key.startswith("actual") for key in columns):
        raise FieldError("actual_arrival", "Pick a column that has the buses' real times.")
    if typed("leave") and (unknown := _least_known(work)):
        work.move(unknown, "earlier")
    new_files().extend(work.move(name, RECORDS) for name in work.files(_UNREAD))
    return _count(work, {}, columns) if columns or new_files() else {"go": "records"}


@of_work.post("/records/remove")
def remove(work: Work) -> Answer:
    if typed("file") in work.files(RECORDS):
        work.move(typed("file"), "earlier")
        for name in () if work.files(RECORDS) else filter(work.changed, _SCORECARD):
            work.move(name, "earlier")
    return _count(work, {}) if work.files(RECORDS) else {"go": ""}


@of_work.post("/records/count")
def count(work: Work) -> Answer:
    period = {key: typed(key) for key in ("since", "until", "changed")}
    period["new_timetable"] = typed("new_timetable") and work.noted("new-timetable")
    return _count(work, period)


@of_work.post("/records/fit")
def fit(work: Work) -> Answer:
    call = work.analysis_again(settings := work.settings(), observed=work.files(RECORDS))

    def done() -> None:
        work.save_settings(settings | {"lateness": LATENESS})
        work.note("records", {})  # The scorecard is now that of all the days.

    return start("Fitting lateness to your records", work, [call], "card", done)


def _count(work: Work, period: dict[str, Any], columns: dict[str, str] | None = None) -> Answer:
    """Make the scorecard. New files, and ``columns`` just picked, are kept only if it can be."""
    new, picked = new_files(), columns is not None
    settings = work.settings() | ({"observed_columns": columns} if picked else {})

    def done() -> None:
        work.note("records", period)
        if settings and (picked or not work.changed(SETTINGS)):
            work.save_settings(settings)

    def failed(job: Job) -> None:
        if new and (picked or job.news["kind"] == ColumnsError.__name__):
            with suppress(GtfsholdError):  # It is no table, so the first message stands.
                for path in new:
                    preview(path)
                    work.move(path, _UNREAD)
                if not picked:
                    job.news["error"] = ""  # The screen now asks for the columns.

    options = period | {"config": settings, "log": _LOG if work.changed(_LOG) else None}
    call = Call("scorecard", ".", work.files(RECORDS), out=".", **options)
    return start("Counting the connections", work, [call], "records", done, failed)
