import pytest

import gtfshold
from sample_feeds.make_towns import tarnwick
from tests.towns import Sketch, crossing


def loop(folder, layover, **options):
    """A half-hourly loop, fed by a line whose own buses never change."""
    town = Sketch(folder / str(layover))
    for wave, start in enumerate(range(7 * 60, 15 * 60, 30)):
        at = [
            f"{m // 60}:{m % 60:02d}"
            for m in (start - 20, start - 1, start, start + 5, start + 30 - layover)
        ]
        town.run(f"in{wave}", "A", f"a1@{at[0]} H@{at[1]}", block_id=f"a{wave}")
        town.run(f"loop{wave}", "L", f"H@{at[2]} l1@{at[3]} H@{at[4]}", block_id="L")
    return town.analyze(transfers=5, wait_weight=1, **options).rules.query("last_trip == 0")


def test_holds_shorten_as_the_layover_shrinks(tmp_path):
    rules = [loop(tmp_path, layover) for layover in (20, 10, 5, 1)]
    holds = [each.max_hold_s.mean() for each in rules]
    print(holds)
    assert holds == sorted(holds, reverse=True)
    assert holds[-1] < holds[0] / 2
    assert [set(each.slack_s) for each in rules] == [{1200}, {600}, {300}, {60}]
    assert set(loop(tmp_path, 1, knock_on=False).max_hold_s) == set(
        loop(tmp_path, 20, knock_on=False).max_hold_s
    )


def test_blocks_are_inferred_and_said_to_be(tmp_path):
    tarnwick(layover=6).write(tmp_path)
    analysis = gtfshold.analyze(tmp_path)
    rules = analysis.rules.query("last_trip == 0")
    assert (set(rules.block_source), set(rules.slack_s)) == ({"inferred"}, {360})
    assert "blocks inferred" in str(analysis.about["assumptions"])


@pytest.mark.parametrize(
    ("ends", "more"), [("7:00", (0, 0.003)), ("7:20", (0, 0.03)), ("7:30", (0.05, 0.3))]
)
def test_a_feeder_inherits_its_last_trips_delay_but_not_twice(tmp_path, ends, more):
    town = crossing(tmp_path).run("before", "Z", f"z1@6:00 a1@{ends}", block_id="1")
    town.tables["trips"][0]["block_id"] = "1"
    linked, alone = (town.analyze(knock_on=on).rules.miss_prob_no_hold[0] for on in (True, False))
    assert more[0] - 0.03 <= linked - alone <= more[1]
