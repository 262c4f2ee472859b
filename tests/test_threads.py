"""Threads are for large work only, and none outlasts its call."""

import threading

import pytest

import gtfshold
from gtfshold.inputs.tables import delimited
from gtfshold.inputs.tables.files import File
from gtfshold.inputs.tables.table import read_table
from gtfshold.threads import two_at_a_time
from tests.towns import QUILLFORD, TUESDAY


@pytest.fixture
def started(monkeypatch):
    threads, start = [], threading.Thread.start
    monkeypatch.setattr(threading.Thread, "start", lambda self: (threads.append(self), start(self)))
    return threads


def test_the_sample_town_starts_none(started, tmp_path):
    gtfshold.analyze(QUILLFORD, tmp_path / "out", dates=TUESDAY)
    assert started == []


def test_a_large_table_is_parsed_in_threads_and_in_order(started, monkeypatch):
    blocks = delimited._blocks
    monkeypatch.setattr(delimited, "_blocks", lambda file, size=1000: blocks(file, size))
    monkeypatch.setattr(delimited, "_WORTH_THREADS", 2000)
    numbers = list(map(str, range(5000)))
    file = File.holding("\n".join(["n,m", *(f"{n},x" for n in numbers)]).encode(), "big.csv")
    assert read_table(file, {"n": ()})["n"].text().tolist() == numbers
    assert started and not any(thread.is_alive() for thread in started)


def test_a_failure_stops_the_work_early_and_leaves_none_running(started):
    items = iter(range(100))
    with pytest.raises(ZeroDivisionError):
        two_at_a_time(lambda item: 1 / item, items)
    assert next(items) < 5
    assert not any(thread.is_alive() for thread in started)
