import itertools

import numpy as np
import pytest

from gtfshold.inputs.settings import read_settings
from gtfshold.network.connections.banks import find_banks
from gtfshold.network.connections.pulses import Lags, Leaving, judge_timing, main_waves


def timing(minutes, waits=True):
    """Judge hourly routes that leave at these minutes, each having come in four minutes before."""
    route, minute = np.arange(len(minutes)), np.array(minutes)
    one, other = np.array(list(itertools.permutations(route, 2))).T
    lags = Lags(0 * one, one, other, (minute[other] - minute[one] + 4 + 30) % 60 - 30)
    leaving = Leaving(0 * route, route, 480 + minute, np.full(len(route), waits))
    return judge_timing(lags, leaving, 1, read_settings({}))


def test_two_routes_line_up_once_in_sixty_shifts_which_is_enough_only_where_they_wait():
    assert timing([0, 0]).chance[0] == pytest.approx(1 / 60, abs=0.006)
    assert timing([0, 0]).designed[0]
    assert not timing([0, 0], waits=False).designed[0]


def test_four_routes_together_beat_every_shift_and_spread_out_they_beat_none():
    assert timing([0, 0, 0, 0]).chance[0] == 1 / 2000
    assert timing([0, 15, 30, 45]).chance[0] == 1


def test_a_stray_is_no_main_wave_but_a_thin_bank_at_the_usual_minute_is():
    minutes = [0] * 12 + [20] + [60] * 12 + [120]
    banks = find_banks(np.zeros(len(minutes), dtype=int), 60 * np.array(minutes))
    assert main_waves(banks, np.zeros(len(minutes))).tolist() == [True, False, True, True]
