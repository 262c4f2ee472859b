"""How often the board takes a GO back: python board_steadiness.py FEED RECORDING...

One rider is entered from each feeder as soon as the board asks about it. The board is read as a
screen reads it, through its JSON, every 10 seconds for as long as the data is fresh.
"""

import datetime as dt
import sys
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import gtfshold
from gtfshold.analysis.analysis import source_of
from gtfshold.inputs.realtime.playback import Playback
from gtfshold.live.board.desk import Desk

EVERY_S, SOON_S, LONGEST_GAP_S = 10, 120, 120


class Shown(NamedTuple):
    """One bus at one look."""

    time_s: int
    action: str
    headline: str

    @property
    def answer(self) -> str:
        """The action, marked if its headline is no order."""
        is_forecast = self.action in ("go", "hold") and not self.headline[:2].isupper()
        return f"{self.action} (forecast)" if is_forecast else self.action


def moments(paths: list[Path], timezone: str) -> Iterator[int]:
    with Playback.of(paths, timezone) as playback:
        times_s = sorted({snapshot.time_s for snapshot in playback.snapshots()})
    for time_s, next_s in pairwise(times_s):
        yield from range(time_s, next_s, EVERY_S) if next_s - time_s <= LONGEST_GAP_S else [time_s]


def play(analysis, paths: list[Path]) -> dict[tuple, list[Shown]]:
    """Give what was shown for each departure."""
    times_s = list(moments(paths, source_of(analysis).timetable.timezone))
    start = dt.datetime.fromtimestamp(times_s[0], dt.UTC)
    desk = Desk(analysis, paths, at=start, serving=False)
    shown = defaultdict(list)
    for time_s in times_s:
        desk.start_s = time_s
        buses = desk.view(None)["departures"]
        if asked := [f["connection"] for b in buses for f in b["feeders"] if f["action"] == "ask"]:
            desk.enter_riders(asked, 1)
            buses = buses + desk.view(None)["departures"]
        for bus in buses:
            key = bus["hub_id"], bus["trip_id"], bus["due"]
            shown[key].append(Shown(time_s, bus["action"], bus["headline"]))
    return shown


def go_lasted_s(history: list[Shown], *answers: str) -> list[int]:
    """Give how long each spell of some answers lasted, if the bus was then not to go after all."""
    lasted_s, since_s = [], None
    for before, each in zip([history[0], *history], history, strict=False):
        if each.time_s - before.time_s > LONGEST_GAP_S:  # The recording has a hole.
            since_s = None
        if each.answer in answers:
            since_s = since_s or each.time_s
        elif since_s and each.action != "go":
            lasted_s.append(each.time_s - since_s)
            since_s = None
    return lasted_s


def report(histories: list[list[Shown]]) -> None:
    print(f"{len(histories)} departures")
    for name, answers in (("GO", ["go"]), ("GO or its forecast", ["go", "go (forecast)"])):
        spells = [go_lasted_s(history, *answers) for history in histories]
        soon = sum(min(each) <= SOON_S for each in spells if each)
        print(
            f"  {name} taken back within 2 minutes: {soon} ({soon / len(histories):.1%}); "
            f"at any time: {sum(map(bool, spells))}"
        )
    every = Counter(each.answer for history in histories for each in history)
    last = Counter(history[-1].answer for history in histories)
    for name, counts in (("Of all looks", every), ("Each bus's last answer", last)):
        shares = (f"{answer} {n / counts.total():.1%}" for answer, n in sorted(counts.items()))
        print(f"  {name}: {', '.join(shares)}")


if __name__ == "__main__":
    feed, *recordings = map(Path, sys.argv[1:])
    report(list(play(gtfshold.analyze(feed, all_dates=True), recordings).values()))
