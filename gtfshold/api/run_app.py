"""The whole job in a browser."""

import os
import secrets
import threading
import webbrowser
from contextlib import closing, suppress
from pathlib import Path

from gtfshold.app.screen import Running
from gtfshold.app.server import make_app
from gtfshold.inputs.addresses import refuse_address
from gtfshold.inputs.web import MAX_DOWNLOAD_BYTES
from gtfshold.live.serving import Server, listen
from gtfshold.progress import Progress, silent
from gtfshold.writing.safely import check_writable


def run_app(
    folder: str | os.PathLike[str] = "gtfshold-out",
    *,
    port: int = 0,
    browser: bool = True,
    progress: Progress | None = None,
) -> None:
    """Serve the app on this computer, until its Quit button or Ctrl+C. See docs/app.md.

    Args:
        folder: Holds the planner's analysis folders, or is one. It is made when first needed.
        port: By default, any that is free.
        browser: Open the app in the web browser.
        progress: Is told the app's address, which has the token that lets a browser in.
    """
    refuse_address(folder)
    check_writable(Path(folder))
    state, token = Running(Path(folder).resolve()), secrets.token_urlsafe(18)
    listening = listen("127.0.0.1", port, "The app")
    # One request at a time: so none meets another's half-made change, and memory stays level.
    server = Server(make_app(state, token), listening, MAX_DOWNLOAD_BYTES, threads=1)
    with closing(server), suppress(KeyboardInterrupt):
        (progress or silent)(address := f"{server.address}{token}/")
        if browser:  # Aside, as opening some browsers does not return until they close.
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        while not state.quitting:
            server.answer_for(0.5)
    for job in filter(None, (state.job, state.board)):
        job.cancel()
