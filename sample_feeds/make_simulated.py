"""Simulate Quillford's vehicle times and counts: python sample_feeds/make_simulated.py.

No code is shared with gtfshold, so the tests can use these days as an independent truth.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

HERE = Path(__file__).parent


@dataclass(frozen=True)
class Law:
    """Eq. 6 per 5 scheduled minutes, and lateness at a trip's start."""

    a: float = 0.2
    b: float = -0.05
    delta2: float = 1.5
    start_mean: float = 1.0
    start_variance: float = 3.0


def simulate(
    feed: Path, dates: list[str], laws: dict[str, Law], seed: int, skewed: bool = True
) -> pd.DataFrame:
    """Give TIDES stop_visits for the weekday trips. Routes not in ``laws`` follow ``laws[""]``."""
    random = np.random.default_rng(seed)
    shape = stats.johnsonsu(-0.9, 1.7) if skewed else stats.norm()
    centre, spread = shape.mean(), shape.std()
    trips = pd.read_csv(feed / "trips.txt", dtype=str).query("service_id == 'wk'")
    times = pd.read_csv(feed / "stop_times.txt", dtype={"stop_id": str}).dropna().merge(trips)
    days, visits = pd.to_datetime(dates), []
    for trip, stops in times.groupby("trip_id"):
        law, due = (
            laws.get(stops["route_id"].iloc[0], laws[""]),
            pd.to_timedelta(stops.arrival_time),
        )
        noise = (shape.rvs((len(stops), len(days)), random_state=random) - centre) / spread
        late = [law.start_mean + np.sqrt(law.start_variance) * noise[0]]
        for minutes, each in zip(due.dt.total_seconds().diff()[1:] / 60, noise[1:], strict=True):
            kept = (1 + law.b) ** (minutes / 5)
            variance = law.delta2 * (1 - kept**2) / (1 - (1 + law.b) ** 2)
            late.append(kept * late[-1] + law.a * (1 - kept) / -law.b + np.sqrt(variance) * each)
        actual = (
            days.to_numpy()
            + due.to_numpy()[:, None]
            + np.round(60 * np.array(late)).astype("m8[s]")
        )
        visits.append(
            pd.DataFrame(
                {
                    "service_date": np.tile(dates, len(stops)),
                    "trip_id_performed": trip,
                    "trip_stop_sequence": np.repeat(np.arange(len(stops)) + 1, len(days)),
                    "scheduled_stop_sequence": np.repeat(stops.stop_sequence.to_numpy(), len(days)),
                    "stop_id": np.repeat(stops.stop_id.to_numpy(), len(days)),
                    "actual_arrival_time": np.datetime_as_string(actual.ravel(), "s"),
                }
            )
        )
    table = pd.concat(visits).sort_values(["service_date", "trip_id_performed"], kind="stable")
    return table.assign(actual_departure_time=table["actual_arrival_time"]).reset_index(drop=True)


def trial(feed: Path, dates: list[str], changed: str, seed: int) -> pd.DataFrame:
    """Give the times at each trip's ends, with lateness carried from trip to trip.

    Route 2 is slow in the afternoon, and route 7's arrivals are not recorded. From ``changed``,
    drivers mostly wait for a late bus that will be in within 5 minutes.
    """
    random, visits = np.random.default_rng(seed), []
    trips = pd.read_csv(feed / "trips.txt", dtype=str).query("service_id == 'wk'")
    times = pd.read_csv(feed / "stop_times.txt", dtype={"stop_id": str}).merge(trips)
    at_station = times.loc[times["stop_id"] == "QS-P", "stop_sequence"].max()
    times["due"] = pd.to_timedelta(times["arrival_time"]).dt.total_seconds() / 60
    times = times[(times["route_id"] != "R") | (times["stop_sequence"] <= at_station)]
    ends = [(stops.iloc[0], stops.iloc[-1]) for _, stops in times.groupby("trip_id")]
    for date in dates:
        traffic, free, arrivals = random.normal(0, 0.2), {}, []
        for first, last in sorted(ends, key=lambda pair: pair[0].due):
            leaves = max(first.due + random.gamma(2, 0.4) - 0.15, free.get(first.block_id, 0))
            if date >= changed and first.route_id != "R":
                coming = [
                    at + 2
                    for hub, due, at in arrivals
                    if hub == first.stop_id[:2] and 0 <= first.due - due <= 10
                ]
                called = [at for at in coming if at <= first.due + 5 and random.random() < 0.8]
                leaves = max([leaves, *called])
            slow = 2.5 * (first.route_id == "2" and 15 <= first.due / 60 < 18)
            arrives = leaves + last.due - first.due + slow + traffic + random.gamma(2, 1.1) - 2.4
            free[first.block_id if first.route_id != "R" else first.trip_id] = arrives + 0.3
            arrivals.append((last.stop_id[:2], last.due, arrives))
            visits.append((date, first.trip_id, first.stop_sequence, np.nan, leaves))
            if first.route_id != "7":
                visits.append((date, last.trip_id, last.stop_sequence, arrives, np.nan))
    events = ["actual_arrival_time", "actual_departure_time"]
    names = ["service_date", "trip_id_performed", "scheduled_stop_sequence", *events]
    table = pd.DataFrame(visits, columns=names)
    for event in events:
        after_midnight = pd.to_timedelta((60 * table[event]).round(), "s")
        table[event] = pd.to_datetime(table["service_date"]) + after_midnight
    return table


def weekdays(first: str, number: int) -> list[str]:
    return pd.bdate_range(first, periods=number).strftime("%Y-%m-%d").tolist()


def loads(feed: Path) -> pd.DataFrame:
    """Give each weekday bus trip a load, with a morning and an evening peak."""
    trips = pd.read_csv(feed / "trips.txt", dtype=str).query("service_id == 'wk' & route_id != 'R'")
    hour = trips["trip_id"].str[-4:-2].astype(int)
    usual = 6 + 12 * np.exp(-((hour - 7.5) ** 2) / 3) + 10 * np.exp(-((hour - 16.5) ** 2) / 4)
    return trips[["trip_id"]].assign(load=np.random.default_rng(3).poisson(usual))


if __name__ == "__main__":
    town, out = HERE / "quillford", HERE / "quillford-simulated"
    laws = {"": Law(), "2": Law(0.7, -0.02, 3.0), "R": Law(0.1, -0.05, 0.5, 0.5, 2.0)}
    out.mkdir(exist_ok=True)
    for name, table in (
        ("fit", simulate(town, weekdays("2026-03-02", 8), laws, 1)),
        ("test", simulate(town, weekdays("2026-03-16", 3), laws, 2)),
        ("trial", trial(town, weekdays("2026-04-06", 30), "2026-04-27", 3)),
    ):
        table.to_csv(
            out / f"simulated_{name}_days.csv.gz",
            index=False,
            compression={"method": "gzip", "mtime": 0},
        )
    loads(town).to_csv(out / "simulated_loads.csv", index=False)
