"""A small hub with a known card, and ways to play invented buses into its board."""

import re
import subprocess
import sys
from contextlib import contextmanager

import pandas as pd

import gtfshold
from gtfshold.live.board.desk import Desk
from tests.realtime import at, saved, snapshot, update
from tests.towns import ROOT, TUESDAY, crossing

CARD = {"call_1_s": 120, "call_2_s": 240, "call_3_s": 360, "call_grace_s": 120}


def analysed(town, folder, **options):
    """Analyse a town into a folder, and edit every rule to ``CARD``."""
    gtfshold.analyze(town.path(), folder, report=False, **{"dates": TUESDAY} | options)
    edit(folder, **CARD)
    return folder


def edit(folder, **columns):
    rules = pd.read_csv(folder / "rules.csv", dtype=str, keep_default_na=False)
    rules.assign(**columns).to_csv(folder / "rules.csv", index=False)


def timed_crossing(folder):
    """Trip "in" is due at H at 7:57, its 40th stop_sequence, with no walk to "out" at 8:00."""
    return crossing(folder).transfer("H", "H", 1, min_transfer_time=0)


def expecting(now, arrival, trip="in", date=TUESDAY, sequence=40):
    """Write a snapshot that predicts a feeder at the hub."""
    return snapshot(at(now, date), [update(trip, (sequence, at(arrival, date)))])


@contextmanager
def watching(*arguments):
    """Run the command, and yield its process and its address."""
    command = [sys.executable, "-m", "gtfshold", "watch", *arguments, "--port", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, cwd=ROOT) as process:
        try:
            said = next(line for line in process.stderr if "The board is at" in line)
            yield process, re.search(r"http://127\.0\.0\.1:\d+/", said)[0]
        finally:
            process.kill()


class Played:
    """A board over some snapshots, whose clock moves only when it is asked for a time."""

    def __init__(self, folder, snapshots, scratch, start="7:40", date=TUESDAY, log=None):
        recording, self.date = saved(scratch / "snapshots", snapshots), date
        analysis = folder if isinstance(folder, gtfshold.Analysis) else gtfshold.load(folder)
        self.desk = Desk(analysis, [recording], at=f"{date}T{start}", log=log, serving=True)

    def board(self, time):
        self.desk.start_s = at(time, self.date)
        return self.desk.view(None)

    def bus(self, time):
        (only,) = self.board(time)["departures"]
        return only

    def tap(self, time, riders):
        """Enter riders for the first feeder, and give the bus as it then is."""
        assert self.desk.enter_riders([self.bus(time)["feeders"][0]["connection"]], riders)
        return self.bus(time)
