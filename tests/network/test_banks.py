import numpy as np

from gtfshold.network.connections.banks import find_banks


def banks(minutes, hubs=None):
    found = find_banks(np.array(hubs or [0] * len(minutes)), 60 * np.array(minutes))
    return found.of_connection.tolist(), (found.time_s // 60).tolist()


def test_a_gap_of_over_four_minutes_or_another_hub_starts_a_bank_named_for_its_busiest_minute():
    assert banks([0, 4, 4, 9, 9], hubs=[0, 0, 0, 0, 1]) == ([0, 0, 0, 1, 2], [4, 9, 9])


def test_a_wave_of_over_ten_minutes_parts_at_its_widest_gap():
    assert banks([0, 2, 6, 8, 10]) == ([0, 0, 0, 0, 0], [0])
    assert banks([0, 2, 6, 8, 11]) == ([0, 0, 1, 1, 1], [0, 6])
