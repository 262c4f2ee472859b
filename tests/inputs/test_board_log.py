"""What a log tells, on stories worked out by hand. The bus is due to leave at second 1,000."""

import sqlite3
from contextlib import closing

import pytest

from gtfshold import GtfsholdError
from gtfshold.inputs.board_log import (
    CallCounts,
    LogEntry,
    append_entries,
    count_calls,
    read_calls,
)

CALL = LogEntry(
    *(900, "2026-03-03", "h", "out", "B", 1000, "in", "A", 950, "key"),
    *(2, "hold", True, 1240, None, None),
)
HELD = {"riders_called": 2, "holds_advised": 1}
RELEASED = {"time_s": 1110, "action": "go", "door_s": 1100}
GO = {"action": "go", "hold_until_s": None}


def story(*changes, first=CALL):
    entries = [first]
    for change in changes:
        entries.append(entries[-1]._replace(**change))
    return entries


@pytest.mark.parametrize(
    ("entries", "counts"),
    [
        (story(RELEASED, {"left_s": 1120}), HELD | {"holds_kept": 1, "riders_saved": 2}),
        (story({"left_s": 1010}, RELEASED), HELD | {"holds_broken": 1, "riders_left": 2}),
        (story({"left_s": 1235, "door_s": 1500}), HELD | {"holds_kept": 1, "riders_left": 2}),
        (  # Called off, as the feeder fell further behind.
            story(GO | {"time_s": 1060}, {"left_s": 1070}),
            HELD | {"holds_kept": 1, "riders_unseen": 2},
        ),
        (story(RELEASED), HELD | {"holds_unseen": 1, "riders_unseen": 2}),
        (story({"riders": None}), {}),
        (story({"riders": 0}), {}),
        (  # The feeder caught up before the bus was due.
            story(GO | {"time_s": 990, "door_s": 985}, {"left_s": 1005}),
            {"riders_called": 2, "riders_made_anyway": 2},
        ),
        (  # Two riders were a slip, and the card does not wait for one.
            story(GO | {"time_s": 1005, "riders": 1}, {"left_s": 1010, "door_s": 1200}),
            {"riders_called": 1, "riders_left": 1},
        ),
        (story(first=CALL._replace(firm=False)), {"riders_called": 2, "riders_unseen": 2}),
        (  # One bus waits for the first feeder, and leaves before the second.
            story(RELEASED, {"left_s": 1120})
            + story({"left_s": 1120, "door_s": 1200}, first=CALL._replace(from_trip_id="in2")),
            HELD | {"riders_called": 4, "holds_broken": 1, "riders_saved": 2, "riders_left": 2},
        ),
    ],
)
def test_riders_and_holds_are_counted(tmp_path, entries, counts):
    for entry in entries:
        append_entries(tmp_path / "log", [entry])
    assert count_calls(read_calls(tmp_path / "log")) == CallCounts(**counts)


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        (None, "is not a board's log"),
        ("DROP TABLE about", "is not a board's log"),
        ("UPDATE about SET format_version = 2", "upgrade gtfshold"),
    ],
)
def test_any_other_file_is_refused_and_left_alone(tmp_path, statement, cause):
    append_entries(path := tmp_path / "log", [CALL])
    if statement is None:
        path.write_text("rule_id,max_hold_s\n")
    else:
        with closing(sqlite3.connect(path, isolation_level=None)) as log:
            log.execute(statement)
    before = path.read_bytes()
    for use in (read_calls, lambda path: append_entries(path, [CALL])):
        with pytest.raises(GtfsholdError, match=cause):
            use(path)
    assert path.read_bytes() == before


def test_reading_makes_no_file(tmp_path):
    with pytest.raises(GtfsholdError, match="There is no board's log"):
        read_calls(tmp_path / "log")
    assert list(tmp_path.iterdir()) == []
