import gtfs_guru
import pandas as pd
import pytest

import gtfshold
from tests.retiming.replay import replay
from tests.retiming.test_draft import overlaps
from tests.retiming.towns import rows, weekday
from tests.towns import files_of, frame


def test_springfields_proposals_hold_on_the_days_that_did_not_choose_them(real_data, tmp_path):
    home = real_data / "observed/pvta"
    analysis, events = gtfshold.analyze(home / "gtfs.zip"), pd.read_csv(home / "stop_events.csv.gz")
    first_half = events.service_date <= sorted(set(events.service_date))[9]
    events[first_half].to_csv(tmp_path / "first.csv", index=False)
    result = gtfshold.retime(analysis, tmp_path / "first.csv", tmp_path)
    timed = analysis.rules.query("kind != 'meet' and day_type == 'weekday'")
    now, then = (
        replay(home / "gtfs.zip", feed, timed, events[~first_half])
        for feed in (home / "gtfs.zip", tmp_path / "draft.zip")
    )
    print(len(result.changes), now, then)
    assert then[0] <= 0.8 * now[0]
    assert then[1] < now[1]
    before, after = weekday(result)
    assert len(result.changes) <= 40
    assert after["buses"] == before["buses"]
    assert after["service_hours"] <= 1.005 * before["service_hours"]
    assert (result.changes[["fewer_left_behind", "saved_rider_min"]] > 0).all(axis=None)
    old, new = files_of(home / "gtfs.zip"), files_of(tmp_path / "draft.zip")
    assert overlaps(new, ["wk"]) <= overlaps(old, ["wk"])
    times = frame(new["stop_times.txt"]).astype({"stop_sequence": int}).add_prefix("to_")
    assert (
        timed.merge(times, on=["to_trip_id", "to_stop_sequence"]).eval(
            "departure_time == to_departure_time"
        )
    ).all()


def test_the_two_what_ifs_at_lane_have_the_right_sign(real_folder):
    lane = gtfshold.load(real_folder("lane-2023"))
    before, after = weekday(
        gtfshold.retime(lane, changes=rows(",arrive_earlier,5"), keep_layover_min=0)
    )
    assert after["on_time_share"] > before["on_time_share"]
    before, after = weekday(gtfshold.retime(lane, changes=rows("66; 67,shift,15")))
    assert after["missed_with_card"] > before["missed_with_card"]
    assert after["rider_minutes"] > before["rider_minutes"]


@pytest.mark.parametrize("name", ["dubuque-2017"])
def test_a_bold_draft_can_be_run_and_adds_no_error(real_data, real_folder, name, tmp_path):
    analysis, feed = gtfshold.load(real_folder(name)), real_data / "feeds" / f"{name}.zip"
    bold = rows(",arrive_earlier,7", ",leave_later,4")
    assert (
        gtfshold.retime(
            analysis, out=tmp_path, changes=bold, keep_layover_min=0
        ).changes.trips.sum()
        > 50
    )
    date = analysis.about["dates"][0]["date"]

    def errors(path):
        return pd.Series(
            [
                n.code
                for n in gtfs_guru.validate(str(path), date=date).notices
                if n.severity == "ERROR"
            ]
        ).value_counts()

    assert (errors(tmp_path / "draft.zip").sub(errors(feed), fill_value=0) <= 0).all()
    old, new = files_of(feed), files_of(tmp_path / "draft.zip")
    assert [key for key in old if old[key] != new[key]] == ["stop_times.txt"]
    days = frame(old["calendar_dates.txt"])
    services = days.service_id[days.date == date.replace("-", "")]
    assert len(services)
    assert overlaps(new, services) <= overlaps(old, services)
