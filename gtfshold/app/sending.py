"""Send it on: the exports, the folder's files, and the dispatcher's board."""

import shutil

import flask

from gtfshold.app.jobs import Call
from gtfshold.app.screen import (
    SAMPLES,
    Answer,
    FieldError,
    draw,
    of_work,
    running,
    start,
    typed,
)
from gtfshold.app.workspace import Work
from gtfshold.exports import FORMATS
from gtfshold.inputs.addresses import is_url

_EXPORTS = "exports"
_RECORDING = SAMPLES / "quillford-simulated/simulated_recording.tar.xz"


@of_work.get("/send")
def show_sending(work: Work) -> str:
    board = running().board
    is_open = board and board.news["serving"] and board.folder == work.path
    return draw("send", work, formats=FORMATS, board=board if is_open else None)


@of_work.get("/files/<path:file>")
def download(work: Work, file: str) -> flask.Response:
    return flask.send_from_directory(work.path, file, as_attachment=True)


@of_work.post("/send/export")
def export(work: Work) -> Answer:
    if (name := typed("format")) == "report":  # Written anew, as the card may have been edited.
        call = Call("write_report", ".")
        return start("Writing the report", work, [call], "send?download=report.html")
    if name not in FORMATS:
        flask.abort(400, "Choose one of the exports.")
    form, out = FORMATS[name], f"{_EXPORTS}/{FORMATS[name].file_name}"
    on_call = 1 if typed("on_call") and "on-call" in form.options else None
    call = Call("export", ".", format=name, out=out, on_call=on_call)

    def pack() -> None:
        if form.is_folder:
            shutil.make_archive(str(work.path / out), "zip", work.path / out)

    go = f"send?download={out}{'.zip' * form.is_folder}"
    return start("Writing the export", work, [call], go, done=pack)


@of_work.post("/send/board")
def open_board(work: Work) -> Answer:
    state, sources = running(), typed("addresses").split()
    if typed("sample"):
        sources = [str(_RECORDING)]
    elif not typed("close") and not (sources and all(map(is_url, sources))):
        raise FieldError("addresses", "Give addresses that begin with https:// or http://.")
    if state.board:
        state.board.cancel()
    if typed("close"):
        return {"go": ""}
    call = Call("watch", ".", sources, headers=typed("header"), serve=True, port=0)
    answer = start("Opening the board", work, [call], "send#board")
    state.board = state.job
    return answer
