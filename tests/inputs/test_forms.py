"""An ordinary file, however it was saved, gives the same result as a clean one."""

import gzip

import gtfs_kit
import numpy as np
import pandas as pd
import pytest

import gtfshold
from gtfshold.inputs.counts.ridership import read_ridership
from gtfshold.inputs.feed.feed_files import open_feed
from gtfshold.inputs.feed.reader import read_timetable
from gtfshold.inputs.settings import Settings
from gtfshold.network.network import Network
from tests.inputs.forms import FORMS, rows_of, saved
from tests.realtime import events_of, timetable_of
from tests.towns import QUILLFORD, SIMULATED, TUESDAY, files_of, frame, zipped

CLEAN = {
    name: data.replace(b"Market", "Märket Café".encode())
    for name, data in files_of(QUILLFORD).items()
}
COUNTS = [SIMULATED / "simulated_loads.csv", SIMULATED / "simulated_transfers.csv"]
OBSERVED = SIMULATED / "simulated_test_days.csv.gz"
VISITS = gzip.decompress(OBSERVED.read_bytes())


def rules(feed, **options):
    return gtfshold.analyze(feed, dates=TUESDAY, **options).rules


def as_read(feed):
    """Everything that the analysis is given of a feed, but for the notes on how it was saved."""
    timetable = read_timetable(open_feed(feed))
    parts = vars(timetable) | {"transfers": timetable.transfers.drop(columns="line")}
    for name in ("calendar", "calendar_dates"):
        parts[name] = parts[name].sort_values(list(parts[name]))
    return {
        name: np.asarray(part).tolist()
        for name, part in parts.items()
        if name not in ("warnings", "code_page")
    }


def counts_as_read(network, paths):
    """Everything that the analysis is given of some counts, but for their order and warnings."""
    hubs = network.hubs
    counts = read_ridership(
        paths, network.timetable, (hubs.ids, hubs.names), hubs.of_stop, Settings()
    )
    tables = [sorted(table.to_numpy().tolist()) for table in (*counts.loads, *counts.transfers)]
    return tables, counts.counted_as


def assert_same_events(found, clean):
    """Compare everything that a fit is given of some observed times, but for the warnings."""
    pd.testing.assert_frame_equal(found.table, clean.table, check_exact=True)
    assert (found.routes, found.rows) == (clean.routes, clean.rows)


def save_counts(form, folder):
    for path in COUNTS:
        (folder / path.name).write_bytes(FORMS[form](rows_of(path.read_bytes())))
    return folder


def figures(observed):
    fitted = gtfshold.fit(QUILLFORD, observed).as_dict()
    return fitted["rows"]["matched"], fitted["days"], fitted["network"]


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return as_read(zipped(tmp_path_factory.mktemp("clean") / "feed.zip", CLEAN))


@pytest.fixture(scope="module")
def clean_rules(tmp_path_factory):
    return rules(zipped(tmp_path_factory.mktemp("clean") / "feed.zip", CLEAN))


@pytest.fixture(scope="module")
def network():
    return Network.of(timetable_of(QUILLFORD), Settings())


@pytest.fixture(scope="module")
def clean_counts(network):
    return counts_as_read(network, COUNTS)


@pytest.fixture(scope="module")
def clean_events(network):
    return events_of(network.timetable, OBSERVED)


@pytest.mark.parametrize("form", FORMS)
def test_a_feed(form, clean, tmp_path):
    files = {name: FORMS[form](rows_of(data)) for name, data in CLEAN.items()}
    assert as_read(zipped(tmp_path / "feed.zip", files)) == clean


def test_the_order_of_rows_changes_no_rule(clean_rules, tmp_path):
    """The calendars and the transfers' line numbers do follow the file, so this goes to the end."""
    files = {name: FORMS["rows in any order"](rows_of(data)) for name, data in CLEAN.items()}
    pd.testing.assert_frame_equal(rules(zipped(tmp_path / "feed.zip", files)), clean_rules)


@pytest.mark.parametrize("form", FORMS)
def test_ridership(form, network, clean_counts, tmp_path):
    assert counts_as_read(network, save_counts(form, tmp_path)) == clean_counts


def test_the_order_of_counts_changes_no_rule(tmp_path):
    shuffled = rules(QUILLFORD, ridership=save_counts("rows in any order", tmp_path))
    pd.testing.assert_frame_equal(shuffled, rules(QUILLFORD, ridership=COUNTS))


@pytest.mark.parametrize("form", FORMS)
def test_observed_times(form, network, clean_events, tmp_path):
    (tmp_path / "visits.csv").write_bytes(FORMS[form](rows_of(VISITS)))
    assert_same_events(events_of(network.timetable, tmp_path / "visits.csv"), clean_events)


def test_the_order_of_observed_times_changes_no_fit(tmp_path):
    (tmp_path / "visits.csv").write_bytes(FORMS["rows in any order"](rows_of(VISITS)))
    assert figures(tmp_path / "visits.csv") == figures(OBSERVED)


@pytest.mark.parametrize("ending", ["parquet", "xlsx"])
def test_observed_times_in_typed_columns(ending, network, clean_events, tmp_path):
    table, path = frame(VISITS), tmp_path / f"visits.{ending}"
    for column in ("service_date", "actual_arrival_time", "actual_departure_time"):
        table[column] = pd.to_datetime(table[column])
    (table.to_excel if ending == "xlsx" else table.to_parquet)(path, index=False)
    assert_same_events(events_of(network.timetable, path), clean_events)


@pytest.mark.parametrize("form", FORMS)
def test_edited_rules(form, folder):
    rows = rows_of((folder / "rules.csv").read_bytes())
    rows[1][rows[0].index("max_hold_s")] = "1234"
    (folder / "rules.csv").write_bytes(FORMS[form](rows))
    result = gtfshold.export(
        folder, "netex", folder / "holds.xml", kinds=["declared", "pulse", "meet"], rules=None
    )
    assert f"{folder / 'rules.csv'}: using 1 edited hold." in result.warnings
    assert (folder / "holds.xml").read_text().count("PT1234S") == 1


@pytest.mark.parametrize(
    "name", ["gtfs/{}", "a/b/{}", "gtfs\\{}", "./{}", " {} ", "{}.txt", str.upper, str.title]
)
def test_file_names_and_sub_folders(name, clean, tmp_path):
    rename = name if callable(name) else name.format
    files = {rename(old): data for old, data in CLEAN.items()} | {"__MACOSX/._stops.txt": b"\0\5"}
    assert as_read(zipped(tmp_path / "feed.zip", files)) == clean


def test_a_folder_or_a_zip_that_holds_only_the_zip(clean, tmp_path):
    (tmp_path / "in").mkdir()
    inner = zipped(tmp_path / "in/feed.zip", CLEAN).read_bytes()
    for feed in (tmp_path / "in", zipped(tmp_path / "outer.zip", {"feed.zip": inner})):
        assert as_read(feed) == clean


def test_a_gtfs_kit_feed(clean_rules, tmp_path):
    path = zipped(tmp_path / "feed.zip", CLEAN)
    pd.testing.assert_frame_equal(rules(gtfs_kit.read_feed(path, dist_units="km")), clean_rules)


@pytest.mark.parametrize(
    ("name", "code_page"),
    [
        ("甲府駅バスターミナル", "cp932"),
        ("Trondheim Sør", "cp1252"),
        ("Центральный вокзал", "cp1251"),
    ],
)
def test_code_pages_are_recognised(name, code_page, tmp_path):
    stops = rows_of(CLEAN["stops.txt"].replace("Märket Café Square".encode(), name.encode()))
    feed = zipped(tmp_path / "feed.zip", CLEAN | {"stops.txt": saved(stops, encoding=code_page)})
    analysis = gtfshold.analyze(feed, dates=TUESDAY)
    assert name in set(analysis.hubs.hub_name)
    assert f"read as {code_page}" in analysis.warnings[0]
