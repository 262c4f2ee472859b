import numpy as np
import pytest

from gtfshold.cards.price import KNOCK_ON_SHARE, limit_tables
from gtfshold.cards.rule import grace_within
from gtfshold.model.forecast import Shape, Spread
from gtfshold.model.grid import Departures
from gtfshold.model.limits import Price


@pytest.mark.parametrize(("weight", "knock_on", "riders"), [(1, 0, 0.5), (2, 0, 2), (2, 20, 1)])
def test_a_limits_saving_agrees_with_monte_carlo(weight, knock_on, riders):
    def one(value):
        return np.array([value], dtype=float)

    normal = Shape.of()
    bus = Departures(
        onboard=one(15),
        tau=one(30),
        cap=np.array([10]),
        ready=Spread.of(one(-5), one(0.01), normal),
        of_feeder=np.array([0]),
        riders=one(riders),
        arrival=Spread.of(one(-3), one(16), normal),
        wait_weight=weight,
    )
    savings = limit_tables(bus, Price(one(knock_on), one(0)), one(0.6), one(9), 5)[0][0, 0]

    random = np.random.default_rng(1)
    door, party = random.normal(-3, 4, 600_000), random.poisson(riders, 600_000)
    estimate = door + random.normal(size=door.shape) * np.sqrt(0.6 * np.maximum(door, 0))
    for limit in (2, 5, 8):
        waits = (door > 0) & (party > 0) & (estimate <= limit)
        gain = (door < limit + 2) * party * weight * (30 - door)
        cost = np.minimum(door, limit + 2) * (15 + riders + KNOCK_ON_SHARE * knock_on)
        # The formula allows for other feeders that keep the bus anyway, and here there are none.
        assert savings[:, limit].sum() == pytest.approx(
            np.mean(waits * (gain - cost)), rel=0.12, abs=0.05
        )


def test_the_grace_leaves_room_for_a_limit():
    assert grace_within(np.arange(7)).tolist() == [0, 0, 1, 1, 1, 2, 2]
