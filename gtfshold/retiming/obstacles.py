"""What stands in the way: the routes that still leave riders behind, and what a bus would buy."""

from dataclasses import dataclass

import numpy as np

from gtfshold.retiming.bench import Bench
from gtfshold.retiming.changes import Change, Kind
from gtfshold.retiming.proposals import FEWEST_RIDERS, FLOW, OFTEN_MISSED, feeders_of
from gtfshold.retiming.weighing import Weighed, Worth
from gtfshold.wording import count, routes_named

_MOST = 5
_EARLIER_WITH_A_BUS_MIN = 5
_PINNED = "Its trips make a timed departure on the way, so they cannot start earlier."
_SHORT = "It is short of time, with no more layover to give."
_NO_GAIN = "It has layover to give, but riders might lose more by setting out earlier still."


@dataclass(frozen=True)
class Obstacle:
    """A route from one origin that the changes do not mend.

    Attributes:
        with_a_bus: If it is short of time: what one more bus would add to the changes.
    """

    sentence: str
    left_behind: float
    with_a_bus: Worth | None


def find_obstacles(bench: Bench, weighed: Weighed, date: int, hub_id: str | None) -> list[Obstacle]:
    """Give those of one date, worst first."""
    schedule, retimed, legs = bench.schedule, weighed.retimed, bench.schedule.legs
    feeders = feeders_of(bench, hub_id)
    feeders = feeders[legs.date[feeders["leg"]] == date]
    leg = feeders["leg"].to_numpy()
    missed = weighed.losses.missed.sum(axis=1) / max(bench.share_seen[date].sum(), 1e-9)
    missed = np.bincount(schedule.feeder_leg + 1, missed, len(legs) + 1)[1:][leg]
    pinned = schedule.pinned[legs.leg[leg]]
    no_room = ~pinned & (retimed.room_s(earlier=True)[legs.leg[leg]] < 120)
    feeders = feeders.assign(missed=missed, pinned=missed * pinned, no_room=missed * no_room)
    flows = feeders.groupby(FLOW, as_index=False)[["riders", "missed", "pinned", "no_room"]].sum()
    flows = flows[flows["missed"] >= np.maximum(OFTEN_MISSED * flows["riders"], 4 * FEWEST_RIDERS)]
    changes, found = [each.change for each in retimed.applied], []
    for flow in flows.nlargest(_MOST, "missed").to_dict("records"):
        place = schedule.network.hubs.ids[flow["hub"]]
        selectors = (place,), (flow["day_type"],), (flow["route"],), (flow["origin"],)
        with_a_bus = None
        if 2 * flow["pinned"] >= flow["missed"]:
            why = _PINNED
        elif 2 * (flow["pinned"] + flow["no_room"]) >= flow["missed"]:
            why = _SHORT
            more = [
                Change(Kind.ADD_BUS, 0, *selectors),
                Change(Kind.ARRIVE_EARLIER, _EARLIER_WITH_A_BUS_MIN, *selectors),
            ]
            with_a_bus = Weighed(bench, [*changes, *more], retimed.keep_s).worth(weighed, date)
        else:
            why = _NO_GAIN
        sentence = (
            f"{routes_named([flow['route']])} from {flow['origin']} leaves "
            f"{count(round(flow['missed']), 'rider')} a day behind at {schedule.hub_names[place]}, "
            f"{flow['missed'] / flow['riders']:.0%} of those who change. {why}"
        )
        found.append(Obstacle(sentence, round(flow["missed"], 1), with_a_bus))
    return found
