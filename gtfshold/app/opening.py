"""The screens that analyse a feed: Open, Your numbers, and A new timetable."""

import datetime as dt
import json
import shutil
from contextlib import suppress
from functools import partial
from typing import Any

import flask

from gtfshold.analysis.folder import ABOUT, CARD, LATENESS
from gtfshold.app import screen
from gtfshold.app.jobs import Call
from gtfshold.app.screen import Answer, FieldError, draw, of_work, receive, start, typed
from gtfshold.app.workspace import COUNTS, INPUTS, NOTES, Work, analyses, unused
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.addresses import is_url, public_address
from gtfshold.inputs.current_rule import CurrentRule
from gtfshold.inputs.settings import Settings

_NUMBERS = ("boardings", "transfer_share", "on_time", "call_share")

first = flask.Blueprint("first", __name__)


@first.get("/")
def show_open() -> str:
    root = screen.running().root
    earlier = [
        (each, _agency(each), dt.datetime.fromtimestamp(each.changed(ABOUT, NOTES)))
        for each in analyses(root).values()
    ]
    return draw("open", earlier=earlier, place=root)


def _agency(work: Work) -> str:
    """Name an analysis without loading it."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        return str(json.loads((work.path / ABOUT).read_bytes())["feed"]["name"] or work.path.name)
    return work.path.name


@first.post("/open-file")
def open_file() -> Answer:
    if not (upload := flask.request.files.get("feed")):
        raise FieldError("feed", "Choose your GTFS zip.")
    work = _new_work(upload.filename or "")
    feed = receive("feed", work.path / INPUTS)[0]
    return _analyse(work, [Call("analyze", f"{INPUTS}/{feed.name}", out=".")])


@first.post("/open-address")
def open_address() -> Answer:
    if not is_url(address := typed("address")):
        raise FieldError("address", "Give an address that begins with https:// or http://.")
    work = _new_work(public_address(address).split("/")[2].removeprefix("www."))
    return _analyse(work, [Call("analyze", address, out=".")])


@first.post("/open-sample")
def open_sample() -> Answer:
    work = _new_work("sample-town")
    shutil.make_archive(str(work.path / INPUTS / "quillford"), "zip", screen.SAMPLES / "quillford")
    work.note("sample", True)
    return _analyse(work, [Call("analyze", f"{INPUTS}/quillford.zip", out=".")])


def _new_work(named_after: str) -> Work:
    root = screen.running().root
    (path := unused(root / screen.plain_name(named_after).partition(".")[0])).mkdir(parents=True)
    return Work(path, root)


def _analyse(work: Work, calls: list[Call]) -> Answer:
    """Fill a new folder and go to its card, or else take the folder away again."""

    def done() -> None:
        work.note("usual dates", [day.date for day in work.stored.dates])
        if settings := calls[0].options.get("config"):
            work.save_settings(settings)

    title = "Analysing the timetable"
    return start(title, work, calls, "card", done, failed=lambda job: shutil.rmtree(work.path))


@of_work.get("/numbers")
def show_numbers(work: Work) -> str:
    given, hubs = work.settings(), work.stored.frame("hubs").to_dict("records")
    today = CurrentRule.read(given.get("current", "none"))
    return draw("numbers", work, given=given, today=today, hubs=hubs)


@of_work.post("/numbers")
def save_numbers(work: Work) -> Answer:
    rule = typed("current")
    entered: dict[str, Any] = {name: typed(name) for name in _NUMBERS}
    entered["current"] = rule if rule in ("", "none") else f"{rule}:{typed('current_minutes')}"
    entered["timed_hubs"] = flask.request.form.getlist("timed_hubs")
    replaced = [*entered, "lateness"] if typed("drop_fit") else entered
    settings = {key: value for key, value in work.settings().items() if key not in replaced}
    for name, value in entered.items():
        try:
            settings |= Settings().with_options(**{name: value or None}).given
        except GtfsholdError as error:
            if name == "current":
                raise FieldError("current_minutes", "Write a number of minutes.") from None
            raise FieldError(name, str(error).replace(f"The option {name}", "This")) from None
    receive("counts", work.path / COUNTS)
    call = work.analysis_again(settings)
    return start("Working it out again", work, [call], "card", lambda: work.save_settings(settings))


@of_work.get("/new-timetable")
def show_new_timetable(work: Work) -> str:
    return draw("new-timetable", work, result=screen.result_page(work, "changes/changes.html"))


@of_work.post("/new-timetable/compare")
def compare(work: Work) -> Answer:
    """The draft is copied too, as it is replaced whenever changes are weighed."""
    draft = work.path / "retiming/draft.zip" if typed("draft") else None
    if not (feeds := receive("feed", work.path / INPUTS, draft)):
        raise FieldError("feed", "Choose the new timetable's GTFS zip.")
    call = Call("compare", ".", feed := f"{INPUTS}/{feeds[0].name}", out="changes")
    note = partial(work.note, "new-timetable", feed)
    return start("Comparing the timetables", work, [call], "new-timetable", note)


@of_work.post("/new-timetable/carry")
def carry(work: Work) -> Answer:
    """Analyse the new feed in a folder of its own, with the same numbers, card and edits."""
    feed, options = str(work.noted("new-timetable")), work.analysis_again(work.settings()).options
    new = _new_work(feed)
    old = f"../{work.path.relative_to(new.path.parent).as_posix()}"
    for name in filter(work.changed, (feed, LATENESS, *work.files(COUNTS))):
        (new.path / name).parent.mkdir(exist_ok=True)
        shutil.copyfile(work.path / name, new.path / name)
    # An own card is carried by compare, which knows hubs by their names. Those outlast their ids.
    is_own = work.edited.applied.card == "own"
    options |= {"card": None if is_own or not work.changed(CARD) else f"{old}/{CARD}", "dates": []}
    calls = [Call("analyze", feed, **options)]
    if is_own or work.edited.changed().any():
        calls += [Call("compare", old, ".", carry_edits=True), Call("write_report", ".")]
    return _analyse(new, calls)
