"""advice.csv: the proposals, each with the one connection that gains most by it."""

import numpy as np
import pyarrow as pa

from gtfshold.analysis.schema import make_table
from gtfshold.analysis.store import Stored
from gtfshold.cards.headline import Trial
from gtfshold.network.network import Network
from gtfshold.observed.events import Events
from gtfshold.retiming.bench import FEWEST_SIMULATED_DAYS, Bench
from gtfshold.retiming.changes import KEEP_LAYOVER_MIN
from gtfshold.retiming.proposals import Search


def timetable_advice(
    stored: Stored,
    network: Network,
    trial: Trial | None,
    events: Events | None = None,
    hub_id: str | None = None,
) -> pa.Table:
    """Give what ``retime`` would propose, on recorded days if there are ``events``.

    A network so large that it is simulated for only a few days gets none until ``retime`` is run.
    """
    if trial is None or (events is None and trial.days < FEWEST_SIMULATED_DAYS):
        return make_table("advice")
    bench = Bench(stored, network, trial, events)
    schedule, retimed = bench.schedule, Search(bench, 60 * KEEP_LAYOVER_MIN, hub_id).proposals()
    if not retimed.applied:
        return make_table("advice")
    missed, wait_min = bench.unheld_chances(None)
    missed_after, wait_after_min = bench.unheld_chances(retimed.timing)
    gain_min = bench.plan.connections.riders * (wait_min - wait_after_min)
    helped = [np.flatnonzero(np.isin(schedule.feeder_leg, each.legs)) for each in retimed.applied]
    best = np.array([rows[gain_min[rows].argmax()] for rows in helped])
    figures = {
        "miss_prob_no_hold": missed[best],
        "change": pa.repeat("feeder earlier", len(best)),
        "change_s": -retimed.moved_s[schedule.legs.leg[schedule.feeder_leg[best]]],
        "miss_prob_after": missed_after[best],
        "other_connections": [len(rows) - 1 for rows in helped],
        "gain_rider_min": gain_min[best],
        "advice": pa.array([each.sentence for each in retimed.applied]),
    }
    rules = stored.tables["rules"].take(trial.timed[best])
    return make_table("advice", {name: rules[name] for name in rules.column_names} | figures)
