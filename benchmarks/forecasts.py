"""Fitted forecasts against real records: python benchmarks/forecasts.py. See docs/results.md."""

import os
import tempfile
from pathlib import Path

import pandas as pd

import gtfshold
from gtfshold.lateness.calibration import describe_worst

HOME = Path(os.environ["GTFSHOLD_TEST_DATA"], "observed")
EXPORTS = {
    "asheville": ("swiftly_export", "scheduled_date"),
    "pvta": ("stop_events", "service_date"),
}


def main(work: Path) -> None:
    for place, (name, dated_by) in EXPORTS.items():
        feed, export = HOME / place / "gtfs.zip", HOME / place / f"{name}.csv.gz"
        check = gtfshold.fit(feed, export).as_dict()["against_records"]
        print(
            f"{place}: of {check['times']} times, 90% within {check['usually_within_min']} minutes "
            f"and {check['far']} far. {describe_worst(check)}"
        )
        rows, chances, recorded = pd.read_csv(export, dtype=str), [], []
        day = pd.to_datetime(rows[dated_by]).rank(method="dense")
        for _, third in rows.groupby((day - 1) * 3 // day.max()):
            third.to_csv(work / "third.csv", index=False)
            analysis = gtfshold.analyze(feed, observed=work / "third.csv")
            rules, seen = analysis.rules, gtfshold.scorecard(analysis, work / "third.csv")
            made = seen.connections.groupby("rule_id").made
            recorded.append(1 - made.mean()[made.count() >= 3])
            weekday = rules[(rules.service_date == rules.service_date[0]) & (rules.kind != "meet")]
            chances.append(weekday.set_index("rule_id").miss_prob_no_hold)
        records = pd.concat(recorded, axis=1).dropna()
        fits = pd.concat(chances, axis=1).reindex(records.index).dropna()
        print(f"  Among thirds of the days, the misses of {len(fits)} connections differ:")
        for name, table in (("fitted", fits), ("recorded", records.loc[fits.index])):
            apart = table.max(axis=1) - table.min(axis=1)
            print(f"    {name}: nine in ten by {apart.quantile(0.9):.0%}, all by {apart.max():.0%}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
