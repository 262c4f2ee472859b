"""The application: who may use it, and how it answers errors. Each screen's module adds itself."""

import gc

import flask
from flask.typing import ResponseReturnValue
from werkzeug.exceptions import Forbidden, HTTPException
from werkzeug.middleware.dispatcher import DispatcherMiddleware

from gtfshold.app import card, opening, records, sending, timetable  # noqa: F401
from gtfshold.app.screen import Answer, Running, draw, of_work, running
from gtfshold.app.workspace import analyses
from gtfshold.errors import GtfsholdError
from gtfshold.live.serving import guard
from gtfshold.web.pages import source

_POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src data:; base-uri 'none'; "
    "form-action 'self'; frame-ancestors 'none'"
)
_ASSETS = {
    "app.css": ("text/css", "web/style.css", "app/app.css"),
    "app.js": ("text/javascript", "web/helpers.js", "app/app.js"),
}
_OUT_OF_DATE = (
    "This has been changed in another tab, or in Excel, since the page was drawn. Nothing was "
    "saved over it; reload the page to see it."
)

frame = flask.Blueprint("frame", __name__)


def make_app(state: Running, token: str) -> flask.Flask:
    """Make the application. All its addresses begin with the token."""
    app = flask.Flask(__name__, static_folder=None)
    app.extensions["gtfshold"] = state
    guard(app)
    app.register_blueprint(frame)
    app.register_blueprint(opening.first)
    app.register_blueprint(of_work)
    locked = Forbidden("Open the address that gtfshold printed, or start the app again.")
    app.wsgi_app = DispatcherMiddleware(locked, {f"/{token}": app.wsgi_app})  # type: ignore[method-assign]
    return app


@frame.before_app_request
def one_job_at_a_time() -> None:
    request, job = flask.request, running().job
    if request.method == "POST" and request.blueprint != "frame" and job and job.news["busy"]:
        raise GtfsholdError(f"{job.news['title']} is still going on; wait for it, or cancel it.")


@of_work.before_request
def find_work() -> None:
    """Hand the view its analysis in place of a name, and refuse a form that is out of date."""
    state, request, given = running(), flask.request, flask.request.view_args or {}
    if not (work := analyses(state.root).get(given.pop("name"))):
        flask.abort(404, "That analysis is no longer in the app's folder.")
    if not state.work or state.work.version != work.version:
        state.work = work
        gc.collect()  # So that two are never in memory.
    given["work"] = state.work
    screen = request.path.split("/")[3]
    if request.method == "POST" and request.form.get("stamp") != state.work.stamp(screen):
        flask.abort(409, _OUT_OF_DATE)


@frame.after_app_request
def with_policy(response: flask.Response) -> flask.Response:
    response.headers.update({"Content-Security-Policy": _POLICY, "Referrer-Policy": "same-origin"})
    return response


@frame.app_errorhandler(GtfsholdError)
@frame.app_errorhandler(OSError)
@frame.app_errorhandler(HTTPException)
def refusal(error: Exception) -> ResponseReturnValue:
    message, status = str(error), 400
    if isinstance(error, HTTPException):
        message, status = str(error.description), error.code or 500
    if flask.request.method == "POST":
        return {"error": message, "field": getattr(error, "field", "")}, status
    return draw("trouble", message=message), status


@frame.get("/<any('app.css', 'app.js'):name>")
def asset(name: str) -> flask.Response:
    kind, *files = _ASSETS[name]
    return flask.Response(source(*files), mimetype=kind)


@frame.get("/job")
def job_news() -> Answer:
    return dict(job.news) if (job := running().job) else {}


@frame.post("/cancel")
def cancel() -> Answer:
    if (job := running().job) and job.news["busy"]:
        job.cancel()
    return {}


@frame.post("/quit")
def quit_app() -> Answer:
    running().quitting = True
    return {}
