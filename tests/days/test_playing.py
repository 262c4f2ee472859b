"""The world stays still, whatever timetable is played on it: simulated, fitted or recorded."""

import numpy as np
import pytest

import gtfshold
from gtfshold.analysis.analysis import source_of
from gtfshold.days.timing import Timing
from gtfshold.inputs.settings import read_settings
from gtfshold.network.network import Network
from gtfshold.progress import silent
from gtfshold.retiming.bench import Bench
from tests.towns import QUILLFORD, SIMULATED, TUESDAY

RECORDS = SIMULATED / "simulated_test_days.csv.gz"


@pytest.fixture(scope="module", params=["simulated", "fitted", "recorded"])
def bench(request):
    fitted = {"observed": RECORDS} if request.param == "fitted" else {}
    source = source_of(gtfshold.analyze(QUILLFORD, dates=TUESDAY, **fitted))
    events = (
        source.read_observed([RECORDS], read_settings(None), silent)
        if request.param == "recorded"
        else None
    )
    network = Network.of(source.timetable, source.stored.settings)
    return Bench(source.stored, network, source.trial, events)


def random_moves(bench, seed, low, high):
    minutes = np.random.default_rng(seed).integers(low, high + 1, len(bench.schedule.pinned))
    return bench.schedule.timing(60 * minutes)


def test_no_change_changes_nothing(bench):
    for policy in (bench.today, bench.card):
        plain, same = (
            bench.days.under(policy, 0.7, each) for each in (None, random_moves(bench, 0, 0, 0))
        )
        assert np.array_equal(plain.scores, same.scores)
        assert np.array_equal(plain.extra, same.extra)
    assert plain.extra.any()


def test_moving_the_whole_timetable_changes_nothing(bench):
    plain, later = (
        bench.days.under(bench.card, 1, each) for each in (None, random_moves(bench, 0, 7, 7))
    )
    assert later.scores == pytest.approx(plain.scores, abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_more_layover_never_makes_a_bus_later(bench, seed):
    checkpoints, random = bench.plan.checkpoints, np.random.default_rng(seed)
    moved_min = np.zeros(len(checkpoints))
    for at, before in enumerate(checkpoints.previous):  # Each layover gains 0 to 3 minutes.
        if before >= 0:
            moved_min[at] = moved_min[before] + random.integers(4) * ~checkpoints.may_hold[at]
    timing = Timing(moved_min, np.arange(len(checkpoints)), np.zeros(len(checkpoints), dtype=bool))
    plain, eased = (bench.days.under(bench.today, 1, each) for each in (None, timing))
    assert (eased.extra <= plain.extra + 1e-9).all()
    assert eased.leaves.sum() < plain.leaves.sum()


@pytest.mark.parametrize("seed", range(4))
def test_no_rider_vanishes(bench, seed):
    """Each one boards their bus, or waits for a later one of the same route."""
    plain, moved = (
        bench.days.under(bench.today, 1, each)
        for each in (None, random_moves(bench, seed, -15, 15))
    )
    assert np.array_equal(moved.meeting.riders, plain.meeting.riders)
    missed, wait_min = moved.meeting.waits(moved.leaves)
    boards = moved.meeting.door + np.where(missed, wait_min / bench.plan.wait_weight, wait_min)
    assert (wait_min >= -1e-9).all()
    assert np.allclose(boards[~missed], moved.leaves[moved.meeting.of][~missed])
    buses_later = (boards / moved.meeting.tau)[missed]
    assert np.allclose(buses_later, np.maximum(np.round(buses_later), 1))
    assert missed.sum() > plain.meeting.waits(plain.leaves)[0].sum()


def test_a_recorded_day_plays_as_the_scorecard_counted_it(quillford):
    source = source_of(quillford)
    events = source.read_observed([RECORDS], read_settings(None), silent)
    bench = Bench(
        source.stored, Network.of(source.timetable, source.stored.settings), source.trial, events
    )
    counted = gtfshold.scorecard(quillford, RECORDS).connections.query("observed == 1")
    assert bench.seen.sum() == len(counted)
    missed = (counted.made == 0) & (counted.cause != "left early")
    assert (bench.as_it_is.missed > 0).sum() == missed.sum() > 0
