"""The board over a real recording: python board_estimates.py FEED UPDATES POSITIONS.

The real arrivals are timed from the positions afterwards, so they owe nothing to any prediction.
"""

import sys
from math import nan
from pathlib import Path

import pandas as pd

import gtfshold
from gtfshold.analysis.analysis import source_of
from gtfshold.inputs.realtime.playback import Playback
from gtfshold.inputs.tables.faults import Faults
from gtfshold.live.board.board import Board
from gtfshold.live.board.posted import PostedCards
from gtfshold.network.calendar import Calendar
from gtfshold.observed.realtime.stop_events import observe
from gtfshold.progress import silent

BANDS_MIN = [0, 2, 5, 10, 20]


def real_lateness(timetable, positions: Path) -> dict[tuple[int, int], float]:
    """Give the seconds late on arriving, by service date and stop time row."""
    with Playback.of([positions], timetable.timezone) as playback:
        seen = observe(playback, timetable, Calendar(timetable), Faults(), silent)
    keys = zip(seen.day.tolist(), seen.row.tolist(), strict=True)
    return dict(zip(keys, seen.arrival_late.tolist(), strict=True))


def play(analysis, paths: list[Path], real: dict[tuple[int, int], float]):
    """Give the errors of each estimate."""
    source, errors = source_of(analysis), {}
    board = Board(source.stored, source.timetable, PostedCards(analysis, None), None)
    with Playback.of(paths, source.timetable.timezone) as playback:
        for snapshot in playback.snapshots():
            board.take(snapshot)
            errors |= errors_in(board, snapshot.time_s, real)
    return pd.DataFrame(errors.values())


def errors_in(board: Board, now_s: int, real: dict[tuple[int, int], float]) -> dict:
    """Give the errors in seconds, for each feeder that will arrive within 20 minutes."""
    here, rows = [bus for bus in board.look(now_s) if not bus.gone], {}
    cases = {a.case.feeder.visit: a.case for advice in here for a in advice.answers}
    for (trip, index, due_s), case in cases.items():
        real_s = due_s + real.get((trip.day, trip.stops.first_row + index), nan)
        if 0 < real_s - now_s <= 60 * BANDS_MIN[-1]:
            heard = board.fleet.trips.get(trip)
            said = heard and heard.told and heard.told[0].stops.get(index)
            rows[now_s, trip, index] = {
                "arrival": (trip, index),
                "ahead_min": (real_s - now_s) / 60,
                "board": (case.estimate.time_s or nan) - real_s,
                "agency": ((said and said.time_s) or nan) - real_s,
                "timetable": due_s - real_s,
            }
    return rows


if __name__ == "__main__":
    feed, updates, positions = map(Path, sys.argv[1:])
    analysis = gtfshold.analyze(feed, all_dates=True)
    real = real_lateness(source_of(analysis).timetable, positions)
    for paths in ([updates, positions], [updates], [positions]):
        table = play(analysis, paths, real)
        known = table.dropna(axis="columns", how="all").dropna()
        off_s = known.drop(columns=["arrival", "ahead_min"]).abs()
        print(f"From {' and '.join(path.name for path in paths)}")
        print(f"{len(known):,} estimates of {known['arrival'].nunique()} arrivals; mean error:")
        print(off_s.groupby(pd.cut(known["ahead_min"], BANDS_MIN)).mean().round().T)
        print(f"In all: {off_s.mean().round().to_dict()}")
        print(f"The board had none for {table['board'].isna().mean():.1%} of {len(table):,}\n")
