"""What every screen does: drawing itself, taking uploads, and starting long work.

A screen is a GET. Its forms are posted by ``app.js``, and answered in JSON with an address to
``go`` to, a ``job`` to follow, a ``page`` whose live parts are to be swapped in, or an ``error``.
"""

import filecmp
import io
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlsplit

import flask
from markupsafe import Markup
from werkzeug.datastructures import FileStorage
from werkzeug.utils import secure_filename

from gtfshold.app.jobs import Call, Job
from gtfshold.app.workspace import READ, Work, unused
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.web import MAX_DOWNLOAD_BYTES
from gtfshold.web import pages
from gtfshold.writing.safely import staged

SAMPLES = Path(__file__).parent / "samples"  # The build puts them here.
if not SAMPLES.is_dir():
    SAMPLES = Path(__file__).parents[2] / "sample_feeds"
Answer = dict[str, Any]

of_work = flask.Blueprint("work", __name__, url_prefix="/work/<name>")


@dataclass
class Running:
    """What the app holds in memory. All that a planner would miss is on disk.

    Attributes:
        work: The analysis that was last looked at. One is kept, so that memory stays level.
        job, board: The latest piece of long work, and the dispatcher's board.
    """

    root: Path
    work: Work | None = None
    job: Job | None = None
    board: Job | None = None
    quitting: bool = False


class FieldError(GtfsholdError):
    """Bad input, to be shown beside the field of this name."""

    def __init__(self, name: str, message: object) -> None:
        super().__init__(str(message))
        self.field = name


def running() -> Running:
    """Give the state of the app that is answering."""
    state: Running = flask.current_app.extensions["gtfshold"]
    return state


def typed(name: str) -> str:
    """Give what was typed in a field."""
    return flask.request.form.get(name, "").strip()


def draw(screen: str, work: Work | None = None, **values: Any) -> str:
    """Fill a screen's template."""
    frame = {"root": flask.request.script_root, "most_bytes": MAX_DOWNLOAD_BYTES, "screen": screen}
    return pages.render(f"app/templates/{screen}.html.jinja", work=work, **frame, **values)


def result_page(work: Work, name: str, *made_from: str) -> dict[str, Any] | None:
    """Give the body of a page that a command wrote, and whether it is older than its inputs."""
    if not (path := work.path / name).is_file():
        return None
    body = re.search(r"<main[^>]*>(.*)</main>", path.read_text("utf-8", "replace"), re.DOTALL)
    stale = not body or work.changed(name) < work.changed(*READ, *made_from)
    return {"name": name, "body": Markup(body[1] if body else ""), "stale": stale}


def plain_name(name: str) -> str:
    """Make a name that is safe on any system, and keeps its endings."""
    stem, dot, endings = name.replace("\\", "/").rpartition("/")[2].partition(".")
    return secure_filename(f"{secure_filename(stem)[:60] or 'file'}{dot}{endings[-20:]}")


def receive(field: str, folder: Path, instead: Path | None = None) -> list[Path]:
    """Keep the files chosen in a field, or one of the app's own ``instead``, and say where.

    One that is in the folder already, under any name, is not kept again.
    """
    chosen = flask.request.files.getlist(field)
    chosen = [FileStorage(io.BytesIO(instead.read_bytes()), instead.name)] if instead else chosen
    paths = []
    for upload in filter(None, chosen):
        with staged(folder) as stage:
            path = unused(folder / plain_name(upload.filename or ""))
            upload.save(saved := stage / path.name)
            if same := [each for each in folder.iterdir() if filecmp.cmp(each, saved, False)]:
                saved.unlink()
            else:
                new_files().append(path)
        paths.append(same[0] if same else path)
    return paths


def new_files() -> list[Path]:
    """Give the files that this request has added. They go again if its job does not succeed."""
    paths: list[Path] = flask.g.setdefault("new_files", [])
    return paths


def start(
    title: str,
    work: Work,
    calls: list[Call],
    go: str,
    done: Callable[[], object] = lambda: None,
    failed: Callable[[Job], object] = lambda job: None,
) -> Answer:
    """Begin a job. If it succeeds, ``go`` to that screen, which shows its commands and warnings."""
    state, root, added = running(), flask.request.script_root, new_files()

    def finish(job: Job) -> None:
        if job.news["error"] or job.news["cancelled"]:
            failed(job)
            for path in added:
                path.unlink(missing_ok=True)
        else:
            done()
            said = {"commands": list(map(str, calls)), "warnings": [*dict.fromkeys(job.warnings)]}
            work.note("done", work.noted("done") | {urlsplit(go).path: said})

    if typed("force"):  # The planner has been told which edited file stands in the way.
        for call in calls:
            out = work.path / call.options.get("out", ".")
            work.keep_copies(out.iterdir() if out.is_dir() else [out])
            call.options["force"] = True
    form, result = root + quote(flask.request.path), f"{root}/work/{quote(work.name)}/{go}"
    state.job = Job(work.path, calls, finish, title=title, form=form, go=result)
    return {"job": state.job.news["id"]}
