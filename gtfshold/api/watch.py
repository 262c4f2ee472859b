"""Hold or go on a dispatcher's screen, from GTFS-Realtime."""

import copy
import datetime as dt
import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, TypeAlias

from gtfshold.analysis.analysis import AnalysisLike, opened
from gtfshold.analysis.edits import Edits
from gtfshold.errors import GtfsholdError
from gtfshold.inputs.addresses import refuse_address
from gtfshold.inputs.realtime.polling import read_headers
from gtfshold.live.board.desk import Desk
from gtfshold.progress import Progress, silent
from gtfshold.wording import routes_named, wrapped

Place: TypeAlias = str | os.PathLike[str]
_FASTEST, _LONGEST_EVERY_S = 1000, 120


class Watched:
    """The board at one moment. ``str()`` gives it in words, and ``warnings`` what is amiss."""

    def __init__(self, board: dict[str, Any], notes: list[str]) -> None:
        self._board = board
        self.warnings: list[str] = [*notes, *board["notices"]]

    def as_dict(self) -> dict[str, Any]:
        """Give what ``--json`` prints; see docs/board.md."""
        return copy.deepcopy(self._board)

    def __str__(self) -> str:
        board = self._board
        names = {hub["hub_id"]: hub["hub_name"] for hub in board["hubs"]}
        buses = [
            f"  {names[bus['hub_id']]}, {routes_named([bus['route']], capital=False)} "
            f"at {bus['due'][11:16]}: "
            f"{bus['headline']}. {bus['reason']}"
            for bus in board["departures"] + board["cancelled"]
        ]
        heading = f"The board at {board['time'].replace('T', ' ')}:"
        return "\n".join([heading, *map(wrapped, buses or ["  No bus is about to leave."])])


def watch(
    analysis: AnalysisLike,
    sources: Place | Sequence[Place],
    *,
    hub: str | None = None,
    at: str | dt.datetime | None = None,
    headers: Mapping[str, str] | Sequence[str] | None = None,
    rules: Edits = None,
    serve: bool = False,
    host: str = "127.0.0.1",
    port: int = 8047,
    every: float = 15,
    speed: float = 1,
    progress: Progress | None = None,
    log: Place | None = None,
) -> Watched:
    """Give the dispatcher's board at one moment, or serve it until Ctrl+C and give its last.

    Args:
        analysis: An :class:`Analysis`, or the folder of one.
        sources: GTFS-Realtime addresses, or else recordings. No key in an address is shown.
        hub: One hub's id, name or stop; by default, every hub.
        at: The time, in the feed's zone. By default it is the present, but a finished recording
            gives the board at its end, and is served from its start.
        headers: Sent to every address: by name, or each as NAME:VALUE.
        rules: Edited rules, if not those of the analysis and its folder.
        host, port: Where to serve. Port 0 takes any that is free.
        every: Seconds between polls of each address.
        speed: How many times faster than life a recording is played.
        progress: Is told the board's address, and when a source fails or recovers.
        log: The log of calls and advice. A live board keeps one in the analysis folder by default,
            and a playback none. Unless the board is served, it is only read.
    """
    progress = progress or silent
    places = [sources] if isinstance(sources, str | os.PathLike) else list(sources)
    if not (0 < every <= _LONGEST_EVERY_S and 0 <= speed <= _FASTEST):
        raise GtfsholdError(
            f"Give every as seconds above 0, up to {_LONGEST_EVERY_S}, and speed from 0 to "
            f"{_FASTEST}."
        )
    if log is not None:
        refuse_address(log)
    with ExitStack() as stack:
        if serve:
            from gtfshold.live.board.server import serve as serve_board
            from gtfshold.live.serving import listen

            listening = stack.enter_context(listen(host, port, "The board"))
        desk = Desk(
            *(opened(analysis), places, hub, at, read_headers(headers), rules, every),
            log=None if log is None else Path(log),
            serving=serve,
        )
        stack.enter_context(closing(desk))
        notes = desk.board.cards.notes
        if serve:
            for note in (*notes, *desk.introduction()):
                progress(note)
            desk.run(speed)
            serve_board(desk, listening, progress)
        else:
            desk.tend()
        return Watched(desk.view(None if hub is None else next(iter(desk.hubs))), notes)
